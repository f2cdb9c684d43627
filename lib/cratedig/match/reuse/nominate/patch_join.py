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

COLLIDING_DISTANCE = 436  # bits of 1,024, fitted: a few in a hundred of a cell's patches are this near by chance
NEAR_DISTANCE = 396  # bits, chosen: chance seldom comes this near, so every such collision is followed
NEIGHBOURS = 4  # fitted: of a probe's further collisions in a cell, only so many of the nearest are followed
EVEN_BITS = 32 * OUTLINE_WORDS - DRIFT  # an outline that differs in fewer bits than this adds to its line
REACH_OUTLINES = 32  # a line is followed this far on either side of its patch
GIVING_UP_BITS = 25  # or until it has fallen this far under its best
PROBES_AT_ONCE = 64  # so many meet each block of a cell while it is in the nearest cache; they take 8 kB
GROUP_BITS = 6  # each 2⁶ outlines (16 s) of the shard keep their best line
CLEAR_BITS = 400  # a group that has such a line takes no more votes, so a hub costs no more than its comparisons


class Votes(NamedTuple):
    """For each group of the shard's outlines, its best line."""

    bits: np.ndarray  # 0 where it has none
    probe: np.ndarray
    patch: np.ndarray  # that collided, as a place in the table's `starts`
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
    """Put each collision's code, patch and distance in `out`. Says how many there are, and of how many comparisons."""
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
        for code in range(len(codes)):  # without a branch, which would guess wrong for every collision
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
    """Those worth following, gathered in place. A commonplace patch collides with much of its cell, and says little."""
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
