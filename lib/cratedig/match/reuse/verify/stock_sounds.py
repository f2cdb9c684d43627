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

# A peak comes back if another has its frequency to within this, at a lag that some of the peaks beside it share.
SAME_HZ, SAME_LAG_SECONDS, SOUND_SECONDS, SOUND_PEAKS = 1.1, 0.013, 0.12, 3
# It is triggered if it comes back so many times within the reach, which is more often than once a bar.
REACH_SECONDS, RETURNS, SHORTEST_LAG_SECONDS = 4.5, 4, 0.1
# Where this share of the hits within so many seconds is triggered, they all are.
INSTANT_SHARE, INSTANT_SECONDS = 0.4, 0.06
# A passage with less than this share of its score from other sounds keeps only that.
OWN_SHARE = 0.6
# Where this share of the peaks is heard again, the two hold the same mix and not just the same machine.
SAME_MIX_SHARE = 0.75
# A query that is mostly the same few sequenced notes agrees with any other tune of them, so its scores are scaled.
REUSED_SHARES, REUSED_FACTORS = (0.4, 0.7), (1.0, 0.5)
# So much of a long passage is enough to judge by.
LONGEST_SECONDS = 40.0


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
    """For each of the peaks from `first` to `last`."""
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
