"""A constellation of a query: its peaks, and how easily each is hit by chance."""

from typing import NamedTuple

import numpy as np

from cratedig.compiled import kernel
from cratedig.features.peaks import Peaks, hertz_of

RANK_OFFSET = 3.0  # chosen: ranks are compared as log(rank + this)
HERTZ_PER_SEMITONE = np.log(2) / 12  # derived: for each hertz of the peak's frequency
NEAR_SECONDS = 0.9  # chosen: a peak's chance is judged from the peaks this near in time
# Each of those counts for less the further it lies, down to nothing at these distances.
NOTE_HZ = 3.6  # chosen: from the same note
BAND_SEMITONES = 3.0  # chosen: from the same band
INSTANT_SECONDS = 0.032  # chosen: from the same instant
LOG_RANKS = 1.8  # chosen: from the same log rank
STRAY_SHARE = 0.02  # chosen: this share of a query's peaks may lie beyond either end of its band
# A tune on a sequenced instrument comes back to the very same frequencies, which makes them easy to hit.
REUSE_SECONDS = 8.0  # chosen: such returns are counted this far either way
REUSE_HZ = 1.2  # chosen: within this of the peak's frequency
REUSE_SHARE = 0.6  # chosen: chance is at least this share of their density


class Constellation(NamedTuple):
    seconds: np.ndarray  # float64, sorted
    semitones: np.ndarray  # float32
    rank: np.ndarray  # uint8
    hertz_per_semitone: np.ndarray  # float32, at the peak's pitch
    chance: np.ndarray  # float32: peaks like this one per second, hertz and unit of log rank
    lowest: float  # the semitones that the query spans: a telephone says nothing of the bass
    highest: float

    @property
    def peaks(self) -> Peaks:
        return Peaks(self.seconds, self.semitones, self.rank)

    def between(self, start: float, end: float) -> "Constellation":
        first, last = np.searchsorted(self.seconds, (start, end))
        arrays = self.seconds, self.semitones, self.rank, self.hertz_per_semitone, self.chance
        seconds, semitones, rank, scale, chance = (array[first:last] for array in arrays)
        return Constellation(seconds, semitones, rank, scale, chance, self.lowest, self.highest)


def constellation_of(peaks: Peaks, reuse_share: float = REUSE_SHARE) -> Constellation:
    return with_and_without_reuse(peaks, reuse_share)[0]


def with_and_without_reuse(peaks: Peaks, reuse_share: float = REUSE_SHARE) -> tuple[Constellation, Constellation]:
    """The second judges chance only from the peaks within NEAR_SECONDS."""
    hertz = hertz_of(peaks.semitones).astype(np.float32)
    chance, local = _chance(
        peaks.seconds, peaks.semitones, hertz, np.log(peaks.rank + np.float32(RANK_OFFSET)), reuse_share
    )
    stray = int(len(peaks) * STRAY_SHARE)
    lowest, highest = np.sort(peaks.semitones)[[stray, -1 - stray]].tolist() if len(peaks) else (0.0, 0.0)
    scale = hertz * np.float32(HERTZ_PER_SEMITONE)
    whole = Constellation(peaks.seconds, peaks.semitones, peaks.rank, scale, chance, lowest, highest)
    return whole, whole._replace(chance=local)


@kernel
def _chance(
    seconds: np.ndarray, semitones: np.ndarray, hertz: np.ndarray, log_rank: np.ndarray, reuse_share: float
) -> tuple[np.ndarray, np.ndarray]:
    """Music reuses its notes and plays them together, so a peak on a busy pitch or instant is easy to hit."""
    chance, local = np.empty(len(seconds), np.float32), np.empty(len(seconds), np.float32)
    low = high = first = last = 0
    for i in range(len(seconds)):
        while seconds[low] < seconds[i] - NEAR_SECONDS:
            low += 1
        while high < len(seconds) and seconds[high] <= seconds[i] + NEAR_SECONDS:
            high += 1
        times, pitches, frequencies, ranks = seconds[low:high], semitones[low:high], hertz[low:high], log_rank[low:high]
        note = band = instant = np.float32(0)
        for j in range(len(times)):
            alike = _nearness(ranks[j] - log_rank[i], LOG_RANKS)
            note += alike * _nearness(frequencies[j] - hertz[i], NOTE_HZ)
            band += alike * _nearness(pitches[j] - semitones[i], BAND_SEMITONES)
            instant += _nearness(np.float32(times[j] - seconds[i]), INSTANT_SECONDS)
        while seconds[first] < seconds[i] - REUSE_SECONDS:
            first += 1
        while last < len(seconds) and seconds[last] <= seconds[i] + REUSE_SECONDS:
            last += 1
        wide, wide_ranks, reuse = hertz[first:last], log_rank[first:last], np.float32(-1)
        for j in range(len(wide)):
            reuse += _nearness(wide_ranks[j] - log_rank[i], LOG_RANKS) * _nearness(wide[j] - hertz[i], REUSE_HZ)
        duration = max(NEAR_SECONDS, times[-1] - times[0])
        per_hertz = ((note - 1) / NOTE_HZ + band / (BAND_SEMITONES * HERTZ_PER_SEMITONE * hertz[i])) / 2
        crowding = max(1.0, instant / (len(times) / duration * INSTANT_SECONDS + 1))
        reused = (
            reuse_share * max(0.0, float(reuse) - 1) / REUSE_HZ / max(REUSE_SECONDS, seconds[last - 1] - seconds[first])
        )
        nearby, scale = per_hertz / duration, crowding / LOG_RANKS
        chance[i], local[i] = max(nearby, reused) * scale, nearby * scale
    return chance, local


@kernel
def _nearness(distance: np.float32, reach: float) -> np.float32:
    return max(np.float32(0), np.float32(1) - abs(distance) * np.float32(1 / reach))
