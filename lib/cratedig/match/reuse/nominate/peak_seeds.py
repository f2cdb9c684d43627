"""First scoring: which of a window's collisions deserve verification.

The query is painted once as a map of what a strong peak of a recording would earn at each time and pitch. A collision
is scored by laying its recording's peaks on that map: roughly for all, then again for the best.
"""

from typing import NamedTuple

import numpy as np

from cratedig.compiled import inlined, kernel, prefetch
from cratedig.features.hashes import STEPS_PER_SEMITONE
from cratedig.features.peaks import TICK_SECONDS
from cratedig.match.reuse.nominate.peak_join import count_votes
from cratedig.match.reuse.prepare.constellation import Constellation
from cratedig.match.reuse.prepare.peak_catalog import CELL_BITS, StrongPeaks
from cratedig.match.reuse.verify.peak_alignment import Alignment

ROW_TICKS = 4  # height of a cell of the map (16 ms); chosen
COLUMN_STEPS = 2  # width of a cell, in pitch steps (4 cents); chosen
LOWEST_STEPS = 27 * STEPS_PER_SEMITONE  # pitch of the first column, a widest shift below the lowest peak; chosen
COLUMNS = 2112  # enough to reach a widest shift above the highest peak; chosen
MARGIN_TICKS = 800  # the map extends this far beyond the window, so that no lookup leaves it; chosen
UNITS_PER_NAT = 16  # resolution of the map's uint8 cells; chosen

# A collision's alignment is rough, so peaks are painted with wider errors than verification allows.
BLUR_SECONDS = 0.014  # time error; chosen
BLUR_HZ = 0.9  # constant part of the frequency error; chosen
BLUR_SEMITONES = 0.02  # part of the frequency error that grows with frequency; chosen

HIT_ODDS = 0.12  # the odds that a strong peak is heard again, per unit of log rank; chosen
HALF_ODDS_RANK = 35.0  # the rank in the query at which those odds halve; chosen
MISS_NATS = 0.25  # subtracted for each strong peak that is looked up; chosen
ROUGH_BEFORE = 48  # ticks before the anchor that the rough score covers; chosen
ROUGH_AFTER = 128  # ticks after the anchor: the triplet and a little more; chosen
RESCORE_TICKS = 380  # rescoring covers this much on either side of the anchor; chosen
TEMPO_STEPS = 5  # tempos that rescoring tries either way, as a triplet's is only good to about 5%; chosen
TEMPO_STEP = 0.014  # relative change between those tempos; chosen
REPITCH_NATS = 2.0  # bonus for the tempo of plain resampling, which is the likeliest; chosen
REPITCH_ERROR = 0.12  # that tempo is tried if it is within this share of the triplet's; chosen
SEED_SECONDS = 0.1  # a seed is placed this far after its anchor, among its partners; chosen
SCORED_PER_BIN = 16  # collisions scored in one bin of votes, since they mostly agree; chosen
RESCORED_PER_BIN = 3  # collisions rescored in one bin of votes; chosen


class GainMap(NamedTuple):
    cells: np.ndarray  # uint8 (rows, COLUMNS), in 1 ÷ UNITS_PER_NAT
    first_tick: int


def paint(constellation: Constellation, start: float, end: float) -> GainMap:
    """The map for collisions anchored from `start` to `end` seconds."""
    margin = MARGIN_TICKS * TICK_SECONDS
    rows = int((end - start + 2 * margin) / (TICK_SECONDS * ROW_TICKS)) + 2
    gains = GainMap(np.zeros((rows, COLUMNS), np.uint8), int((start - margin) / TICK_SECONDS))
    _paint(constellation.between(start - margin, end + margin), gains)
    return gains


