"""How much faster one copy of a recording plays than another, by the accident of a transfer or on purpose."""

from typing import NamedTuple

import numpy as np

from cratedig.compiled import kernel
from cratedig.features.hashes import STEPS_PER_SEMITONE, Triplets, find_triplets
from cratedig.features.peaks import TICK_SECONDS, Peaks
from cratedig.match.ranges import joined_ranges
from cratedig.settings.matching import FingerprintSettings

WIDEST_SEMITONES = 0.8  # transfers differ by at most this (4.7%), which covers film at 25 frames a second; chosen
FURTHEST_SEMITONES = 12.5  # a deliberate change lies between half and twice the speed and pitch; chosen
DENSE_LANDMARKS = FingerprintSettings(anchor_ranks=10, partners=4)  # for far speeds, which few survive; chosen
HOUGH_VOTES = 2000  # cap on the votes in the Hough transform, to bound its time; chosen
HOUGH_TEMPOS = 1200  # tempos that it tries, in steps of 0.12%; chosen
HOUGH_SECONDS = 0.08  # its narrowest bin of offsets; chosen
FAR_LINE_SECONDS = 0.06  # replaces LINE_SECONDS at a far speed, where peaks move further; fitted
SETTLED_SHARE = 0.1  # with this share of the shorter one's landmarks on a line, no far speed is tried; chosen
FAR_LEAD = 4.0  # a far speed needs this many times the votes, as DENSE_LANDMARKS are that much denser; derived
LANDMARKS = FingerprintSettings(anchor_ranks=5, partners=3)  # sparse, as a copy keeps most of them; chosen
MOST_REPEATS = 16  # cap on the repeats of one landmark that vote; a loop has hundreds; chosen
FEWEST_VOTES = 8  # needed to estimate a speed; chosen
SHIFT_STEPS = 4  # tolerance of a vote's shift in pitch steps: the error of a low anchor; chosen
LINE_SECONDS = 0.03  # votes this close to an alignment's line support it; chosen
FITS = 5  # rounds of fitting the line to its supporting votes; chosen
SLOPE_VOTES = 400  # cap on the votes whose pairwise slopes estimate the tempo; chosen
NEAREST_SECONDS = 3.0  # votes must lie this far apart to give a slope; chosen
SLOPE_BIN = 0.001  # width of a bin of slopes, as a tempo ratio; chosen

# Smaller changes than these are errors of measurement.
LEAST_CHANGE = 0.0001  # relative change of speed; fitted
LEAST_DRIFT = 0.27  # drift over all the shared audio, as a share of the line's tolerance; fitted
LEAST_SEMITONES = 0.03  # distance from the pitch of resampling, or from the original pitch; fitted


class Speed(NamedTuple):
    """The query's pitch and tempo relative to the track's."""

    semitones: float = 0.0
    tempo: float = 1.0

    @property
    def is_far(self) -> bool:
        """Whether the change is larger than a transfer would cause."""
        return bool(max(abs(self.semitones), abs(12 * np.log2(self.tempo))) > WIDEST_SEMITONES)

    def applied_to(self, track: Peaks) -> Peaks:
        """The track's peaks as they would be at the query's speed."""
        return Peaks(track.seconds / self.tempo, track.semitones + np.float32(self.semitones), track.rank)


class _Votes(NamedTuple):
    """Pairs of equal landmarks that agree on a shift in pitch."""

    semitones: np.ndarray
    query_seconds: np.ndarray
    track_seconds: np.ndarray


def find_speeds(query: Peaks, track: Peaks, near: Speed | None = None) -> list[Speed]:
    """The likeliest speeds, if the two are copies. Knowing one that it may be `near` saves searching all of them.

    An edit with many cuts can line up as if it were faster, so a near speed with any votes is always among them.
    """
    ours = find_triplets(query, LANDMARKS)
    votes, speed = _refined(_votes(ours, find_triplets(track, LANDMARKS), WIDEST_SEMITONES), Speed(), LINE_SECONDS)
    if votes >= SETTLED_SHARE * len(ours.hash) * min(1, len(track) / max(1, len(query))):
        return [speed]
    ours = find_triplets(query, DENSE_LANDMARKS)
    if not (near := near or _rough_speed(_votes(ours, find_triplets(track, DENSE_LANDMARKS), FURTHEST_SEMITONES))):
        return [speed]
    theirs = find_triplets(near.applied_to(track), DENSE_LANDMARKS)
    far_votes, far_speed = _refined(_votes(ours, theirs, WIDEST_SEMITONES), near, FAR_LINE_SECONDS)
    if not votes:
        return [far_speed]
    return [far_speed, speed] if far_votes > FAR_LEAD * votes and far_speed.is_far else [speed]


