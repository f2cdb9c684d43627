"""Telling a drum machine from a sample.

Two songs that trigger the same stock kick, snare or chord do hold the same audio, yet neither samples the other. Such
a sound comes back in the recording, exactly and within a bar, again and again. A drummer's hits and a loop do not.
"""

import numpy as np

from cratedig.compiled import kernel
from cratedig.features.peaks import Peaks, hertz_of
from cratedig.match.reuse.prepare.query import Query
from cratedig.match.reuse.verify.peak_alignment import Alignment
from cratedig.match.reuse.verify.peak_likelihood import pair_peaks, peak_evidence

# A peak "returns" if its frequency recurs at a lag that neighbouring peaks share. One that returns often is
# "triggered".
SAME_HZ = 1.1  # tolerance of the frequency; chosen
SAME_LAG_SECONDS = 0.013  # tolerance of the lag; chosen
SOUND_SECONDS = 0.12  # peaks this close in time are neighbours; chosen
SOUND_PEAKS = 3  # peaks that must share the lag, itself included; chosen
REACH_SECONDS = 4.5  # longest lag, either way; chosen
RETURNS = 4  # a triggered peak returns this many times, which is more than once a bar; chosen
SHORTEST_LAG_SECONDS = 0.1  # a shorter lag lies within one sound; chosen

INSTANT_SHARE = 0.4  # if this share of an instant's hits is triggered, all of them count as triggered; chosen
INSTANT_SECONDS = 0.06  # an instant reaches this far to either side; chosen
OWN_SHARE = 0.6  # if untriggered peaks give less than this share of the score, only their score is kept; chosen
SAME_MIX_SHARE = 0.75  # with this share of the peaks heard again, the two share a mix, not just a machine; chosen

# A query of a few sequenced notes agrees with any other tune on those notes, so its scores are scaled down.
REUSED_SHARES = (0.4, 0.7)  # values of `Query.reused_share`; chosen
REUSED_FACTORS = (1.0, 0.5)  # the factors at those values, interpolated between them; chosen

LONGEST_SECONDS = 40.0  # only this much of the middle of a passage is tested; chosen


def without_stock_sounds(query: Query, recording: Peaks, alignment: Alignment) -> Alignment:
    """The alignment, with less score the more it looks like two pieces played on one machine."""
    spare = max(0.0, alignment.end - alignment.start - LONGEST_SECONDS) / 2
    near = recording.between(alignment.start + spare - REACH_SECONDS, alignment.end - spare + REACH_SECONDS)
    first, last = np.searchsorted(near.seconds, (alignment.start + spare - 1e-6, alignment.end - spare + 1e-6))
    passage, hertz = near[first:last], hertz_of(near.semitones)
    triggered = _triggered(near.seconds, hertz, np.argsort(hertz), first, last)
    whole = own = 0.0
    for constellation in query.constellations:
        pairs = pair_peaks(
            constellation, passage.seconds, passage.semitones, alignment.semitones, alignment.tempo, alignment.offset
        )
        if constellation is query.constellation and np.count_nonzero(pairs.partner >= 0) >= SAME_MIX_SHARE * len(
            passage
        ):
            break
        nats = peak_evidence(constellation, passage.rank, pairs, query.model, alignment.condition)
        void = _with_their_instants(passage.seconds, triggered & (nats > 0), nats > 0)
        whole, own = max(whole, _best_run(nats)), max(own, _best_run(np.where(void, np.minimum(nats, 0), nats)))
    score = own if own < OWN_SHARE * whole else alignment.score
    return alignment._replace(score=score * float(np.interp(query.reused_share, REUSED_SHARES, REUSED_FACTORS)))


def _with_their_instants(seconds: np.ndarray, triggered: np.ndarray, hit: np.ndarray) -> np.ndarray:
    """The triggered peaks and those that sound with many of them, since other instruments hide some of the returns."""
    first, last = (
        np.searchsorted(seconds, seconds - INSTANT_SECONDS),
        np.searchsorted(seconds, seconds + INSTANT_SECONDS),
    )
    marked, hits = (totals[last] - totals[first] for totals in (np.cumsum(np.append(0, x)) for x in (triggered, hit)))
    return triggered | (marked >= np.maximum(2, INSTANT_SHARE * hits))


def _best_run(nats: np.ndarray) -> float:
    totals = np.concatenate([[0], np.cumsum(nats)])
    return float((totals - np.minimum.accumulate(totals)).max())


@kernel
def _triggered(seconds: np.ndarray, hertz: np.ndarray, by_pitch: np.ndarray, first: int, last: int) -> np.ndarray:
    """Whether each of the peaks from `first` to `last` is triggered."""
    pitches = hertz[by_pitch]
    owners, lags = [0][:0], [0.0][:0]
    for i in range(first, last):
        for j in by_pitch[np.searchsorted(pitches, hertz[i] - SAME_HZ) : np.searchsorted(pitches, hertz[i] + SAME_HZ)]:
            if SHORTEST_LAG_SECONDS < abs(seconds[j] - seconds[i]) < REACH_SECONDS:
                owners.append(i)
                lags.append(seconds[j] - seconds[i])
    returns = np.zeros(last - first, np.int32)
    low = high = 0
    for k in range(len(owners)):
        while seconds[owners[low]] < seconds[owners[k]] - SOUND_SECONDS:
            low += 1
        while high < len(owners) and seconds[owners[high]] <= seconds[owners[k]] + SOUND_SECONDS:
            high += 1
        together = 0
        for other in range(low, high):
            together += abs(lags[other] - lags[k]) < SAME_LAG_SECONDS
        returns[owners[k] - first] += together >= SOUND_PEAKS
    return returns >= RETURNS
