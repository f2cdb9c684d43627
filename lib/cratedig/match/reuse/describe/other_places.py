"""The other places at which a recording holds a passage, as a broadcast does a jingle."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cratedig.features.peaks import Peaks, hertz_of
from cratedig.match.ranges import joined_ranges
from cratedig.match.reuse.describe.peak_passages import Passage
from cratedig.match.reuse.prepare.query import Query
from cratedig.match.reuse.verify.peak_alignment import PLAIN_NATS, Alignment, verify

SHORTEST_SECONDS = 1.5  # a shorter passage is a note or a bar, which most music repeats; chosen
VOTERS = 60  # about this many of the passage's strongest peaks vote for lags; chosen
VOTED_RANKS = 28  # they are paired with the recording's peaks under this rank; chosen
VOTE_HZ = 1.5  # paired peaks are this close in frequency; chosen
VOTE_SECONDS = 0.02  # votes within ± this of a lag are summed; chosen

# What another place needs. A chorus that is performed again, and not copied, falls far short.
VOTE_SHARE = 0.4  # votes, as a share of the voters; chosen
HEARD_SHARE = 0.85  # aligned length, as a share of the passage's; chosen
SCORE_SHARE = 0.6  # score, as a share of the passage's; chosen

MOST_PLACES = 1000  # cap on the places of one passage; chosen


def with_other_places(query: Query, recording: Peaks, passages: list[Passage]) -> list[Passage]:
    """The passages, and then the same stretches of the query at other places in the recording."""
    return passages + [
        place
        for passage in passages
        if passage.nats >= PLAIN_NATS and passage.track_end - passage.track_start >= SHORTEST_SECONDS
        for place in _other_places(query, recording, passage)
    ]


def _other_places(query: Query, recording: Peaks, passage: Passage) -> Iterator[Passage]:
    length, taken = passage.track_end - passage.track_start, [0.0]
    if not len(lags := _likely_lags(recording, passage)):
        return
    known = _verified(query, recording, passage, 0.0)
    for lag in lags.tolist():
        if len(taken) >= MOST_PLACES:
            return
        if min(abs(lag - other) for other in taken) < HEARD_SHARE * length:
            continue
        there = _verified(query, recording, passage, lag)
        share = min(1.0, there.score / max(known.score, PLAIN_NATS))
        is_whole = there.end - there.start >= HEARD_SHARE * (known.end - known.start)
        if is_whole and share >= SCORE_SHARE and share * passage.nats >= PLAIN_NATS:
            taken.append(lag)
            start, end = max(0.0, passage.track_start + lag), passage.track_end + lag
            yield replace(passage, nats=share * passage.nats, track_start=start, track_end=end)


def _verified(query: Query, recording: Peaks, passage: Passage, lag: float) -> Alignment:
    start, end = passage.track_start + lag, passage.track_end + lag
    seed = Alignment(0.0, passage.semitones, passage.tempo, passage.query_start - start / passage.tempo, start, end)
    return verify(query.constellation, recording.between(start, end), query.model, seed, offset_only=True)


def _likely_lags(recording: Peaks, passage: Passage) -> np.ndarray:
    """The lags in seconds at which the recording repeats the passage's peaks, most votes first."""
    own = recording.between(passage.track_start, passage.track_end)
    strongest = np.flatnonzero(own.rank <= np.sort(own.rank)[:VOTERS].max(initial=0))
    voters, voted = own[strongest[:: max(1, len(strongest) // VOTERS)]], recording[recording.rank < VOTED_RANKS]
    order = np.argsort(voted.semitones)
    hertz, seconds = hertz_of(voted.semitones[order]), voted.seconds[order]
    first, last = (np.searchsorted(hertz, hertz_of(voters.semitones) + side * VOTE_HZ) for side in (-1, 1))
    counts = last - first
    partners = joined_ranges(first, counts)
    lags = seconds[partners] - np.repeat(voters.seconds, counts)
    lags = np.sort(lags[np.abs(lags) >= HEARD_SHARE * (passage.track_end - passage.track_start)])
    begins, ends = np.searchsorted(lags, lags - VOTE_SECONDS), np.searchsorted(lags, lags + VOTE_SECONDS, "right")
    likely = np.flatnonzero(ends - begins >= VOTE_SHARE * len(voters))
    likely = likely[np.argsort(begins[likely] - ends[likely], kind="stable")]
    middles = lags[(begins[likely] + ends[likely]) // 2]
    return middles[np.sort(np.unique(np.rint(middles / (4 * VOTE_SECONDS)), return_index=True)[1])]
