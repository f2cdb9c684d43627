"""Where two copies of a recording differ: a bleep, a dropout, a muted word, a spoken tag.

A lossy codec loses peaks too, but evenly. A difference is a stretch in which far more of one copy's peaks are missing
from the other than elsewhere in the pair.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from cratedig.features.levels import LOUD, SILENT, levels_at
from cratedig.features.peaks import Peaks, hertz_of
from cratedig.features.spectrogram import FRAME_SECONDS
from cratedig.match.copies.nearby import are_found

Span = tuple[float, float]


class _Check(NamedTuple):
    ranks: int  # peaks under this rank are looked for
    near_seconds: float


# On a loud, dense master a voice displaces only the weaker peaks.
ALL_PEAKS, STRONG_PEAKS = _Check(ranks=70, near_seconds=0.06), _Check(ranks=28, near_seconds=0.15)


class _Change(NamedTuple):
    lost_share: float  # of the peaks that would have been found
    margin: float  # the usual share of missing peaks is raised by this factor, and to at least the next
    least_missing: float
    nats: float  # the evidence that lossy copies seldom reach, down to 32 kbit/s


REPLACED = _Change(lost_share=0.88, margin=2.0, least_missing=0.03, nats=14.0)
OVERLAID = _Change(lost_share=0.3, margin=1.3, least_missing=0.01, nats=15.0)
# Once a copy is known to be altered, this share of the evidence shows another place.
FURTHER_SHARE = 0.7
# A click has peaks at any frequency, so the evidence of one instant is capped.
INSTANT_SECONDS, INSTANT_NATS = 0.05, 4.0
# Encoders fade in, and a cut is a click.
EDGE_SECONDS = 0.35
# One copy has a dropout if the other is loud for this many frames on either side.
DROPOUT_REACH = 2
WAKE_SECONDS, JOINED_SECONDS = 1.0, 0.6
# Shares of each other's stronger peaks that two copies miss. Another song 14 dB down takes about 0.2.
MOST_MISSING_IN_A_COPY = 0.15  # fitted: codecs at 32 kbit/s take up to 0.09
MOST_MISSING_IF_CLOSE = 0.06  # fitted: moving the frames by half a hop takes up to 0.055


@dataclass(frozen=True)
class Copy:
    """A recording's peaks and levels. Second t of the levels is `start` + t ÷ `tempo` on the peaks' clock."""

    peaks: Peaks
    levels: np.ndarray
    start: float = 0.0
    tempo: float = 1.0

    def levels_at(self, seconds: np.ndarray) -> np.ndarray:
        return levels_at(self.levels, (seconds - self.start) * self.tempo)

    def audible(self, start: float = -np.inf, end: float = np.inf) -> Peaks:
        peaks = self.peaks.between(start, end)
        return peaks[self.levels_at(peaks.seconds) == LOUD]

    def earlier_by(self, seconds: float) -> "Copy":
        moved = Peaks(self.peaks.seconds - seconds, self.peaks.semitones, self.peaks.rank)
        return Copy(moved, self.levels, self.start - seconds, self.tempo)


def find_differences(one: Copy, other: Copy, start: float, end: float) -> list[Span]:
    """In order of time, between these seconds of the clock that both are on."""
    start, end = start + EDGE_SECONDS, end - EDGE_SECONDS
    if end <= start:
        return []
    runs: list[tuple[float, Span]] = []
    sides = _missing(one, other, start, end, ALL_PEAKS), _missing(other, one, start, end, ALL_PEAKS)
    for change in (REPLACED, OVERLAID):
        forth, back = (_evidence(*side, start, end, change) for side in sides)
        for nats in (forth, back, forth + back) if change is REPLACED else (forth, back):
            runs += _runs(np.minimum(nats, INSTANT_NATS) / change.nats, start)
    dropouts = joined([*_dropouts(one, other, start, end), *_dropouts(other, one, start, end)])
    if not dropouts and all(strength < 1 for strength, _ in runs):
        return []
    return joined([*dropouts, *(span for _, span in runs if not is_beside(span, dropouts))])


class Likeness(IntEnum):
    """How alike two copies are away from any one place, as steady noise or a quiet voice changes it."""

    CLOSE = 0  # no further apart than a good codec leaves them
    SLIGHTLY_APART = 1  # by a poor codec, or by something faint under the music
    APART = 2


def likeness(one: Copy, other: Copy, spans: list[Span]) -> Likeness:
    """Over these spans of the clock that both are on."""
    worst = Likeness.CLOSE
    for ours, theirs in ((one, other), (other, one)):
        missing = np.concatenate([_missing(ours, theirs, *span, STRONG_PEAKS)[1] for span in spans])
        if missing.sum() > MOST_MISSING_IN_A_COPY * len(missing) + np.sqrt(len(missing)):
            return Likeness.APART
        if not len(missing) or missing.mean() > MOST_MISSING_IF_CLOSE:
            worst = Likeness.SLIGHTLY_APART
    return worst


def joined(spans: Iterable[Span]) -> list[Span]:
    whole: list[Span] = []
    for start, end in sorted(spans):
        if whole and start - whole[-1][1] < JOINED_SECONDS:
            whole[-1] = whole[-1][0], max(end, whole[-1][1])
        else:
            whole.append((start, end))
    return whole


def is_beside(span: Span, gaps: list[Span]) -> bool:
    """Whether a gap or a cut accounts for the span. Weak peaks rise in rank around one, and so seem new."""
    return any(start - WAKE_SECONDS <= span[0] and span[1] <= end + WAKE_SECONDS for start, end in gaps)


def _missing(one: Copy, other: Copy, start: float, end: float, check: _Check) -> tuple[Peaks, np.ndarray]:
    """The peaks of `one` that are checked, and which of them the other lacks."""
    peaks, others = one.audible(start, end), other.peaks.between(start - 1, end + 1)
    peaks = peaks[peaks.rank < check.ranks]
    places = peaks.seconds, hertz_of(peaks.semitones), others.seconds, hertz_of(others.semitones)
    return peaks, ~are_found(*places, near_seconds=check.near_seconds)


def _evidence(peaks: Peaks, missing: np.ndarray, start: float, end: float, change: _Change) -> np.ndarray:
    """For each instant, the log-likelihood ratio of the change against the codec."""
    by_rank = np.bincount(peaks.rank, missing) / np.maximum(1, np.bincount(peaks.rank))
    usual = np.clip(change.margin * by_rank[peaks.rank], change.least_missing, 0.85)
    nats = np.log(1 - change.lost_share + missing * change.lost_share / usual)
    instants = ((peaks.seconds - start) / INSTANT_SECONDS).astype(np.int64)
    return np.bincount(instants, nats, int((end - start) / INSTANT_SECONDS) + 1)


def _runs(gains: np.ndarray, start: float) -> Iterator[tuple[float, Span]]:
    """The runs of instants whose gains add up to FURTHER_SHARE, after their sums."""
    waiting = [(0, len(gains))]
    while waiting:
        low, high = waiting.pop()
        totals = np.concatenate([[0], np.cumsum(gains[low:high])])
        last = int((totals - np.minimum.accumulate(totals)).argmax())
        first = last - int(totals[last::-1].argmin())
        if (strength := totals[last] - totals[first]) >= FURTHER_SHARE:
            yield strength, (start + (low + first) * INSTANT_SECONDS, start + (low + last) * INSTANT_SECONDS)
            waiting += [(low, low + first), (low + last, high)]


def _dropouts(one: Copy, other: Copy, start: float, end: float) -> list[Span]:
    """Where `one` is silent and the other loud. A short gap leaves most peaks where they were."""
    if not len(one.levels) or not len(other.levels):
        return []
    seconds = np.arange(start, end, FRAME_SECONDS)
    seconds = seconds[one.levels_at(seconds) == SILENT]
    for step in range(-DROPOUT_REACH, DROPOUT_REACH + 1):
        seconds = seconds[other.levels_at(seconds + step * FRAME_SECONDS) == LOUD]
    return [(second - FRAME_SECONDS, second + FRAME_SECONDS) for second in seconds.tolist()]