def _rough_speed(votes: _Votes) -> Speed | None:
    """The speed by a Hough transform, since repetitive music leaves few of the votes on the true line."""
    if len(votes.semitones) < FEWEST_VOTES:
        return None
    some = slice(None, None, len(votes.semitones) // HOUGH_VOTES + 1)
    query_seconds, track_seconds = (seconds[some] - seconds.min() for seconds in votes[1:])
    bin_seconds = max(HOUGH_SECONDS, min(query_seconds.max(), track_seconds.max()) / HOUGH_TEMPOS)
    tempos = 2 ** np.linspace(-FURTHEST_SEMITONES / 12, FURTHEST_SEMITONES / 12, HOUGH_TEMPOS)
    fullest = _fullest_bins(query_seconds / bin_seconds, track_seconds / bin_seconds, tempos)
    return Speed(float(votes.semitones.mean()), float(tempos[fullest.argmax()]))


@kernel
def _fullest_bins(across: np.ndarray, up: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """For each slope, the most points whose intercepts fall in two neighbouring bins of width 1."""
    fullest, lowest = np.zeros(len(slopes), np.int64), slopes.max() * across.max()
    counts = np.zeros(int(up.max() + lowest) + 3, np.int64)
    for number, slope in enumerate(slopes):
        bins = (up - slope * across + lowest).astype(np.int64)
        for place in bins:
            counts[place] += 1
        for place in bins:
            fullest[number] = max(fullest[number], counts[place] + counts[place + 1])
        counts[bins] = 0
    return fullest


def _refined(votes: _Votes, near: Speed, line_seconds: float) -> tuple[int, Speed]:
    """The number of supporting votes, and the best speed within WIDEST_SEMITONES of `near`."""
    shifts, query_seconds, track_seconds = votes
    if len(shifts) < FEWEST_VOTES:
        return 0, Speed()
    resampled = 2 ** ((near.semitones + shifts.mean()) / 12) / near.tempo
    guesses = (resampled, 1.0, _commonest_slope(query_seconds, track_seconds))
    fits = (_fitted(query_seconds, track_seconds, guess, line_seconds) for guess in guesses)
    tempo, on_line = max(fits, key=lambda fit: fit[1].sum())
    if on_line.sum() < FEWEST_VOTES or tempo <= 0 or abs(12 * np.log2(tempo)) > WIDEST_SEMITONES:
        return 0, Speed()
    tempo *= near.tempo
    if abs(tempo - 1) < LEAST_CHANGE or abs(tempo - 1) * np.ptp(query_seconds[on_line]) < line_seconds * LEAST_DRIFT:
        tempo = 1.0
    semitones = near.semitones + float(shifts[on_line].mean())
    usual = (float(12 * np.log2(tempo)), 0.0)  # resampled, or stretched with its pitch kept
    semitones = next((one for one in usual if abs(semitones - one) < LEAST_SEMITONES), semitones)
    return int(on_line.sum()), Speed(semitones, tempo)


def _votes(ours: Triplets, theirs: Triplets, widest_semitones: float) -> _Votes:
    here, there = equal_keys(ours.hash, theirs.hash)
    shifts = ours.pitch[here].astype(np.int64) - theirs.pitch[there]
    agreed = np.abs(shifts) <= round(widest_semitones * STEPS_PER_SEMITONE)
    if agreed.sum() >= FEWEST_VOTES:
        agreed = np.abs(shifts - densest(shifts[agreed], SHIFT_STEPS / 2)) <= SHIFT_STEPS
    ticks = ours.tick[here[agreed]], theirs.tick[there[agreed]]
    return _Votes(shifts[agreed] / STEPS_PER_SEMITONE, ticks[0] * TICK_SECONDS, ticks[1] * TICK_SECONDS)


def equal_keys(ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Index pairs of equal keys. A much-repeated key pairs only with the repeats nearest in order to its own."""
    our_order, their_order = np.argsort(ours, kind="stable"), np.argsort(theirs, kind="stable")
    ours, theirs = ours[our_order], theirs[their_order]
    first, last = np.searchsorted(theirs, ours), np.searchsorted(theirs, ours, "right")
    place = np.arange(len(ours)) - np.searchsorted(ours, ours)
    counts = np.minimum(last - first, MOST_REPEATS)
    first = np.clip(first + place - MOST_REPEATS // 2, first, last - counts)
    partners = joined_ranges(first, counts)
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


def _fitted(
    query_seconds: np.ndarray, track_seconds: np.ndarray, tempo: float, line_seconds: float
) -> tuple[float, np.ndarray]:
    """The tempo of the fullest line near this one, and which votes lie on it."""
    offset = densest(track_seconds - tempo * query_seconds, line_seconds)
    for _ in range(FITS):
        on_line = np.abs(track_seconds - tempo * query_seconds - offset) <= line_seconds
        if on_line.sum() < FEWEST_VOTES or np.ptp(query_seconds[on_line]) < NEAREST_SECONDS:
            break
        tempo, offset = np.polyfit(query_seconds[on_line], track_seconds[on_line], 1)
    return float(tempo), on_line
