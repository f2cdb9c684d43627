"""Landmark triplets: hashes that survive pitch shift and time stretch.

An anchor peak and two later partners, ordered by pitch, make a triplet. Its hash holds both pitch intervals in sixths
of a semitone and the lower partner's share of the two delays in 14 bins. Partners 7 and 12 semitones up, 0.1 and
0.3 s later, give interval bins 144 + 42 and 144 + 72 and share bin 3 (0.25 × 14): (186 × 289 + 216) × 14 + 3.
"""

from dataclasses import dataclass

import numpy as np

from cratedig.compiled import kernel
from cratedig.features.peaks import TICK_SECONDS, Peaks
from cratedig.settings.matching import FingerprintSettings

STEPS_PER_SEMITONE = 48  # a pitch step is 2 cents, about the error of a peak at 700 Hz; chosen
STEPS_PER_BIN = 8  # intervals are hashed in bins of a sixth of a semitone; chosen
WIDEST_STEPS = 24 * STEPS_PER_SEMITONE  # partners lie within two octaves of the anchor; chosen
INTERVAL_BINS = 2 * WIDEST_STEPS // STEPS_PER_BIN + 1  # values that one interval can take; derived
SHARE_BINS = 14  # bins of the lower partner's share of the two delays; chosen
HASH_COUNT = INTERVAL_BINS * INTERVAL_BINS * SHARE_BINS  # distinct hashes; derived
NEAREST_TICKS = 6  # least delay from the anchor to a partner (24 ms); chosen
FURTHEST_TICKS = 100  # greatest delay (400 ms); longer triplets would seldom fit in a stab or a slice; chosen
PARTNER_RANKS = 28  # only peaks under this rank make triplets; chosen


@dataclass(frozen=True)
class Triplets:
    """Equal-length arrays, one entry for each triplet of one recording."""

    hash: np.ndarray  # uint32
    tick: np.ndarray  # uint32, the anchor's time in TICK_SECONDS
    pitch: np.ndarray  # uint16, the anchor's, in steps
    span: np.ndarray  # uint8, the sum of both delays in ticks
    detail: np.ndarray  # uint8, where the intervals lie within their bins: lower × 8 + upper


def ticks_of(peaks: Peaks) -> np.ndarray:
    return np.rint(peaks.seconds / TICK_SECONDS).astype(np.int32)


def steps_of(peaks: Peaks) -> np.ndarray:
    return np.rint(peaks.semitones * STEPS_PER_SEMITONE).astype(np.int16)


def find_triplets(peaks: Peaks, settings: FingerprintSettings) -> Triplets:
    strong = peaks[peaks.rank < PARTNER_RANKS]
    return Triplets(
        *_triplets(ticks_of(strong), steps_of(strong), strong.rank, settings.anchor_ranks, settings.partners)
    )


@kernel
def raised(interval: int) -> int:
    """An interval in steps, raised so that it is positive and whole semitones lie in the middle of a bin."""
    return interval + WIDEST_STEPS + STEPS_PER_BIN // 2


@kernel
def best_partners(
    ticks: np.ndarray, steps: np.ndarray, rank: np.ndarray, anchor: int, nearest: int, furthest: int, chosen: np.ndarray
) -> int:
    """Fill `chosen` with the strongest peaks in the anchor's zone, strongest first, and say how many there are."""
    count = 0
    for peak in range(anchor + 1, len(ticks)):
        delay = ticks[peak] - ticks[anchor]
        if delay > furthest:
            break
        if delay < nearest or abs(steps[peak] - steps[anchor]) > WIDEST_STEPS:
            continue
        place = count
        while place and rank[chosen[place - 1]] > rank[peak]:
            if place < len(chosen):
                chosen[place] = chosen[place - 1]
            place -= 1
        if place < len(chosen):
            chosen[place] = peak
            count = min(count + 1, len(chosen))
    return count


@kernel
def _triplets(
    ticks: np.ndarray, steps: np.ndarray, rank: np.ndarray, anchor_ranks: int, partners: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    room = np.count_nonzero(rank < anchor_ranks) * partners * (partners - 1) // 2
    hashes, times, pitches = np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room, np.uint16)
    spans, details = np.empty(room, np.uint8), np.empty(room, np.uint8)
    chosen = np.empty(partners, np.int64)
    made = 0
    for anchor in range(len(ticks)):
        if rank[anchor] >= anchor_ranks:
            continue
        count = best_partners(ticks, steps, rank, anchor, NEAREST_TICKS, FURTHEST_TICKS, chosen)
        for second in range(count):
            for first in range(second):
                lower, upper = chosen[first], chosen[second]
                if steps[lower] > steps[upper]:
                    lower, upper = upper, lower
                low, high = raised(steps[lower] - steps[anchor]), raised(steps[upper] - steps[anchor])
                if not distinct(steps[lower], steps[upper]):
                    continue
                span = ticks[lower] + ticks[upper] - 2 * ticks[anchor]
                share = (ticks[lower] - ticks[anchor]) * SHARE_BINS // span
                hashes[made] = (low // STEPS_PER_BIN * INTERVAL_BINS + high // STEPS_PER_BIN) * SHARE_BINS + share
                times[made], pitches[made], spans[made] = ticks[anchor], steps[anchor], span
                details[made] = low % STEPS_PER_BIN * STEPS_PER_BIN + high % STEPS_PER_BIN
                made += 1
    return hashes[:made], times[:made], pitches[:made], spans[:made], details[:made]


@kernel
def distinct(lower: int, upper: int) -> bool:
    """Whether the partners are two notes. One note played twice is common to all music, and has no order by pitch."""
    return upper - lower > STEPS_PER_SEMITONE // 4
