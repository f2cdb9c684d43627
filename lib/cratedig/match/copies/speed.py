"""How much faster one copy of a recording plays than another, as a turntable, a tape or a film transfer makes it."""

from typing import NamedTuple

import numpy as np

from cratedig.features.hashes import STEPS_PER_SEMITONE, find_triplets
from cratedig.features.peaks import TICK_SECONDS, Peaks
from cratedig.settings.matching import FingerprintSettings

# Copies differ by no more than this in pitch and in speed. It is 4.7%, and so covers film at 25 frames a second.
WIDEST_SEMITONES = 0.8
LANDMARKS = FingerprintSettings(anchor_ranks=5, partners=3)
MOST_REPEATS = 16  # of one landmark that vote; a loop has hundreds
FEWEST_VOTES = 8
SHIFT_STEPS = 4  # a low anchor's pitch is off by this much
# Votes this near the line of an alignment support it. It is fitted again so often, each time to more of them.
LINE_SECONDS, FITS = 0.03, 5
# So many votes give the slope between each two of them that lie this far apart, in bins of this relative width.
SLOPE_VOTES, NEAREST_SECONDS, SLOPE_BIN = 400, 3.0, 0.001
# A smaller change of speed, drift over all that is shared, or shift in pitch is an error of measurement.
LEAST_CHANGE, LEAST_DRIFT_SECONDS, LEAST_SEMITONES = 0.0001, 0.008, 0.03


class Speed(NamedTuple):
    """Of the query, relative to the track."""

    semitones: float = 0.0
    tempo: float = 1.0

    def applied_to(self, track: Peaks) -> Peaks:
        """The track's peaks as they would be at the query's speed."""
        return Peaks(track.seconds / self.tempo, track.semitones + np.float32(self.semitones), track.rank)


def find_speed(query: Peaks, track: Peaks) -> Speed:
    """The likeliest speed, if the two are copies."""
    ours, theirs = find_triplets(query, LANDMARKS), find_triplets(track, LANDMARKS)
    here, there = equal_keys(ours.hash, theirs.hash)
    shifts = ours.pitch[here].astype(np.int64) - theirs.pitch[there]
    widest = round(WIDEST_SEMITONES * STEPS_PER_SEMITONE)
    if len(allowed := shifts[np.abs(shifts) <= widest]) < FEWEST_VOTES:
        return Speed()
    agreed = np.abs(shifts - densest(allowed, SHIFT_STEPS / 2)) <= SHIFT_STEPS
    shifts = shifts[agreed] / STEPS_PER_SEMITONE
    query_seconds, track_seconds = ours.tick[here[agreed]] * TICK_SECONDS, theirs.tick[there[agreed]] * TICK_SECONDS
    guesses = (2 ** (shifts.mean() / 12), 1.0, _commonest_slope(query_seconds, track_seconds))
    tempo, on_line = max((_fitted(query_seconds, track_seconds, guess) for guess in guesses), key=lambda f: f[1].sum())
    if on_line.sum() < FEWEST_VOTES or abs(12 * np.log2(tempo)) > WIDEST_SEMITONES:
        return Speed()
    if abs(tempo - 1) < LEAST_CHANGE or abs(tempo - 1) * np.ptp(query_seconds[on_line]) < LEAST_DRIFT_SECONDS:
        tempo = 1.0
    semitones, repitched = float(shifts[on_line].mean()), float(12 * np.log2(tempo))
    return Speed(repitched if abs(semitones - repitched) < LEAST_SEMITONES else semitones, tempo)


def equal_keys(ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places of pairs of equal keys. Of a key's many repeats, those around the same place in their sequence."""
    our_order, their_order = np.argsort(ours, kind="stable"), np.argsort(theirs, kind="stable")
    ours, theirs = ours[our_order], theirs[their_order]
    first, last = np.searchsorted(theirs, ours), np.searchsorted(theirs, ours, "right")
    place = np.arange(len(ours)) - np.searchsorted(ours, ours)
    counts = np.minimum(last - first, MOST_REPEATS)
    first = np.clip(first + place - MOST_REPEATS // 2, first, last - counts)
    partners = np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
    return np.repeat(our_order, counts), their_order[partners]


def densest(values: np.ndarray, reach: float) -> float:
    """The middle of the most values that lie within `reach` of one of them."""
    values = np.sort(values)
    begins, ends = np.searchsorted(values, values - reach), np.searchsorted(values, values + reach, "right")
    best = (ends - begins).argmax()
    return float(np.median(values[begins[best] : ends[best]]))


def _commonest_slope(query_seconds: np.ndarray, track_seconds: np.ndarray) -> float:
    """The tempo of a copy that was stretched with its pitch kept."""
    some = slice(None, None, len(query_seconds) // SLOPE_VOTES + 1)
    across, up = (np.subtract.outer(seconds[some], seconds[some]) for seconds in (query_seconds, track_seconds))
    slopes = up[across > NEAREST_SECONDS] / across[across > NEAREST_SECONDS]
    slopes = slopes[np.abs(slopes - 1) < 2 ** (WIDEST_SEMITONES / 12) - 1]
    return densest(slopes, SLOPE_BIN / 2) if len(slopes) else 1.0


def _fitted(query_seconds: np.ndarray, track_seconds: np.ndarray, tempo: float) -> tuple[float, np.ndarray]:
    """The tempo of the fullest line near this one, and which votes lie on it."""
    offset = densest(track_seconds - tempo * query_seconds, LINE_SECONDS)
    for _ in range(FITS):
        on_line = np.abs(track_seconds - tempo * query_seconds - offset) <= LINE_SECONDS
        if on_line.sum() < FEWEST_VOTES or np.ptp(query_seconds[on_line]) < NEAREST_SECONDS:
            break
        tempo, offset = np.polyfit(query_seconds[on_line], track_seconds[on_line], 1)
    return float(tempo), on_line
