"""What one peak of a recording says for an alignment: the log-likelihood ratio of "it plays here" against chance.

If it plays, the peak is often heard again, near where the alignment puts it and at a rank that has slipped by about
as much as the sample is buried. How near and how far depends on the condition that the sample is in.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from cratedig.compiled import kernel
from cratedig.match.reuse.prepare.constellation import HERTZ_PER_SEMITONE, RANK_OFFSET, Constellation

REACH_SECONDS = 0.048  # a peak is looked for within this of its predicted time; chosen
REACH_HZ = 5.0  # a peak is looked for within this of its predicted frequency; chosen
UNHEARD = -1  # `partner` of a peak that the query lacks
OUT_OF_BAND = -2  # `partner` of a peak outside the query's range of pitch

# Hits are not independent: simultaneous ones may be one stock sound, and every note of a pitch has the same overtones.
# So a peak's evidence is divided by 1 + a discount for each related hit before it.
SOUND_SECONDS = 0.04  # hits this close in time may be one sound; chosen
SOUND_DISCOUNT = 0.2  # for each such hit; chosen
NOTE_SECONDS = 0.02  # hits this close in time may be overtones of one note; chosen
OVERTONE_DISCOUNT = 2.0  # for each such hit whose frequency is in a whole-number ratio; chosen
HIGHEST_OVERTONE = 12  # the largest number in such a ratio; chosen
OVERTONE_HZ = 0.8  # the frequency error allowed in such a ratio; chosen


class Condition(NamedTuple):
    seconds: float  # the scale of errors in time
    hertz: float  # the scale of errors in frequency
    slip: float  # the mean rise of a peak's log rank in the query
    spread: float  # the scale of that rise's variation
    survival: float  # the share of peaks that are heard again at any rank


# The states that a sample may be in. Chosen.
CONDITIONS = (
    Condition(0.006, 0.55, 0.15, 0.40, 0.65),  # played as it is or repitched, in front
    Condition(0.007, 0.65, 1.10, 0.75, 0.45),  # the same, buried
    Condition(0.012, 1.20, 0.30, 0.50, 0.50),  # stretched or shifted, in front
    Condition(0.011, 1.30, 1.10, 0.75, 0.35),  # the same, buried
    Condition(0.009, 0.80, 0.00, 1.00, 0.30),  # filtered, so that weak peaks rise, and in noise
)
# For each condition, the index of its buried counterpart, which expects least of the peaks. Chosen.
MODEST = (1, 1, 3, 3, 4)


class Model(NamedTuple):
    miss: np.ndarray  # (recording's rank, condition): the evidence of a peak that is not heard, below 0
    odds: np.ndarray  # (recording's rank, query's rank, condition): of an exact hit, times its chance
    per_second: np.ndarray  # (condition,): 1 ÷ seconds²
    per_hertz: np.ndarray  # (condition,): 1 ÷ hertz²
    caution: float  # scales the discounts


@cache
def model_for(query_ranks: int, caution: float) -> Model:
    """The model for a query that keeps the peaks under this rank."""
    seconds, hertz, slip, spread, survival = np.array(CONDITIONS).T
    width = 1 / (np.arange(256) + RANK_OFFSET)[:, None]
    log_rank = -np.log(width[:, 0])
    error = (log_rank[None, :, None] - log_rank[:, None, None] - slip) / spread
    # Student's t with 6 degrees of freedom, less the part that would lie above rank 0.
    density = 0.3827 / spread * (1 + error**2 / 6) ** -3.5
    mass = (density * width).sum(axis=1, keepdims=True)
    density *= survival / np.where(log_rank[:, None, None] < np.log(20), mass, 1)
    heard = (density * width)[:, :query_ranks].sum(axis=1)
    odds = density / (1 - heard)[:, None] / (2 * np.pi * seconds * hertz)
    return Model(np.log1p(-heard).astype(np.float32), odds.astype(np.float32), seconds**-2, hertz**-2, caution)


class Pairs(NamedTuple):
    """For each peak of a recording, the nearest peak of the query."""

    partner: np.ndarray  # its index in the constellation, or UNHEARD or OUT_OF_BAND
    late: np.ndarray  # the time error, in seconds
    sharp: np.ndarray  # the frequency error, in hertz
    discount: np.ndarray


@kernel
def pair_peaks(
    constellation: Constellation, seconds: np.ndarray, semitones: np.ndarray, shift: float, tempo: float, offset: float
) -> Pairs:
    pairs = Pairs(
        np.full(len(seconds), UNHEARD, np.int32),
        np.empty(len(seconds), np.float32),
        np.empty(len(seconds), np.float32),
        np.zeros(len(seconds), np.float32),
    )
    low = np.searchsorted(constellation.seconds, offset + seconds[0] / tempo - REACH_SECONDS) if len(seconds) else 0
    for i in range(len(seconds)):
        when, pitch = offset + seconds[i] / tempo, np.float32(semitones[i] + shift)
        while low < len(constellation.seconds) and constellation.seconds[low] < when - REACH_SECONDS:
            low += 1
        if not constellation.lowest <= pitch <= constellation.highest:
            pairs.partner[i] = OUT_OF_BAND
        nearest, j = REACH_HZ, low
        while j < len(constellation.seconds) and constellation.seconds[j] <= when + REACH_SECONDS:
            sharp = (constellation.semitones[j] - pitch) * constellation.hertz_per_semitone[j]
            if abs(sharp) < nearest:
                pairs.partner[i], pairs.late[i], pairs.sharp[i], nearest = (
                    j,
                    constellation.seconds[j] - when,
                    sharp,
                    abs(sharp),
                )
            j += 1
    _discount_company(constellation, seconds, pairs)
    return pairs


@kernel
def _discount_company(constellation: Constellation, seconds: np.ndarray, pairs: Pairs) -> None:
    hits = np.flatnonzero(pairs.partner >= 0)
    first = last = 0
    for i in range(len(seconds)):
        while first < len(hits) and seconds[hits[first]] < seconds[i] - SOUND_SECONDS:
            first += 1
        while last < len(hits) and hits[last] < i:
            last += 1
        pairs.discount[i] = SOUND_DISCOUNT * max(0, last - first)
        if pairs.partner[i] < 0:
            continue
        one = constellation.hertz_per_semitone[pairs.partner[i]] / HERTZ_PER_SEMITONE
        for earlier in range(first, last):
            other = constellation.hertz_per_semitone[pairs.partner[hits[earlier]]] / HERTZ_PER_SEMITONE
            if seconds[i] - seconds[hits[earlier]] <= NOTE_SECONDS and _are_overtones(min(one, other), max(one, other)):
                pairs.discount[i] += OVERTONE_DISCOUNT


@kernel
def _are_overtones(low_hertz: float, high_hertz: float) -> bool:
    ratio = high_hertz / low_hertz
    for lower in range(1, int(HIGHEST_OVERTONE / ratio) + 1):
        if abs(np.rint(ratio * lower) / lower - ratio) * low_hertz < OVERTONE_HZ * ratio:
            return True
    return False


@kernel
def misfit(model: Model, condition: int, late: float, sharp: float) -> float:
    """1 for an exact hit. Errors follow Student's t with 2 degrees of freedom, whose density falls as its square."""
    return 1 + (late * late * model.per_second[condition] + sharp * sharp * model.per_hertz[condition]) / 2


@kernel
def peak_evidence(
    constellation: Constellation, rank: np.ndarray, pairs: Pairs, model: Model, condition: int
) -> np.ndarray:
    """Nats for each peak of the recording."""
    nats = np.empty(len(rank), np.float32)
    for i in range(len(rank)):
        partner = pairs.partner[i]
        nats[i] = 0 if partner == OUT_OF_BAND else model.miss[rank[i], condition]
        if partner >= 0:
            odds = model.odds[rank[i], constellation.rank[partner], condition] / constellation.chance[partner]
            nats[i] += np.log(np.float32(1 + odds / misfit(model, condition, pairs.late[i], pairs.sharp[i]) ** 2))
        nats[i] /= 1 + model.caution * pairs.discount[i]
    return nats
