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


# For local differences: on a loud master a voice displaces only weak peaks; chosen.
ALL_PEAKS = _Check(ranks=70, near_seconds=0.06)
STRONG_PEAKS = _Check(ranks=28, near_seconds=0.15)  # for the overall likeness; chosen


class _Change(NamedTuple):
    lost_share: float  # share of the otherwise found peaks that the change removes
    margin: float  # safety factor on the pair's usual share of missing peaks
    least_missing: float  # lower bound on that share
    nats: float  # the evidence that lossy copies seldom reach, down to 32 kbit/s


REPLACED = _Change(lost_share=0.88, margin=2.0, least_missing=0.03, nats=14.0)  # a bleep or muted word; chosen
OVERLAID = _Change(lost_share=0.3, margin=1.3, least_missing=0.01, nats=15.0)  # a tag spoken over music; chosen
FURTHER_SHARE = 0.7  # once one difference is sure, others need only this share of `nats`; chosen
INSTANT_SECONDS = 0.05  # evidence is summed in bins of this length; chosen
INSTANT_NATS = 4.0  # cap on one bin, since a click has peaks at every frequency; chosen
EDGE_SECONDS = 0.35  # ignored at each end, since encoders fade in and a cut clicks; chosen
DROPOUT_REACH = 2  # frames on either side for which the other copy must be loud, to call a dropout; chosen
WAKE_SECONDS = 1.0  # a gap or a cut disturbs the ranks of peaks this far to either side; chosen
JOINED_SECONDS = 0.6  # differences closer than this are reported as one; chosen

# Limits on the share of one copy's strong peaks that the other lacks. Another song mixed in at −14 dB removes 0.2.
MOST_MISSING_IN_A_COPY = 0.15  # codecs at 32 kbit/s remove up to 0.09; fitted
MOST_MISSING_IF_CLOSE = 0.06  # moving the frames by half a hop removes up to 0.055; fitted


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
    """The spans in which the copies differ, in order, from `start` to `end` seconds of their common clock."""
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
    """How alike the copies are over these spans of their common clock."""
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
    """The sum and the span of each run of instants whose gains add up to FURTHER_SHARE or more."""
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
