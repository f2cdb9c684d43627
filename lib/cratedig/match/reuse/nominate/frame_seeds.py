"""From a scan to its best places, and the line through each."""

from typing import NamedTuple

import numpy as np

from cratedig.compiled.vectors import LANES
from cratedig.match.reuse.effort import Reach
from cratedig.match.reuse.nominate.frame_hypotheses import tempos_at
from cratedig.match.reuse.nominate.frame_lines import Line, best_line
from cratedig.match.reuse.nominate.frame_scan import TILE_ROWS, Lines, OutlineTable, scan, scan_rows
from cratedig.match.reuse.prepare.frame_window import Window

TEXTURE_SHARE = 0.6  # share of the median over shifts that is subtracted, as rhythm agrees at any shift; chosen
SEEDS_PER_RECORDING = 3  # or a few long or repetitive recordings would take every seed; chosen
BEFORE_FRAMES = 48  # the fine search starts this far before the end of the scan's line; chosen
AFTER_FRAMES = 24  # the fine search stops this far after that end; chosen
TEMPO_STEP = 0.035  # natural log of the ratio between neighbouring tempos; chosen
NEARBY_TEMPOS = np.exp(np.arange(-4, 5) * 0.007)  # multiples of a line's tempo that refining tries; chosen
NEARBY_FRAMES = 24  # refining looks this far beyond a line's ends; chosen
LONGEST_FRAMES = 200  # refining looks at no more than this; chosen


class Seed(NamedTuple):
    height: float  # bits
    recording: int
    shift: int
    row: int  # the window's frame
    column: int  # the recording's frame


def seeds_of(
    window: Window, places: np.ndarray, table: OutlineTable, wanted: np.ndarray, reach: Reach, count: int
) -> list[Seed]:
    """The best `count` places in the `wanted` recordings. `places` are the window's outlines to scan."""
    owners = np.repeat(np.arange(len(wanted)), np.diff(table.firsts))
    numbers = np.flatnonzero(wanted[owners])
    if not len(numbers) or not len(places):
        return []
    # Copying the groups out costs as much as scanning them with a few rows.
    groups = table.groups if len(numbers) == len(owners) else table.groups[numbers]
    lines = scan(scan_rows(window.outlines[places], places, reach), groups)
    best = lines.sums.argmax(axis=0)
    heights = lines.sums[best, np.arange(len(numbers))] - _texture(lines)
    seeds: list[Seed] = []
    taken: dict[int, int] = {}
    for at in np.argsort(-heights, kind="stable"):
        if len(seeds) >= count:
            break
        owner = int(owners[numbers[at]])
        if taken.get(owner, 0) < SEEDS_PER_RECORDING:
            taken[owner] = taken.get(owner, 0) + 1
            place = _place(lines, places, best[at], at, numbers[at] - table.firsts[owner])
            seeds.append(Seed(float(heights[at]), owner, *place))
    return seeds


def seeds_in_one(window: Window, table: OutlineTable, reach: Reach, count: int) -> list[Seed]:
    """The best `count` places in a table of one recording. Each part of the window has its own, at any shift."""
    seeds = []
    for places, rows in window.parts(reach):
        lines = scan(rows, table.groups)
        heights = lines.sums - _texture(lines)
        for at in np.argsort(-heights, axis=None, kind="stable")[:count].tolist():
            shift, group = divmod(at, len(table.groups))
            seeds.append(Seed(float(heights[shift, group]), 0, *_place(lines, places, shift, group, group)))
    return sorted(seeds, reverse=True)[:count]


def _texture(lines: Lines) -> np.ndarray:
    return TEXTURE_SHARE * np.sort(lines.sums, axis=0, kind="stable")[len(lines.shifts) // 2]


def _place(lines: Lines, places: np.ndarray, shift: int, scanned: int, group: int) -> tuple[int, int, int]:
    row = places[min(len(places) - 1, int(lines.blocks[shift, scanned]) * TILE_ROWS + TILE_ROWS // 2)]
    return int(lines.shifts[shift]), 2 * int(row), 2 * int(group * LANES + LANES // 2)


def line_at(window: Window, track: np.ndarray, reach: Reach, seed: Seed) -> Line:
    rows = slice(max(0, seed.row - TILE_ROWS - BEFORE_FRAMES), seed.row + TILE_ROWS + AFTER_FRAMES)
    columns = slice(max(0, seed.column - LANES - BEFORE_FRAMES - 2 * TILE_ROWS), seed.column + LANES + AFTER_FRAMES)
    return best_line(window, track, seed.shift, tempos_at(seed.shift, reach, TEMPO_STEP), rows, columns, reach.drift)


def refined(window: Window, track: np.ndarray, line: Line) -> Line:
    """The best of the line's neighbours in shift and tempo."""
    first = max(0, line.first - NEARBY_FRAMES)
    rows = slice(first, min(line.last + NEARBY_FRAMES, first + LONGEST_FRAMES))
    low, high = line._replace(first=rows.start, last=rows.stop).in_track
    columns = slice(max(0, int(low) - 4), max(1, int(high) + 5))
    tempos = line.tempo * NEARBY_TEMPOS
    return max(best_line(window, track, line.shift + step, tempos, rows, columns) for step in (-1, 0, 1))