def best_seeds(
    collisions: np.ndarray, strong: StrongPeaks, gains: GainMap, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Up to `count` of the collisions, best first, each at its best tempo; and their scores in nats."""
    votes, turns = count_votes(collisions)
    kept = np.flatnonzero(turns <= SCORED_PER_BIN)
    collisions, backing = collisions.take(kept), np.log(votes[kept].astype(np.float32))
    scores, many = rough_scores(collisions, strong, gains) + backing, count * SCORED_PER_BIN // RESCORED_PER_BIN
    kept = np.sort(np.argpartition(-scores, many)[:many]) if len(scores) > many else np.arange(len(scores))
    kept = kept[np.argsort(-scores[kept], kind="stable")]
    kept = np.sort(kept[count_votes(collisions.take(kept))[1] <= RESCORED_PER_BIN][:count])
    collisions = collisions.take(kept)
    scores = _rescore(collisions, strong.firsts, strong.records, gains) + backing[kept]
    order = np.argsort(-scores, kind="stable")
    return collisions.take(order), scores[order]


def seed_alignment(collision: np.void, start: int) -> Alignment:
    """The alignment that a collision implies, for the recording at position `start` of the timeline."""
    position, tick, shift, tempo = collision.tolist()
    anchor = (position - start) * TICK_SECONDS
    at = anchor + SEED_SECONDS
    return Alignment(0.0, shift / STEPS_PER_SEMITONE, tempo, tick * TICK_SECONDS - anchor / tempo, at, at)


def rough_scores(collisions: np.ndarray, strong: StrongPeaks, gains: GainMap) -> np.ndarray:
    """A score in nats for each collision."""
    return _rough_scores(collisions, strong.firsts, strong.records, gains)


@kernel
def _paint(constellation: Constellation, gains: GainMap) -> None:
    rows = BLUR_SECONDS / (TICK_SECONDS * ROW_TICKS)
    for peak in range(len(constellation.seconds)):
        row = (constellation.seconds[peak] / TICK_SECONDS - gains.first_tick) / ROW_TICKS - 0.5
        column = (constellation.semitones[peak] * STEPS_PER_SEMITONE - LOWEST_STEPS) / COLUMN_STEPS - 0.5
        hertz = np.hypot(BLUR_HZ, BLUR_SEMITONES * constellation.hertz_per_semitone[peak])
        columns = hertz / constellation.hertz_per_semitone[peak] * STEPS_PER_SEMITONE / COLUMN_STEPS
        odds = HIT_ODDS / (1 + (constellation.rank[peak] / HALF_ODDS_RANK) ** 2)
        top = np.log1p(odds / (2 * np.pi * BLUR_SECONDS * hertz * constellation.chance[peak])) * UNITS_PER_NAT
        for y in range(max(0, int(row - 3 * rows + 1)), min(len(gains.cells), int(row + 3 * rows + 1))):
            for x in range(max(0, int(column - 3 * columns + 1)), min(COLUMNS, int(column + 3 * columns + 1))):
                distance = ((y - row) / rows) ** 2 + ((x - column) / columns) ** 2
                gains.cells[y, x] = max(gains.cells[y, x], min(255, int(top / (1 + distance / 4) + 0.5)))


@inlined
def _look(gains: GainMap, peaks: np.ndarray, first: int, last: int, collision: np.record, tempo: float) -> float:
    """The nats that `peaks[first:last]` earn on the map. Rows and columns are 16.16 fixed-point numbers."""
    row = np.int64(collision.tick - gains.first_tick) * (65536 // ROW_TICKS)
    column = np.int64((collision.shift - LOWEST_STEPS) * (65536 // COLUMN_STEPS))
    pace = np.int64(65536 // ROW_TICKS / tempo)
    total = 0
    for at in range(np.uint64(first), np.uint64(last)):
        y = row + np.int16(peaks[at].tick - collision.position) * pace >> 16
        x = column + peaks[at].pitch * (65536 // COLUMN_STEPS) >> 16
        total += gains.cells[np.uint64(y), np.uint64(x)]
    return total / UNITS_PER_NAT - MISS_NATS * (np.int64(last) - np.int64(first))


@kernel
def _rough_scores(collisions: np.ndarray, firsts: np.ndarray, peaks: np.ndarray, gains: GainMap) -> np.ndarray:
    scores = np.empty(len(collisions), np.float32)
    final = len(collisions) - 1
    for number in range(len(collisions)):
        prefetch(firsts, collisions[min(number + 16, final)].position >> CELL_BITS)
        soon = firsts[(collisions[min(number + 8, final)].position - ROUGH_BEFORE) >> CELL_BITS]
        prefetch(peaks, soon)
        prefetch(peaks, soon + 16)
        collision = collisions[number]
        first = firsts[(collision.position - ROUGH_BEFORE) >> CELL_BITS]
        last = firsts[(collision.position + ROUGH_AFTER) >> CELL_BITS]
        scores[number] = _look(gains, peaks, first, last, collision, collision.tempo)
    return scores


@kernel
def _rescore(collisions: np.ndarray, firsts: np.ndarray, peaks: np.ndarray, gains: GainMap) -> np.ndarray:
    scores = np.full(len(collisions), -1e9, np.float32)
    for number in range(len(collisions)):
        collision = collisions[number]
        first = firsts[(collision.position - RESCORE_TICKS) >> CELL_BITS]
        near = firsts[(collision.position - ROUGH_BEFORE) >> CELL_BITS]
        far = firsts[(collision.position + ROUGH_AFTER) >> CELL_BITS]
        last = firsts[(collision.position + RESCORE_TICKS) >> CELL_BITS]
        rough = collision.tempo
        for step in range(-TEMPO_STEPS, TEMPO_STEPS + 2):
            tempo, score = rough * (1 + TEMPO_STEP * step), 0.0
            if step > TEMPO_STEPS:
                tempo, score = 2 ** (collision.shift / (12 * STEPS_PER_SEMITONE)), REPITCH_NATS
                if abs(tempo / rough - 1) > REPITCH_ERROR:
                    break
            score += _look(gains, peaks, near, far, collision, tempo)
            # The sample may end on either side.
            score += max(0.0, _look(gains, peaks, first, near, collision, tempo))
            score += max(0.0, _look(gains, peaks, far, last, collision, tempo))
            if score > scores[number]:
                scores[number], collision.tempo = score, tempo
    return scores
