"""A MinHash sketch that finds the copies which GridHash misses: those at another speed, and single hits.

An element is a salient peak and two that follow it, as in GridHash, but with intervals and only rough times.
"""

import numpy as np

from cratedig.features.gridhash import LONGEST_GAP_SECONDS, SALIENT_RANK, SHORTEST_GAP_SECONDS, combine
from cratedig.features.peaks import Peaks

VALUES = 256  # MinHash values in a sketch; chosen
FOLLOWERS = 8  # peaks after each anchor; every two of them make an element; chosen
ANCHOR_SEMITONES = 3.0  # bin of the anchor's pitch; a 3% change of speed seldom moves it to another; chosen
INTERVAL_SEMITONES = 0.2  # bin of the interval to a follower; chosen
GAP_SECONDS = 1.2  # bin of the delay to a follower; chosen
FEWEST_SALIENT = 12  # a sound with fewer salient peaks is a single hit, and is sketched by pitches alone; chosen
HIT_PEAKS = 24  # the strongest peaks of such a hit that are used; chosen
HIT_SEMITONES = 0.2  # bin of their pitches; chosen
BATCH = 512  # elements hashed at once, so that BATCH × VALUES stay in the processor's cache; chosen


def sketch(peaks: Peaks) -> np.ndarray:
    """uint32[VALUES]. The same peaks always give the same sketch, however few they are."""
    salient = peaks[peaks.rank < SALIENT_RANK]
    members = _triplets(salient) if len(salient) >= FEWEST_SALIENT else np.empty(0, np.uint64)
    if not len(members):
        strongest = np.argsort(peaks.rank, kind="stable")[:HIT_PEAKS]
        members = combine(np.rint(peaks.semitones[strongest] / HIT_SEMITONES), np.zeros(1))
    members = np.unique((members >> np.uint64(32)).astype(np.uint32))
    factors, terms = (combine(np.arange(VALUES), np.full(1, seed)).astype(np.uint32) for seed in (1, 2))
    values = np.full(VALUES, np.iinfo(np.uint32).max, np.uint32)
    for first in range(0, len(members), BATCH):
        values = np.minimum(values, (members[first : first + BATCH, None] * (factors | 1) + terms).min(axis=0))
    return values


def _triplets(peaks: Peaks) -> np.ndarray:
    followers = np.searchsorted(peaks.seconds, peaks.seconds + SHORTEST_GAP_SECONDS)[:, None] + np.arange(FOLLOWERS)
    exists = followers < len(peaks)
    followers = np.minimum(followers, len(peaks) - 1)
    gaps, intervals = (values[followers] - values[:, None] for values in (peaks.seconds, peaks.semitones))
    points = combine(np.rint(gaps / GAP_SECONDS), np.rint(intervals / INTERVAL_SEMITONES).astype(np.int64))
    kept = exists & (gaps < LONGEST_GAP_SECONDS)
    one, other = np.triu_indices(FOLLOWERS, 1)
    anchors = np.floor(peaks.semitones / ANCHOR_SEMITONES)[:, None]
    return combine(anchors, points[:, one] + points[:, other])[kept[:, one] & kept[:, other]]
