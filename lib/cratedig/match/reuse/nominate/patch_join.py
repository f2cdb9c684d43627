"""The join of a query's patches with those of a shard, cell by cell, and the vote of the outlines along each line."""

from typing import NamedTuple

import numpy as np

from cratedig.compiled import inlined, kernel, prefetch
from cratedig.compiled.vectors import count_word_bits
from cratedig.features.patches import BLOCK_PATCHES, OUTLINE_WORDS, PATCH_OUTLINES, PATCH_WORDS, block_distances, least
from cratedig.match.reuse.nominate.frame_scan import DRIFT
from cratedig.match.reuse.nominate.patch_probes import PatchProbes
from cratedig.match.reuse.prepare.patch_table import PatchTable

COLLIDING_DISTANCE = 436  # bits of 1,024: about one in a hundred of a cell's patches is this near by chance
EVEN_BITS = 32 * OUTLINE_WORDS - DRIFT  # an outline that differs in fewer bits than this adds to its line
REACH_OUTLINES = 32  # a line is followed this far on either side of its patch
GIVING_UP_BITS = 25  # or until it has fallen this far under its best
GROUP_BITS = 6  # each 2⁶ outlines (16 s) of the shard keep their best line
CLEAR_BITS = 400  # a group that has such a line takes no more votes, so a hub costs no more than its comparisons


class Votes(NamedTuple):
    """For each group of the shard's outlines, its best line."""

    bits: np.ndarray  # 0 where it has none
    probe: np.ndarray
    start: np.ndarray  # of the patch that collided, among the shard's outlines
    comparisons: int


def join_patches(probes: PatchProbes, cells: np.ndarray, table: PatchTable, wanted: np.ndarray) -> Votes:
    """`cells` (probes, any) are those that each probe looks into."""
    order = np.argsort(cells.ravel(), kind="stable")
    firsts = np.searchsorted(cells.ravel()[order], np.arange(len(table.cell_firsts)))
    groups = (len(table.outlines) >> GROUP_BITS) + 1
    bits, probe, start = np.zeros(groups), np.zeros(groups, np.int64), np.zeros(groups, np.int64)
    comparisons = _join(probes, order // cells.shape[1], firsts, table, wanted, bits, probe, start)
    return Votes(bits, probe, start, comparisons)


@kernel
def _join(
    probes: PatchProbes,
    by_cell: np.ndarray,
    firsts: np.ndarray,
    table: PatchTable,
    wanted: np.ndarray,
    best: np.ndarray,
    best_probe: np.ndarray,
    best_start: np.ndarray,
) -> int:
    """A block of a cell's patches is laid on its side once, and meets all of the cell's probes in the cache."""
    block, starts = np.zeros(PATCH_WORDS * BLOCK_PATCHES, np.uint64), np.empty(BLOCK_PATCHES, np.int64)
    distances, words, comparisons = np.empty(BLOCK_PATCHES, np.int32), table.outlines.ravel(), 0
    rows, owners, edges, listed = probes.rows.ravel(), table.owners, table.firsts, table.starts
    length = probes.rows.shape[1]
    for cell in range(len(firsts) - 1):
        at, last = table.cell_firsts[cell], table.cell_firsts[cell + 1]
        while at < last and firsts[cell] < firsts[cell + 1]:
            count = 0
            while at < last and count < BLOCK_PATCHES:
                soon = listed[min(at + 12, len(listed) - 1)]
                prefetch(owners, soon)
                for word in (0, PATCH_WORDS // 2, PATCH_WORDS - 1):
                    prefetch(words, OUTLINE_WORDS * soon + word)
                start, at = np.int64(listed[at]), at + 1
                if wanted[owners[start]]:
                    for word in range(PATCH_WORDS):
                        block[word * BLOCK_PATCHES + count] = words[np.uint64(OUTLINE_WORDS * start + word)]
                    starts[count], count = start, count + 1
            comparisons += count * (firsts[cell + 1] - firsts[cell])
            for probe in by_cell[firsts[cell] : firsts[cell + 1]]:
                block_distances(block, (count + 15) & -16, probes.words[probe], distances)
                if least(distances[:count]) > COLLIDING_DISTANCE:
                    continue
                for k in range(count):
                    if distances[k] <= COLLIDING_DISTANCE and best[starts[k] >> GROUP_BITS] < CLEAR_BITS:
                        start, owner = starts[k], owners[starts[k]]
                        line = probes.shift[probe] * length, length, probes.start[probe], probes.step[probe]
                        before = min(REACH_OUTLINES, start - edges[owner])
                        after = min(REACH_OUTLINES, edges[owner + 1] - start - PATCH_OUTLINES)
                        bits = PATCH_OUTLINES * EVEN_BITS - distances[k] - probes.cost[probe]
                        bits += _followed(words, start, rows, line, -1, -1, before)
                        bits += _followed(words, start, rows, line, PATCH_OUTLINES, 1, after)
                        if bits > best[start >> GROUP_BITS]:
                            group = start >> GROUP_BITS
                            best[group], best_probe[group], best_start[group] = bits, probe, start
    return comparisons


@inlined
def _followed(
    words: np.ndarray, start: int, rows: np.ndarray, line: tuple[int, int, int, float], first: int, way: int, most: int
) -> int:
    """The best sum of up to `most` outlines, from `first` outlines into the patch, going one `way`."""
    base, length, origin, step = line
    running = top = 0
    for outline in range(first, first + way * most, way):
        row = origin + outline * step + 0.5
        if not 0 <= row < length or running < top - GIVING_UP_BITS:
            break
        ours, theirs = np.uint64(2 * (base + int(row))), np.uint64(2 * (start + outline))
        running += EVEN_BITS - count_word_bits(rows[ours] ^ words[theirs])
        running -= count_word_bits(rows[ours + np.uint64(1)] ^ words[theirs + np.uint64(1)])
        top = max(top, running)
    return top
