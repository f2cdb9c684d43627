"""Nominating by frames: the best places among a shard's outlines, and a line through the fine frames at each."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from cratedig.features.frames import FRAME_SECONDS, signs
from cratedig.features.patches import PATCH_OUTLINES, nearest_cells
from cratedig.match.reuse.effort import SMALL_HOURS, FrameBudget, grown
from cratedig.match.reuse.nominate.by_peaks import work_done
from cratedig.match.reuse.nominate.frame_hypotheses import surprise
from cratedig.match.reuse.nominate.frame_lines import Line
from cratedig.match.reuse.nominate.frame_seeds import SEEDS_PER_RECORDING, Seed, line_at, seeds_of
from cratedig.match.reuse.nominate.nominee import Nominee
from cratedig.match.reuse.nominate.patch_join import join_patches
from cratedig.match.reuse.nominate.patch_probes import PHASES, patch_probes
from cratedig.match.reuse.prepare.frame_bits import unshifted
from cratedig.match.reuse.prepare.frame_catalog import FrameCatalog
from cratedig.match.reuse.prepare.frame_window import Window
from cratedig.match.reuse.prepare.patch_table import PatchTable
from cratedig.match.reuse.prepare.query import Query
from cratedig.match.reuse.verify.frame_correlation import likeness
from cratedig.match.reuse.verify.frame_paths import interpolated

CLEAR_DEVIATIONS = 13.0  # a line this far above chance is a match or nearly one, and has strength 1; chosen
SLOW_SHARE = 0.4  # weight of `slow` relative to `quick`, about as in the score; chosen
SURPRISE_SHARE = 0.1  # standard deviations subtracted per nat of `surprise`; chosen
WEIGHED_SHARE = 0.4  # the lines that get `_deviations`, as a share of a small shard's seeds; fitted
SEEDS_GROWTH = 0.1  # the number of seeds grows as this power of the shard's hours; fitted
CELLS_SHRINKING = 0.24  # the cells searched per probe fall as this power of the catalog's hours; chosen
FEWEST_CELLS = 3  # per probe, however large the catalog; chosen


def nominate_by_frames(
    query: Query, stored: FrameCatalog, wanted: np.ndarray, budget: FrameBudget, *, hours: float, catalog_hours: float
) -> Iterator[Nominee]:
    """Each `wanted` recording that has a good line. `hours` is their length together."""
    for window in query.windows:
        least, count = (
            grown(budget.seeds, seconds=len(window) * FRAME_SECONDS, hours=some, power=SEEDS_GROWTH)
            for some in (0.0, hours)
        )
        places = window.distinct(budget.repeat)
        if budget.cells:
            seeds = _patch_seeds(
                window, places, stored.patches, wanted, budget, cells_for(budget, catalog_hours), count
            )
        else:
            seeds = seeds_of(window, places, stored.table, wanted, budget.reach, count)
        stored.fetch(seed.recording for seed in seeds)
        lines = [(line_at(window, stored.fine(seed.recording), budget.reach, seed), seed.recording) for seed in seeds]
        for line, number in sorted(lines, reverse=True)[: math.ceil(least * WEIGHED_SHARE)]:
            section = query.section_at((window.first + line.first) * FRAME_SECONDS)
            yield Nominee(number, section, _deviations(window, stored.fine(number), line) / CLEAR_DEVIATIONS)


def _deviations(window: Window, track: np.ndarray, line: Line) -> float:
    """Standard deviations above chance. This ranks better than the line's bits, which a shared beat also raises."""
    low, high = line.in_track
    frames = np.arange(max(0, round(low)), min(len(track), round(high) + 1))
    if not len(frames):
        return 0.0
    places = ((frames - line.offset) / line.tempo).clip(0, len(window) - 1)
    alike = likeness(signs(track[frames]), unshifted(interpolated(window.values, places), line.shift))
    return alike.quick + SLOW_SHARE * alike.slow - SURPRISE_SHARE * float(surprise(line.shift, np.array(line.tempo)))


def cells_for(budget: FrameBudget, catalog_hours: float) -> int:
    shrunk = math.ceil(budget.cells * min(1.0, SMALL_HOURS / catalog_hours) ** CELLS_SHRINKING)
    return max(min(FEWEST_CELLS, budget.cells), shrunk)


def _patch_seeds(
    window: Window,
    places: np.ndarray,
    table: PatchTable,
    wanted: np.ndarray,
    budget: FrameBudget,
    cells: int,
    count: int,
) -> list[Seed]:
    probes = patch_probes(window, places, budget.reach)
    votes = join_patches(probes, nearest_cells(probes.words, cells), table, wanted)
    work_done.update(patch_comparisons=votes.comparisons)
    seeds: list[Seed] = []
    taken: Counter[int] = Counter()
    for group in np.argsort(-votes.bits, kind="stable")[: np.count_nonzero(votes.bits)]:
        if len(seeds) >= count:
            break
        probe, start = votes.probe[group], int(table.starts[votes.patch[group]])
        taken[owner := int(table.owners[votes.patch[group]])] += 1
        if taken[owner] <= SEEDS_PER_RECORDING:
            # A seed gives the end of a line in frames; an outline is two frames.
            row, column = probes.start[probe] // PHASES, start - table.firsts[owner]
            shift = int(probes.shift[probe]) - budget.reach.resampled
            ends = (2 * int(outline + PATCH_OUTLINES) for outline in (row, column))
            seeds.append(Seed(float(votes.bits[group]), owner, shift, *ends))
    return seeds
