"""From a scan to the recordings that are worth judging, each with its best line."""

from collections.abc import Callable, Iterator

import numpy as np

from cratedig.compiled.vectors import LANES
from cratedig.features.frames import Frames
from cratedig.match.reuse.frame_effort import Reach
from cratedig.match.reuse.nominate.frame_hypotheses import tempos_at
from cratedig.match.reuse.nominate.frame_lines import Line, best_line
from cratedig.match.reuse.nominate.frame_scan import TILE_ROWS, OutlineTable, scan
from cratedig.match.reuse.prepare.frame_window import Window

# The wrong shifts show how alike two pieces are by rhythm and texture alone. This share of that is taken off.
TEXTURE_SHARE = 0.6
# A source that is plainly there would take every seed.
SEEDS_PER_RECORDING = 6
# A line is looked for this many frames before and after the place where the scan's line ended.
BEFORE, AFTER = 48, 24
TEMPO_STEP = 0.035
# Then its neighbouring shifts, and these multiples of its tempo, are tried this far around it.
NEARBY_TEMPOS, NEARBY_FRAMES, LONGEST_FRAMES = np.exp(np.arange(-4, 5) * 0.007), 24, 200
# A recording that is revisited meets the window in up to so many parts, and gets so many seeds from each.
PARTS, SEEDS_PER_PART = 16, 2

# Recording, shift, the window's frame and the recording's frame.
Seed = tuple[int, int, int, int]


def seeds_of(
    window: Window, places: np.ndarray, table: OutlineTable, wanted: np.ndarray, reach: Reach, count: int, least: int
) -> list[Seed]:
    """The best `count` places, and more until they lie in `least` recordings. `places` are the outlines to scan."""
    owners = np.repeat(np.arange(len(wanted)), np.diff(table.firsts))
    numbers = np.flatnonzero(wanted[owners])
    if not len(numbers) or not len(places):
        return []
    # Copying the groups out costs as much as scanning them with a few rows.
    groups = table.groups if len(numbers) == len(owners) else table.groups[numbers]
    lines = scan(window.outlines[places], places, groups, reach)
    typical = np.sort(lines.sums, axis=0, kind="stable")[len(lines.shifts) // 2]
    best = lines.sums.argmax(axis=0)
    heights = lines.sums[best, np.arange(len(numbers))] - TEXTURE_SHARE * typical
    seeds: list[Seed] = []
    taken: dict[int, int] = {}
    for at in np.argsort(-heights, kind="stable"):
        if len(seeds) >= count and len(taken) >= least:
            break
        owner = int(owners[numbers[at]])
        if taken.get(owner, 0) < (SEEDS_PER_RECORDING if len(seeds) < count else 1):
            taken[owner] = taken.get(owner, 0) + 1
            row = places[min(len(places) - 1, int(lines.blocks[best[at], at]) * TILE_ROWS + TILE_ROWS // 2)]
            column = (numbers[at] - table.firsts[owner]) * LANES + LANES // 2
            seeds.append((owner, int(lines.shifts[best[at]]), 2 * int(row), 2 * int(column)))
    return seeds


def lines_of(
    window: Window, seeds: list[Seed], frames_of: Callable[[int], np.ndarray], reach: Reach
) -> dict[int, Line]:
    """The best line of each recording that has a seed."""
    lines: dict[int, Line] = {}
    for number, *place in seeds:
        line = _line_at(window, frames_of(number), reach, *place)
        lines[number] = max(line, lines.get(number, line))
    return lines


def other_lines(window: Window, track: Frames, reach: Reach, known: Line) -> Iterator[Line]:
    """One recording's lines in every part of the window, the best first, but for the `known` one."""
    places, table, wanted = window.distinct(1.0), OutlineTable.of([track.outlines]), np.ones(1, bool)
    parts = np.array_split(places, min(PARTS, max(1, len(places) // TILE_ROWS)))
    seeds = (seed for part in parts for seed in seeds_of(window, part, table, wanted, reach, SEEDS_PER_PART, 0))
    seen = [known]
    for line in sorted((_line_at(window, track.fine, reach, *place) for _, *place in seeds), reverse=True):
        if not any(map(line.runs_along, seen)):
            seen.append(line)
            yield line


def _line_at(window: Window, track: np.ndarray, reach: Reach, shift: int, row: int, column: int) -> Line:
    rows = slice(max(0, row - TILE_ROWS - BEFORE), row + TILE_ROWS + AFTER)
    columns = slice(max(0, column - LANES - BEFORE - 2 * TILE_ROWS), column + LANES + AFTER)
    return best_line(window, track, shift, tempos_at(shift, reach, TEMPO_STEP), rows, columns, reach.drift)


def refined(window: Window, track: np.ndarray, line: Line) -> Line:
    first = max(0, line.first - NEARBY_FRAMES)
    rows = slice(first, min(line.last + NEARBY_FRAMES, first + LONGEST_FRAMES))
    low, high = line._replace(first=rows.start, last=rows.stop).in_track
    columns = slice(max(0, int(low) - 4), max(1, int(high) + 5))
    tempos = line.tempo * NEARBY_TEMPOS
    return max(best_line(window, track, line.shift + step, tempos, rows, columns) for step in (-1, 0, 1))
