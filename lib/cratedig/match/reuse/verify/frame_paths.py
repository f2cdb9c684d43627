"""Paths: which frame of the query each frame of a passage meets."""

from typing import NamedTuple

import numpy as np

from cratedig.compiled import kernel
from cratedig.features.frames import signs
from cratedig.match.reuse.effort import Reach
from cratedig.match.reuse.nominate.frame_lines import Line
from cratedig.match.reuse.prepare.frame_bits import unshifted
from cratedig.match.reuse.prepare.frame_window import Window

MARGIN_FRAMES = 32  # a path may reach this far beyond its line; chosen
MOST_FRAMES = 160  # greatest length of a path; chosen
NEVER = 1e9  # a cost in bits that forbids a move


class Style(NamedTuple):
    """The costs of a path in bits: per frame, per slip of half a frame, and per cut to another place."""

    drift: float
    slip: float
    cut: float


# For samples that are short and plain; long and faint, or warped to a grid; and chopped and reordered. Chosen.
STYLES = (Style(14, NEVER, NEVER), Style(7, 35, NEVER), Style(10, 35, 55))


class Path(NamedTuple):
    frames: np.ndarray  # of the track, in the order in which an uncut path plays them
    places: np.ndarray  # the window's fractional frame for each
    cuts: np.ndarray  # where in these arrays a slice begins, after the first
    slips: int
    track: np.ndarray  # (frames, 2, BINS)
    query: np.ndarray  # the same shape, with the shift undone


def trace(window: Window, track: np.ndarray, line: Line, reach: Reach) -> list[Path]:
    """The best path of each style around the line, without those that repeat another."""
    low, high = line.in_track
    spare = max(0, high - low - MOST_FRAMES + 2 * MARGIN_FRAMES) / 2
    first, last = round(low + spare) - MARGIN_FRAMES, round(high - spare) + MARGIN_FRAMES + 1
    frames = np.arange(max(0, first), min(len(track), last))[:: 1 if line.tempo > 0 else -1]
    # The query is read twice for each of the track's frames.
    ends = (np.array([first, last]) - line.offset) / line.tempo
    places = np.arange(max(0, ends.min()), min(len(window) - 1, ends.max()), 0.5 / abs(line.tempo))
    if not len(places) or not len(frames):
        return []
    query, source = unshifted(interpolated(window.values, places), line.shift), signs(track[frames])
    cells = source.reshape(len(frames), -1) @ query.reshape(len(places), -1).T / 2
    paths: list[Path] = []
    for style in STYLES[: 1 if reach.is_plain else None]:
        start, met = _trace(cells, style.drift * reach.drift, float(style.slip), float(style.cut))
        steps, own = np.diff(met), slice(start, start + len(met))
        if len(met) and not any(np.array_equal(places[met], other.places) for other in paths):
            cuts, slips = np.flatnonzero(np.abs(steps - 2) > 1) + 1, int((np.abs(steps - 2) == 1).sum())
            paths.append(Path(frames[own], places[met], cuts, slips, source[own], query[met]))
    return paths


def interpolated(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The frames at fractional places, interpolated linearly and scaled to a mean square of 1."""
    return _interpolated(values.reshape(len(values), -1), places).reshape(len(places), *values.shape[1:])


@kernel
def _interpolated(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    out = np.empty((len(places), values.shape[1]), np.float32)
    for row in range(len(places)):
        before = int(places[row])
        early, late, line = values[before], values[min(before + 1, len(values) - 1)], out[row]
        part, energy = np.float32(places[row] - before), np.float32(1e-9)
        for k in range(len(line)):
            line[k] = early[k] + part * (late[k] - early[k])
            energy += line[k] * line[k]
        line *= np.sqrt(np.float32(len(line)) / energy)
    return out


@kernel
def _trace(cells: np.ndarray, drift: float, slip: float, cut: float) -> tuple[int, np.ndarray]:
    """The first row of the best path, and its column in each row. A straight path moves two columns a row."""
    rows, columns = cells.shape
    sums, tops = np.zeros((rows + 1, columns + 3), np.float32), np.zeros(rows + 1, np.float32)
    for row in range(rows):
        before, here, line, fresh = sums[row], sums[row + 1, 3:], cells[row], np.float32(max(0, tops[row] - cut))
        top = np.float32(0)
        for k in range(columns):
            bent = max(before[k], before[k + 2]) - np.float32(slip)
            here[k] = max(max(before[k + 1], bent), fresh) + line[k] - np.float32(drift)
            top = max(top, here[k])
        tops[row + 1] = top
    met, row = np.empty(rows, np.int64), int(np.argmax(tops))
    last, column = row, np.argmax(sums[row]) - 3
    while row > 0:
        row -= 1
        met[row], before = column, sums[row]
        ways = (0.0, before[column + 1] + 0.0, before[column] - slip, before[column + 2] - slip, tops[row] - cut)
        way = np.argmax(np.array(ways))
        if way == 0:
            break
        column = (column, column - 2, column - 3, column - 1, np.argmax(before) - 3)[way]
    return row, met[row:last]
