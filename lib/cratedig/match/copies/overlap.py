"""Which stretches two tracks share, at one speed.

Landmarks only have to vote on offsets, which takes a small part of the time of the search for samples.
A stretch is shared if most of each track's strong peaks are in the other one. Asking both ways tells a copy from a song
that plays the other under new parts.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from cratedig.features.hashes import PARTNER_RANKS, STEPS_PER_SEMITONE, find_triplets
from cratedig.features.peaks import TICK_SECONDS, Peaks, hertz_of
from cratedig.match.copies.nearby import NEAR_SECONDS, Tolerance, are_found
from cratedig.match.copies.speed import LANDMARKS, Speed, equal_keys

STRONG_RANKS = 5  # peaks under this rank are looked for in the other track; chosen

# A copy off the radio has no bass, so only peaks within the other track's range of pitch are looked for.
STRAY_SHARE = 0.02  # share of the peaks at each end that the range leaves out; chosen
BAND_MARGIN = 1.0  # semitones added to each end of the range; chosen

VOTE_TICKS = 4  # votes within ± this of an offset are summed; chosen
OFFSETS_AT_ONCE = 24  # tried per round: one for each cut of an edit, and some for repeated bars; chosen
GOOD_SHARE = 0.5  # another round follows if this share of the offsets tried gave a stretch; chosen

# Agreement is the share of strong peaks found: over 0.85 for copies, about 0.4 for a track under an equally loud one,
# and under 0.1 for unrelated tracks.
BREAK_EVEN = 0.5  # a stretch grows while its agreement is above this; chosen
LEAST_AGREEMENT = 0.75  # a stretch needs this agreement in both directions; chosen

# At a far speed the analysis window covers other sound, and stretching and reverb smear it, so peaks move further.
FAR_TOLERANCE = Tolerance(seconds=0.15, hertz=3.0)  # copies then agree over 0.7, unrelated under 0.45; fitted
FAR_AGREEMENT = 0.7  # replaces LEAST_AGREEMENT at a far speed; fitted

# The faster copy has fewer peaks, so its agreement with the slower one is higher than the reverse: that is its lead.
LEAD_PER_OCTAVE = 0.11  # expected lead per octave of tempo; fitted
MOST_LEAD = 0.1  # a further lead shows added parts; those 6 dB under the music give 0.1 to 0.25; fitted

FEWEST_PEAKS = 12  # a stretch needs this many, of both tracks together (about a second); chosen
SHORTEST_SECONDS = 3.0  # least shared stretch, as songs may share a stab; or half of a shorter track; chosen
SNAP_SECONDS = 3.0  # a stretch this close to an end is extended to it, as a fade has no peaks; chosen


@dataclass(frozen=True)
class Shared:
    """A stretch of one recording in both tracks, in seconds."""

    query_start: float
    query_end: float
    offset: float  # how much later it comes in the track

    @property
    def seconds(self) -> float:
        return self.query_end - self.query_start

    @property
    def track_span(self) -> tuple[float, float]:
        return self.query_start + self.offset, self.query_end + self.offset


def find_shared(
    query: Peaks, track: Peaks, query_seconds: float, track_seconds: float, speed: Speed | None = None
) -> list[Shared]:
    """The shared stretches, in the query's order and disjoint in both. `speed` has been applied to the track."""
    near, agreement = (
        (far_tolerance(speed), FAR_AGREEMENT) if speed and speed.is_far else (Tolerance(), LEAST_AGREEMENT)
    )
    ours, theirs = _Side(query, track), _Side(track, query)
    stretches: list[Shared] = []
    shortest = min(SHORTEST_SECONDS, query_seconds / 2, track_seconds / 2)
    offsets, tried = _likely_offsets(query, track), 0
    while len(stretches) >= GOOD_SHARE * tried and (some := list(islice(offsets, OFFSETS_AT_ONCE))):
        trials, tried = [_Trial(ours, theirs, offset, near, agreement) for offset in some], tried + len(some)
        while trials:
            runs = [trial.best_run(stretches, shortest) for trial in trials]
            trials = [trial for trial, run in zip(trials, runs, strict=True) if run]
            if trials:
                stretches.append(max(filter(None, runs), key=lambda run: run[0])[1])
    stretches.sort(key=lambda stretch: stretch.query_start)
    return [_snapped(stretch, stretches, query_seconds, track_seconds) for stretch in stretches]


def has_added_parts(query: Peaks, track: Peaks, stretches: list[Shared], speed: Speed) -> bool:
    """Whether one of two tracks at a far speed lacks more of the other's peaks than the speed explains."""
    forth, back = loose_agreement(query, track, stretches, speed)
    return bool(abs(forth - back - LEAD_PER_OCTAVE * np.log2(speed.tempo)) > MOST_LEAD)


def loose_agreement(query: Peaks, track: Peaks, stretches: list[Shared], speed: Speed) -> tuple[float, float]:
    """The shares of the query's strong peaks and of the track's that the other has, within FAR_TOLERANCE."""
    ours, theirs, near = _Side(query, track), _Side(track, query), far_tolerance(speed)
    counts = np.zeros(4)
    for stretch in stretches:
        trial = _Trial(ours, theirs, stretch.offset, near, FAR_AGREEMENT)
        within = slice(*np.searchsorted(trial.seconds, [stretch.query_start, stretch.query_end]))
        counts += np.bincount(2 * trial.is_ours[within] + trial.found[within], minlength=4)
    back, forth = counts[1::2] / np.maximum(1, counts[::2] + counts[1::2])
    return forth, back


