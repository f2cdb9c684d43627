"""GridHash (Limbean 2018): snap a track's peaks to a grid and sketch the grid points with MinHash.

As published, one grid lies over the whole track. A song fills nearly all of it, so two sketches mostly compare length
and bandwidth, and a second of leading silence moves every point. By default the grid starts afresh at each salient
peak, and an element is that peak with two that follow it: it says what is played and not when.
"""

import numpy as np

from cratedig.features.peaks import Peaks, hertz_of
from cratedig.settings.versions import GridHashSettings

SALIENT_RANK = 2  # only peaks under this rank keep their order under another codec and EQ; chosen
OPENING_RANK = 7  # a track's opening adds peaks under this rank, as a short loop has too few salient ones; chosen
OPENING_PEAKS = 60  # how many such peaks are taken; chosen
FOLLOWERS = 4  # peaks after each anchor; every two make an element, so a lost peak spoils only some; chosen
SHORTEST_GAP_SECONDS = 0.1  # from anchor to follower, since the notes of a chord come in any order; chosen
LONGEST_GAP_SECONDS = 3.0  # from anchor to follower, since a longer pause may be cut short; chosen
BATCH = 128  # elements hashed at once, so that BATCH × permutations stay in the processor's cache; chosen
GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ ÷ the golden ratio, which spreads small integers; derived


def signature(peaks: Peaks, settings: GridHashSettings) -> np.ndarray:
    """uint32[settings.permutations], or empty where there is nothing to hash."""
    members = elements(peaks, settings)
    if not len(members):
        return np.empty(0, np.uint32)
    from datasketch import MinHash  # brings scipy with it

    sketch = MinHash(settings.permutations, seed=settings.seed, hashfunc=int, scheme=settings.scheme)
    for first in range(0, len(members), BATCH):
        sketch.update_batch(members[first : first + BATCH].tolist())
    return sketch.hashvalues.astype(np.uint32)


def elements(peaks: Peaks, settings: GridHashSettings) -> np.ndarray:
    """The set that the signature sketches, as distinct uint32."""
    if settings.origin == "track":
        points, kept = _snap(peaks.seconds, hertz_of(peaks.semitones), settings)
        points = points[kept]
    else:
        salient, opening = (
            peaks[peaks.rank < SALIENT_RANK],
            peaks[np.flatnonzero(peaks.rank < OPENING_RANK)[:OPENING_PEAKS]],
        )
        points = np.concatenate([_from_each_peak(salient, settings), _from_each_peak(opening, settings)])
    points.sort()
    if settings.weighted:
        # Numbering the repeats of a point makes the Jaccard index of the sets the weighted one of the counts.
        points = combine(points, np.arange(len(points)) - np.searchsorted(points, points))
    return np.unique((points >> np.uint64(32)).astype(np.uint32))


def _from_each_peak(peaks: Peaks, settings: GridHashSettings) -> np.ndarray:
    seconds, hertz = peaks.seconds, hertz_of(peaks.semitones)
    first = np.searchsorted(seconds, seconds + SHORTEST_GAP_SECONDS)
    followers = first[:, None] + np.arange(FOLLOWERS)
    exists = followers < len(seconds)
    followers = np.minimum(followers, len(seconds) - 1)
    gaps = seconds[followers] - seconds[:, None]
    points, kept = _snap(gaps, hertz[followers], settings)
    kept &= exists & (gaps < LONGEST_GAP_SECONDS)
    one, other = np.triu_indices(FOLLOWERS, 1)
    origins = np.rint(hertz / settings.interval_hz)[:, None]
    return combine(origins, points[:, one] + points[:, other])[kept[:, one] & kept[:, other]]


def _snap(seconds: np.ndarray, hertz: np.ndarray, settings: GridHashSettings) -> tuple[np.ndarray, np.ndarray]:
    """Each position's nearest grid point as a uint64, and whether it lies within tolerance of a grid line."""
    column, row = np.rint(seconds / settings.interval_seconds), np.rint(hertz / settings.interval_hz)
    near_column = np.abs(seconds - column * settings.interval_seconds) <= settings.tolerance_seconds
    near_row = np.abs(hertz - row * settings.interval_hz) <= settings.tolerance_hz
    return combine(column, row), near_column | near_row


def combine(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """A well-mixed uint64 for each pair of whole numbers."""
    mixed = (left.astype(np.uint64) + np.uint64(1)) * GOLDEN
    mixed = ((mixed ^ (mixed >> np.uint64(32))) + right.astype(np.uint64)) * GOLDEN
    return (mixed ^ (mixed >> np.uint64(32))) * GOLDEN
