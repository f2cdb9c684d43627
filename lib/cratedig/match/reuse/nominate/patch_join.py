"""The join of a query's patches with those of a shard, cell by cell, and the vote of the outlines along each line."""

from typing import NamedTuple

import numpy as np

from cratedig.compiled import inlined, kernel, prefetch
from cratedig.compiled.fields import lowest_bit
from cratedig.compiled.hamming import CODES_AT_ONCE, distances
from cratedig.compiled.vectors import count_word_bits
from cratedig.features.patches import OUTLINE_WORDS, PATCH_OUTLINES
from cratedig.match.reuse.nominate.frame_scan import DRIFT
from cratedig.match.reuse.nominate.patch_probes import PatchProbes
from cratedig.match.reuse.prepare.patch_table import PatchTable

COLLIDING_DISTANCE = 436  # bits of 1,024; a few percent of a cell's patches are this close by chance; fitted
NEAR_DISTANCE = 396  # bits; chance seldom comes this close, so every such collision is followed; chosen
NEIGHBOURS = 4  # of a probe's more distant collisions in a cell, this many of the nearest are followed; fitted
EVEN_BITS = 32 * OUTLINE_WORDS - DRIFT  # an outline that differs in fewer bits adds to its line; derived
REACH_OUTLINES = 32  # a line is followed this far to either side of its patch; chosen
GIVING_UP_BITS = 25  # following stops once the sum falls this far below its best; chosen
PROBES_AT_ONCE = 64  # probes (8 kB) compared with each block while it is in the L1 cache; chosen
GROUP_BITS = 6  # one best line is kept for every 2⁶ outlines (16 s) of the shard; chosen
CLEAR_BITS = 400  # a group with a line this strong takes no more votes, which bounds a hub's cost; chosen


class Votes(NamedTuple):
    """For each group of the shard's outlines, its best line."""

    bits: np.ndarray  # 0 where it has none
    probe: np.ndarray
    patch: np.ndarray  # the patch that collided, as an index into the table's `starts`
    comparisons: int


def join_patches(probes: PatchProbes, cells: np.ndarray, table: PatchTable, wanted: np.ndarray) -> Votes:
    """`cells` (probes, any) are those that each probe looks into."""
    order = np.argsort(cells.ravel(), kind="stable")
    firsts = np.searchsorted(cells.ravel()[order], np.arange(len(table.cell_firsts)))
    groups = (len(table.outlines) >> GROUP_BITS) + 1
    bits, probe, patch = np.zeros(groups), np.zeros(groups, np.int64), np.zeros(groups, np.int64)
    comparisons = _join(probes, order // cells.shape[1], firsts, table, wanted, bits, probe, patch)
    return Votes(bits, probe, patch, comparisons)


@kernel
def _join(
    probes: PatchProbes,
    by_cell: np.ndarray,
    firsts: np.ndarray,
    table: PatchTable,
    wanted: np.ndarray,
    best: np.ndarray,
    best_probe: np.ndarray,
    best_patch: np.ndarray,
) -> int:
    words, rows, length, comparisons = table.outlines.ravel(), probes.rows.ravel(), probes.rows.shape[1], 0
    starts, owners, edges = table.starts, table.owners, table.firsts
    room = np.empty((PROBES_AT_ONCE * CODES_AT_ONCE * np.diff(table.cell_firsts).max(), 3), np.int32)
    for cell in range(len(firsts) - 1):
        for first in range(firsts[cell], firsts[cell + 1], PROBES_AT_ONCE):
            asking = by_cell[first : min(first + PROBES_AT_ONCE, firsts[cell + 1])]
            count, compared = _collide(probes.words[asking], table, cell, wanted, room)
            collisions, comparisons = _nearest(room[:count], len(asking)), comparisons + compared
            for number in range(len(collisions)):
                soon = np.int64(starts[collisions[min(number + 4, len(collisions) - 1), 1]])
                for outline in (-4, -1, PATCH_OUTLINES, PATCH_OUTLINES + 3):
                    prefetch(words, OUTLINE_WORDS * (soon + outline))
                probe, patch, distance = asking[collisions[number, 0]], collisions[number, 1], collisions[number, 2]
                start, owner, group = int(np.int64(starts[patch])), owners[patch], starts[patch] >> GROUP_BITS
                if best[group] < CLEAR_BITS:
                    line = probes.shift[probe] * length, length, probes.start[probe], probes.step[probe]
                    before = min(REACH_OUTLINES, start - edges[owner])
                    after = min(REACH_OUTLINES, edges[owner + 1] - start - PATCH_OUTLINES)
                    bits = PATCH_OUTLINES * EVEN_BITS - distance - probes.cost[probe]
                    bits += _followed(words, start, rows, line, -1, -1, before)
                    bits += _followed(words, start, rows, line, PATCH_OUTLINES, 1, after)
                    if bits > best[group]:
                        best[group], best_probe[group], best_patch[group] = bits, probe, patch
    return comparisons


@kernel
def _collide(codes: np.ndarray, table: PatchTable, cell: int, wanted: np.ndarray, out: np.ndarray) -> tuple[int, int]:
    """Write each collision's code, patch and distance to `out`. Returns the counts of collisions and comparisons."""
    blocks, owners = table.blocks, table.owners
    apart, near = np.empty(len(codes) * CODES_AT_ONCE, np.int32), np.zeros(PROBES_AT_ONCE, np.uint8)
    count, comparisons, flags = 0, 0, near.view(np.int64)
    for block in range(table.cell_firsts[cell], table.cell_firsts[cell + 1]):
        lanes = 0
        for lane in range(CODES_AT_ONCE):
            lanes |= int(wanted[owners[block * CODES_AT_ONCE + lane]]) << lane
        if not lanes:
            continue
        comparisons += len(apart)
        for code in range(len(codes)):  # branch-free, since every collision would be mispredicted
            near[code] = distances(blocks, block, codes, code, apart, code * CODES_AT_ONCE, COLLIDING_DISTANCE) & lanes
        for word in range(-(-len(apart) // 64)):
            left = flags[word]
            while left:
                at, left = 64 * word + lowest_bit(left), left & (left - 1)
                out[count, 0], out[count, 1] = at // CODES_AT_ONCE, block * CODES_AT_ONCE + at % CODES_AT_ONCE
                out[count, 2], count = apart[at], count + 1
    return count, comparisons


@kernel
def _nearest(collisions: np.ndarray, codes: int) -> np.ndarray:
    """The collisions worth following, compacted in place. A common patch collides with much of its cell."""
    counts = np.zeros((codes, COLLIDING_DISTANCE - NEAR_DISTANCE + 1), np.int32)
    for number in range(len(collisions)):
        counts[collisions[number, 0], max(0, collisions[number, 2] - NEAR_DISTANCE)] += 1
    limits = np.full(codes, NEAR_DISTANCE)
    for code in range(codes):
        taken = 0
        for beyond in range(1, counts.shape[1]):
            taken += counts[code, beyond]
            limits[code] += taken <= NEIGHBOURS
    kept = 0
    for number in range(len(collisions)):
        code, patch, distance = collisions[number, 0], collisions[number, 1], collisions[number, 2]
        collisions[kept, 0], collisions[kept, 1], collisions[kept, 2] = code, patch, distance
        kept += distance <= limits[code]
    return collisions[:kept]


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