def far_tolerance(speed: Speed) -> Tolerance:
    slower, higher = max(1, 1 / speed.tempo), max(1, 2 ** (speed.semitones / 12))
    return Tolerance(FAR_TOLERANCE.seconds * slower, FAR_TOLERANCE.hertz * higher)


class _Side:
    def __init__(self, peaks: Peaks, other: Peaks) -> None:
        used = peaks[peaks.rank < PARTNER_RANKS]
        self.seconds, self.hertz = used.seconds, hertz_of(used.semitones)
        strong = used.rank < STRONG_RANKS
        if len(pitches := other.semitones[other.rank < STRONG_RANKS]):
            lowest, highest = np.quantile(pitches, [STRAY_SHARE, 1 - STRAY_SHARE])
            strong &= (used.semitones >= lowest - BAND_MARGIN) & (used.semitones <= highest + BAND_MARGIN)
        self.strong_seconds, self.strong_hertz = self.seconds[strong], self.hertz[strong]


class _Trial:
    """The strong peaks of both tracks on the query's clock at one offset, and which the other track has too."""

    def __init__(self, ours: _Side, theirs: _Side, offset: float, near: Tolerance, agreement: float) -> None:
        found = partial(are_found, near_seconds=near.seconds, near_hertz=near.hertz)
        forth = found(ours.strong_seconds + offset, ours.strong_hertz, theirs.seconds, theirs.hertz)
        back = found(theirs.strong_seconds - offset, theirs.strong_hertz, ours.seconds, ours.hertz)
        seconds = np.concatenate([ours.strong_seconds, theirs.strong_seconds - offset])
        order = np.argsort(seconds, kind="stable")
        self.offset, self.seconds, self.found = offset, seconds[order], np.concatenate([forth, back])[order]
        self.is_ours, self.agreement = order < len(forth), agreement

    def best_run(self, taken: list[Shared], shortest: float) -> tuple[float, Shared] | None:
        """The score and the best stretch that avoids those taken. One that spans too much damage is cut shorter."""
        return self._best_run(taken, shortest, BREAK_EVEN) or self._best_run(taken, shortest, self.agreement)

    def _best_run(self, taken: list[Shared], shortest: float, break_even: float) -> tuple[float, Shared] | None:
        gains = self.found - break_even
        for other in taken:
            for start in (other.query_start, other.query_start + other.offset - self.offset):
                first, last = np.searchsorted(
                    self.seconds, [start - NEAR_SECONDS, start + other.seconds + NEAR_SECONDS]
                )
                gains[first : max(last, first + 1)] = -len(gains)
        totals = np.concatenate([[0], np.cumsum(gains)])
        last = int((totals - np.minimum.accumulate(totals)).argmax())
        first = int(totals[: last + 1].argmin())
        found, is_ours = self.found[first:last], self.is_ours[first:last]
        if len(found) < FEWEST_PEAKS or not (self._agrees(found[is_ours]) and self._agrees(found[~is_ours])):
            return None
        stretch = Shared(float(self.seconds[first]), float(self.seconds[last - 1]), self.offset)
        return (float((found - BREAK_EVEN).sum()), stretch) if stretch.seconds >= shortest else None

    def _agrees(self, found: np.ndarray) -> bool:
        """Whether the share of peaks found is within one standard error of the least agreement, or above it."""
        expected = self.agreement * len(found)
        return bool(found.sum() > expected - np.sqrt(expected * (1 - self.agreement)))


def _likely_offsets(query: Peaks, track: Peaks) -> Iterator[float]:
    """By how many seconds the track may be later, most votes first."""
    (our_keys, our_ticks), (their_keys, their_ticks) = _landmarks(query), _landmarks(track)
    here, there = equal_keys(our_keys, their_keys)
    lags = np.sort(their_ticks[there] - our_ticks[here])
    begins, ends = np.searchsorted(lags, lags - VOTE_TICKS), np.searchsorted(lags, lags + VOTE_TICKS, "right")
    votes = ends - begins
    while votes.any():
        best = votes.argmax()
        yield float(np.median(lags[begins[best] : ends[best]])) * TICK_SECONDS
        votes[slice(*np.searchsorted(lags, lags[best] + np.array([-2, 2]) * VOTE_TICKS + [0, 1]))] = 0


def _landmarks(peaks: Peaks) -> tuple[np.ndarray, np.ndarray]:
    """Each triplet's hash with its anchor's semitone, and its tick."""
    triplets = find_triplets(peaks, LANDMARKS)
    keys = triplets.hash.astype(np.int64) << 8 | (triplets.pitch + STEPS_PER_SEMITONE // 2) // STEPS_PER_SEMITONE
    return keys, triplets.tick.astype(np.int64)


def _snapped(stretch: Shared, every: list[Shared], query_seconds: float, track_seconds: float) -> Shared:
    """The first and the last stretch reach the end of a track if they come close to it."""
    earliest, latest = max(0.0, -stretch.offset), min(query_seconds, track_seconds - stretch.offset)
    start, end = max(stretch.query_start, earliest), min(stretch.query_end, latest)
    if stretch is every[0] and start - earliest < SNAP_SECONDS:
        start = earliest
    if stretch is every[-1] and latest - end < SNAP_SECONDS:
        end = latest
    return Shared(start, end, stretch.offset)
