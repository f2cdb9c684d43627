"""The scan: a query's outlines against all of a shard's, at every shift, and the best line through each place."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from cratedig.compiled import inlined, kernel
from cratedig.compiled import vectors as v
from cratedig.compiled.vectors import LANES
from cratedig.features.frames import OUTLINE_BYTES
from cratedig.match.reuse.effort import Reach
from cratedig.match.reuse.nominate.frame_hypotheses import surprise, tempos_at
from cratedig.match.reuse.prepare.frame_bits import unshifted

TILE_ROWS = 16  # query outlines per tile; chosen so that a tile fits the L1 cache
TILE_GROUPS = 18  # groups of LANES shard outlines per tile; chosen likewise
SIDE = 2 * LANES  # columns of padding, more than a line moves in a tile (3 outlines a row × tempo 2); derived
TILE_WIDTH = TILE_GROUPS * LANES + 2 * SIDE  # columns; derived
TEMPO_STEP = 0.08  # natural log of the ratio between neighbouring tempos; chosen
DRIFT = 6  # bits; an outline adds to a line only what it agrees beyond half its bits plus this; chosen
BITS_PER_NAT = 2.0  # converts `surprise` into a line's bits; chosen
LOWEST = -128  # the least int8, which stands for a sum of 0; derived
# The Hamming distance between every two nibbles.
NIBBLE_DISTANCES = np.bitwise_count(np.arange(16)[:, None] ^ np.arange(16)).view(np.uint32)
NIBBLES = 2 * OUTLINE_BYTES + 1  # per outline, with one of padding to make a multiple of 3; derived
# Random outlines that replace silence and padding, so that those agree only by chance.
NOISE = np.random.default_rng(0).integers(256, size=(4099, OUTLINE_BYTES), dtype=np.uint8)


@dataclass(frozen=True)
class OutlineTable:
    """A shard's outlines in groups of LANES, each transposed for SIMD: all first bytes, then all second, and so on."""

    groups: np.ndarray  # (groups, OUTLINE_BYTES, LANES) uint8
    firsts: np.ndarray  # (recordings + 1,): each recording's first group

    @staticmethod
    def of(recordings: Sequence[np.ndarray]) -> "OutlineTable":
        firsts = np.cumsum([0, *(-(-len(outlines) // LANES) for outlines in recordings)])
        groups = np.empty((firsts[-1], OUTLINE_BYTES, LANES), np.uint8)
        for outlines, first, last in zip(recordings, firsts, firsts[1:], strict=False):
            rows = np.pad(outlines, ((0, -len(outlines) % LANES), (0, 0)))
            empty = np.flatnonzero(~rows.any(axis=1))
            rows[empty] = NOISE[empty % len(NOISE)]
            groups[first:last] = rows.reshape(-1, LANES, OUTLINE_BYTES).transpose(0, 2, 1)
        return OutlineTable(groups, firsts)


class Lines(NamedTuple):
    """For each shift and group, the best line that ends there."""

    shifts: np.ndarray  # (shifts,)
    sums: np.ndarray  # (shifts, groups) uint8: agreeing bits beyond the drift, up to 255
    blocks: np.ndarray  # (shifts, groups) uint8: which TILE_ROWS of the query's rows it ends in


class ScanRows(NamedTuple):
    """Outlines of a query at every shift, as the kernel reads them."""

    reach: Reach
    words: np.ndarray  # (shifts, rows, words) uint32
    places: np.ndarray  # (rows + 1,): how many outlines each row lies after the first


def scan_rows(outlines: np.ndarray, places: np.ndarray, reach: Reach) -> ScanRows:
    """`outlines` (rows, 1, BINS) lie at the ascending `places`. Up to 4,096 rows."""
    shifts = _hypotheses(reach)[0]
    count = len(outlines) + -len(outlines) % TILE_ROWS
    noise = np.unpackbits(NOISE[::-1][:count], axis=1)
    padded = np.pad(outlines[:, 0], ((0, count - len(outlines)), (0, 0)))
    rows = np.empty((len(shifts), count, OUTLINE_BYTES), np.uint32)
    for number, shift in enumerate(shifts.tolist()):
        moved = unshifted(padded, shift)
        rows[number] = np.packbits(np.where(moved == 0, noise, moved > 0), axis=1)
    # A long run of skipped outlines counts as 3, so that lines stay within SIDE.
    steps = np.pad(np.minimum(np.diff(places), 3), (0, count + 1 - len(places)), constant_values=1)
    words = _tables(rows) if v.PREFERS_LOOK_UP else rows * np.uint32(0x01010101)
    return ScanRows(reach, words, np.concatenate([[0], np.cumsum(steps)]))


def scan(rows: ScanRows, groups: np.ndarray) -> Lines:
    shifts, tempos, costs, firsts = _hypotheses(rows.reach)
    lines = Lines(shifts, *np.zeros((2, len(shifts), len(groups)), np.uint8))
    even = 4 * OUTLINE_BYTES - round(DRIFT * rows.reach.drift)
    _scan(groups, rows.words, even, rows.places, tempos, costs, firsts, lines.sums, lines.blocks)
    return lines


def _tables(rows: np.ndarray) -> np.ndarray:
    """For each nibble of two rows, 16 bytes: its NIBBLE_DISTANCES, with the second row's in the upper halves."""
    distances = NIBBLE_DISTANCES[np.stack([rows & 15, rows >> 4], axis=3).reshape(*rows.shape[:2], -1)]
    pairs = np.pad(distances[:, 0::2] | distances[:, 1::2] << 4, ((0, 0), (0, 0), (0, 1), (0, 0)))
    return pairs.reshape(*rows.shape[:2], -1)


@cache
def _hypotheses(reach: Reach) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The shifts; all their tempos, and the cost of each in bits; and where each shift's tempos begin."""
    shifts = np.arange(-reach.resampled, reach.resampled + 1)
    tempos = [tempos_at(shift, reach, TEMPO_STEP) for shift in shifts.tolist()]
    costs = np.concatenate([surprise(shift, some) for shift, some in zip(shifts.tolist(), tempos, strict=True)])
    firsts = np.cumsum([0, *map(len, tempos)])
    return shifts, np.concatenate(tempos), np.rint(costs * BITS_PER_NAT).astype(np.int64), firsts


@kernel
def _scan(
    groups: np.ndarray,
    rows: np.ndarray,
    even: int,
    places: np.ndarray,
    tempos: np.ndarray,
    costs: np.ndarray,
    firsts: np.ndarray,
    sums: np.ndarray,
    blocks: np.ndarray,
) -> None:
    """Fill `sums` and `blocks`. Sums saturate at LOWEST, so one instruction both extends and restarts a line."""
    count = rows.shape[1]
    offsets = np.empty((len(tempos), count + 1), np.int32)
    for tempo in range(len(tempos)):
        for row in range(count + 1):
            offsets[tempo, row] = np.floor(places[row] * tempos[tempo] + 0.5)
    tile, best = _aligned(TILE_ROWS * TILE_WIDTH), _aligned(TILE_WIDTH)
    nibbles = _aligned(NIBBLES * LANES)
    nibbles[:] = 0
    running = _aligned(2 * np.diff(firsts).max() * TILE_WIDTH)
    # Tiles overlap by one group, so that a line can build up before the tile's own columns.
    for first in range(0, max(1, len(groups) - 1), TILE_GROUPS - 1):
        some = groups[first : first + TILE_GROUPS]
        tile[:] = LOWEST
        for shift in range(len(rows)):
            running[: 2 * (firsts[shift + 1] - firsts[shift]) * TILE_WIDTH] = LOWEST
            for block in range(count // TILE_ROWS):
                if rows.shape[2] == OUTLINE_BYTES:
                    _compare(some, rows[shift, block * TILE_ROWS :], even, tile)
                else:
                    _compare_by_table(some, rows[shift, block * TILE_ROWS :], even, nibbles, tile)
                best[:] = LOWEST
                for tempo in range(firsts[shift], firsts[shift + 1]):
                    state = 2 * (tempo - firsts[shift])
                    before, after = (state + block % 2) * TILE_WIDTH, (state + 1 - block % 2) * TILE_WIDTH
                    own = offsets[tempo, block * TILE_ROWS :]
                    _extend(tile, len(some), own, running, before, after, costs[tempo], best)
                for group in range(len(some)):
                    top = np.int64(v.largest(v.load(best, SIDE + group * LANES))) - LOWEST
                    if top > sums[shift, first + group]:
                        sums[shift, first + group], blocks[shift, first + group] = top, block


@kernel
def _aligned(size: int) -> np.ndarray:
    room = np.empty(size + LANES, np.int8)
    first = -np.int64(room.ctypes.data) % LANES
    return room[first : first + size]


@inlined
def _compare(groups: np.ndarray, rows: np.ndarray, even: int, tile: np.ndarray) -> None:
    """Each cell of the tile becomes `even` less the bits that differ. Half a group stays in registers for all rows."""
    for group in range(len(groups)):
        for half in range(2):
            at = (group * OUTLINE_BYTES + 8 * half) * LANES
            t0, t1 = v.load(groups, at), v.load(groups, at + LANES)
            t2, t3 = v.load(groups, at + 2 * LANES), v.load(groups, at + 3 * LANES)
            t4, t5 = v.load(groups, at + 4 * LANES), v.load(groups, at + 5 * LANES)
            t6, t7 = v.load(groups, at + 6 * LANES), v.load(groups, at + 7 * LANES)
            for row in range(TILE_ROWS):
                at, cell = row * OUTLINE_BYTES + 8 * half, row * TILE_WIDTH + SIDE + group * LANES
                low = v.add(_differing(t0, t1, rows, at), _differing(t2, t3, rows, at + 2))
                high = v.add(_differing(t4, t5, rows, at + 4), _differing(t6, t7, rows, at + 6))
                v.store(tile, cell, v.subtract(v.load(tile, cell) if half else v.repeat(even), v.add(low, high)))


@inlined
def _compare_by_table(groups: np.ndarray, tables: np.ndarray, even: int, nibbles: np.ndarray, tile: np.ndarray) -> None:
    """`_compare` by lookup in `_tables`. Each half of a byte has room for the sum of three nibbles' distances."""
    for group in range(len(groups)):
        for byte in range(OUTLINE_BYTES):
            both = v.load(groups, (group * OUTLINE_BYTES + byte) * LANES)
            v.store(nibbles, 2 * byte * LANES, v.low_nibbles(both))
            v.store(nibbles, (2 * byte + 1) * LANES, v.high_nibbles(both))
        for pair in range(TILE_ROWS // 2):
            both = second = v.repeat(0)
            for place in range(0, NIBBLES, 3):
                at = 4 * (pair * NIBBLES + place)
                three = v.add(_looked_up(tables, at, nibbles, place), _looked_up(tables, at + 4, nibbles, place + 1))
                three = v.add(three, _looked_up(tables, at + 8, nibbles, place + 2))
                both, second = v.add(both, three), v.add(second, v.high_nibbles(three))
            cell = 2 * pair * TILE_WIDTH + SIDE + group * LANES
            v.store(tile, cell, v.subtract(v.repeat(even), v.subtract(both, v.times_16(second))))
            v.store(tile, cell + TILE_WIDTH, v.subtract(v.repeat(even), second))


@inlined
def _looked_up(tables: np.ndarray, at: int, nibbles: np.ndarray, place: int) -> Any:
    return v.look_up(tables, at, v.load(nibbles, place * LANES))


@inlined
def _differing(one: Any, other: Any, rows: np.ndarray, at: int) -> Any:
    first, second = v.xor(one, v.load_repeated(rows, at)), v.xor(other, v.load_repeated(rows, at + 1))
    return v.add(v.count_bits(first), v.count_bits(second))


@inlined
def _extend(
    tile: np.ndarray,
    groups: int,
    offsets: np.ndarray,
    running: np.ndarray,
    before: int,
    after: int,
    cost: int,
    best: np.ndarray,
) -> None:
    """Carry one tempo's lines through the tile's rows. A line is kept under the column that it has reached."""
    end = offsets[TILE_ROWS]
    for column in range(SIDE, SIDE + groups * LANES, LANES):
        run, top = v.load(running, before + column + offsets[0] - end), v.repeat(LOWEST)
        for row in range(TILE_ROWS):
            run = v.add_clamped(run, v.load(tile, row * TILE_WIDTH + column + offsets[row] - end))
            top = v.maximum(top, run)
        v.store(running, after + column, run)
        v.store(best, column, v.maximum(v.load(best, column), v.subtract_clamped(top, v.repeat(cost))))
