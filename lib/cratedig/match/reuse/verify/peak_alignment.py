"""Verification: refine a seed's alignment and walk outward to the ends of the passage."""

from typing import NamedTuple

import numpy as np

from cratedig.compiled import kernel
from cratedig.features.peaks import Peaks
from cratedig.match.reuse.prepare.constellation import Constellation
from cratedig.match.reuse.verify.peak_likelihood import REACH_SECONDS, Model, Pairs, misfit, pair_peaks, peak_evidence

FIRST_BEFORE = 1.0  # seconds before the seed that the first round covers; chosen
FIRST_AFTER = 1.3  # seconds after the seed that the first round covers; chosen
LEAST_MARGIN = 2.0  # seconds; later rounds add the passage's length on each side, and at least this; chosen
MOST_ROUNDS = 40  # enough for a passage to grow from a second to days; chosen
SETTLED_NATS = 0.5  # a round that gains less is the last; chosen
TEMPO_INERTIA = 0.02  # seconds²; a ridge term that holds the tempo where the hits span too little time; chosen
SLOWEST = 0.45  # tempo ratio below which refining stops; chosen
FASTEST = 2.2  # tempo ratio above which refining stops; chosen
PLAIN_NATS = 28.0  # an alignment of two given recordings that scores this is beyond chance; chosen


class Alignment(NamedTuple):
    """Seconds `start` to `end` of a recording play in the query at `offset` + seconds ÷ `tempo`."""

    score: float
    semitones: float
    tempo: float
    offset: float
    start: float
    end: float
    condition: int = 0

    def in_query(self, seconds: float) -> float:
        return self.offset + seconds / self.tempo

    @property
    def query_span(self) -> tuple[float, float]:
        return self.in_query(self.start), self.in_query(self.end)


def verify(
    constellation: Constellation, recording: Peaks, model: Model, seed: Alignment, *, offset_only: bool = False
) -> Alignment:
    """The best alignment near the seed that covers the middle of it. Its score is 0 if there is none."""
    guess = map(float, (seed.semitones, seed.tempo, seed.offset, (seed.start + seed.end) / 2))
    return Alignment(
        *best_alignment(
            constellation, recording.seconds, recording.semitones, recording.rank, model, offset_only, *guess
        )
    )


@kernel
def best_alignment(
    constellation: Constellation,
    seconds: np.ndarray,
    semitones: np.ndarray,
    rank: np.ndarray,
    model: Model,
    offset_only: bool,
    shift: float,
    tempo: float,
    offset: float,
    seed: float,
) -> tuple[float, float, float, float, float, float, int]:
    best = (0.0, shift, tempo, offset, seed, seed, 0)
    start, end = seed - FIRST_BEFORE, seed + FIRST_AFTER
    for _ in range(MOST_ROUNDS):
        first = np.searchsorted(seconds, max(start, (constellation.seconds[0] - REACH_SECONDS - offset) * tempo))
        last = max(
            first, np.searchsorted(seconds, min(end, (constellation.seconds[-1] + REACH_SECONDS - offset) * tempo))
        )
        times, ranks = seconds[first:last], rank[first:last]
        pairs = pair_peaks(constellation, times, semitones[first:last], shift, tempo, offset)
        score, low, high, condition = 0.0, 0, 0, 0
        for tried in range(len(model.per_second)):
            run = run_through(
                peak_evidence(constellation, ranks, pairs, model, tried), int(np.searchsorted(times, seed))
            )
            if run[0] > score:
                (score, low, high), condition = run, tried
        gained = score - best[0]
        if gained > 0:
            best = (score, shift, tempo, offset, times[low], times[high - 1], condition)
        if gained < SETTLED_NATS:
            break
        middle, margin = (best[4] + best[5]) / 2, max(LEAST_MARGIN, best[5] - best[4])
        start, end = best[4] - margin, best[5] + margin
        within = Pairs(pairs.partner[low:high], pairs.late[low:high], pairs.sharp[low:high], pairs.discount[low:high])
        rise, lag, drift = _refit(
            constellation, times[low:high] - middle, ranks[low:high], within, model, condition, offset_only
        )
        shift, offset, tempo = shift + rise, offset + lag - drift * middle, 1 / (1 / tempo + drift)
        if not SLOWEST < tempo < FASTEST:
            break
    return best


@kernel
def run_through(nats: np.ndarray, centre: int) -> tuple[float, int, int]:
    """The highest sum of a run `nats[low:high]` with low ≤ centre ≤ high, and its low and high."""
    low = high = centre
    running = left = 0.0
    for i in range(centre - 1, -1, -1):
        running += nats[i]
        if running > left:
            left, low = running, i
    running = right = 0.0
    for i in range(centre, len(nats)):
        running += nats[i]
        if running > right:
            right, high = running, i + 1
    return left + right, low, high


@kernel
def _refit(
    constellation: Constellation,
    times: np.ndarray,
    rank: np.ndarray,
    pairs: Pairs,
    model: Model,
    condition: int,
    offset_only: bool,
) -> tuple[float, float, float]:
    """By reweighted least squares: the hits' pitch error in semitones, their time error at time 0, and its slope."""
    rise = lag = drift = 0.0
    for _ in range(3):
        total, moment, inertia, lateness, slope, pitch_total, sharpness = 1e-9, 0.0, TEMPO_INERTIA, 0.0, 0.0, 1e-9, 0.0
        for i in range(len(times)):
            partner = pairs.partner[i]
            if partner < 0:
                continue
            scale = constellation.hertz_per_semitone[partner]
            error = misfit(model, condition, pairs.late[i] - lag - drift * times[i], pairs.sharp[i] - rise * scale)
            odds = model.odds[rank[i], constellation.rank[partner], condition] / (
                constellation.chance[partner] * error * error
            )
            weight = odds / (1 + odds) / error
            total += weight
            moment += weight * times[i]
            inertia += weight * times[i] ** 2
            lateness += weight * pairs.late[i]
            slope += weight * times[i] * pairs.late[i]
            pitch_total += weight * scale * scale
            sharpness += weight * scale * pairs.sharp[i]
        if not offset_only:
            drift, rise = (slope * total - moment * lateness) / (inertia * total - moment**2), sharpness / pitch_total
        lag = (lateness - drift * moment) / total
    return rise, lag, drift
