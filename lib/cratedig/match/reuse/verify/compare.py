"""Comparing a query with a recording. The result depends on those two alone, and on no threshold."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

from cratedig.match.plays.find import find_plays
from cratedig.match.reuse.decide.score import Weights
from cratedig.match.reuse.describe.frame_passages import describe
from cratedig.match.reuse.describe.peak_passages import Passage, find_passages
from cratedig.match.reuse.effort import Care
from cratedig.match.reuse.evidence import evidence_of
from cratedig.match.reuse.evidence.place import Evidence, Place
from cratedig.match.reuse.prepare.query import Query
from cratedig.match.reuse.prepare.track import Track
from cratedig.match.reuse.verify.frame_search import FrameSearch
from cratedig.match.reuse.verify.peak_alignment import PLAIN_NATS, Alignment
from cratedig.match.reuse.verify.peak_search import align_peaks
from cratedig.match.reuse.verify.stock_sounds import without_stock_sounds

SURE_NATS = 75.0  # peaks that score this have found the sample, so the frames are not scanned; chosen
JUDGED_NATS = 10.0  # the frames along a weaker alignment are not compared; chosen
FURTHER_NATS = 35.0  # least score of a further passage, as a repetitive source half agrees in many places; chosen
LISTED_SCORE = 16.0  # points; below this only one play is located, which is enough for a candidate; chosen
RIVAL_SCORE = 28.0  # points; an uncut path this good is the same music, and joins the test for replays; chosen
DESCRIBING_NATS = 22.0  # from this score the peaks describe a passage more exactly than the frames; chosen
DESCRIBING_LENGTH = 0.6  # if they cover this share of the frames' length; else they need PLAIN_NATS; chosen
PASSAGE_SEMITONES = 0.5  # frames and peaks have found the same passage if their shifts are this close; chosen
SAME_TEMPO = 0.05  # and if their tempos are within this share; chosen


class Candidate(NamedTuple):
    passage: Passage
    evidence: Evidence


def compare(
    query: Query, tracks: Mapping[Track, Collection[int]], care: Care, weights: Weights
) -> dict[Track, list[Candidate]]:
    """For each track, in its sections of the query: the best passage, and any others that are plainly there.

    The weights only choose among the paths through one place.
    """
    aligned = align_peaks(query, tracks, care) if query.question.by_peaks else {}
    compared = {}
    for track, sections in tracks.items():
        alignments, places = aligned.get(track, []), []
        if query.question.by_frames and track.frames and len(query.frames.fine):
            places = _by_both(FrameSearch(query, track, track.frames.fine, care, weights), sections, alignments)
        places = places or _by_peaks(query, track, alignments)
        compared[track] = [Candidate(place.passage, evidence_of(place)) for place in places if place.passage]
    return compared


def _by_peaks(query: Query, track: Track, alignments: list[Alignment]) -> list[Place]:
    passages = (find_passages if query.question.of_sources else find_plays)(query, track, alignments)
    return [Place(query, track, passage.nats, passage=passage) for passage in passages]


def _by_both(search: FrameSearch, sections: Collection[int], alignments: list[Alignment]) -> list[Place]:
    query, track = search.query, search.track
    strongest = without_stock_sounds(query, track.peaks, max(alignments)) if alignments else None
    places = search.along(strongest) if strongest and strongest.score >= JUDGED_NATS else []
    if strongest and strongest.score >= SURE_NATS:
        return [_judged(search, passage) for passage in _plain(find_passages(query, track, alignments))]
    if not (places := [*places, *search.scanned(sections)]):
        return []
    scores = [search.score(place) for place in places]
    best = places[scores.index(max(scores))]
    finding = best.finding
    assert finding
    rivals = [
        place
        for place, own in zip(places, scores, strict=True)
        if place.finding and not len(place.finding.path.cuts)
        if own >= RIVAL_SCORE or place.finding.line == finding.line
    ]
    is_listed = max(scores) >= LISTED_SCORE
    whole = describe(finding, query, search.fine, every_play=is_listed and query.question.of_sources)
    best = replace(best, passage=whole, rivals=rivals)
    if not is_listed or not query.question.by_peaks:
        return [best]
    passages = find_passages(query, track, [*alignments, *finding.alignments])
    if passages and _is_one(passages[0], whole):
        by_peaks, *passages = passages
        described = by_peaks if _describes(by_peaks, whole) else whole
        best = replace(best, nats=max(best.nats, by_peaks.nats), passage=described)
    return [best, *(_judged(search, passage) for passage in passages if passage.nats >= FURTHER_NATS)]


def _plain(passages: list[Passage]) -> list[Passage]:
    return [*passages[:1], *(passage for passage in passages[1:] if passage.nats >= FURTHER_NATS)]


def _judged(search: FrameSearch, passage: Passage) -> Place:
    """A passage that the peaks found, with the evidence of the frames along it."""
    alone = Place(search.query, search.track, passage.nats)
    best = max(search.along(passage.alignment) if passage.alignment else [], key=search.score, default=alone)
    return replace(best, nats=passage.nats, passage=passage)


def _is_one(by_peaks: Passage, by_frames: Passage) -> bool:
    is_as_high = abs(by_peaks.semitones - by_frames.semitones) < PASSAGE_SEMITONES
    return is_as_high and abs(by_peaks.tempo / by_frames.tempo - 1) < SAME_TEMPO and not by_frames.backwards


def _describes(by_peaks: Passage, by_frames: Passage) -> bool:
    share = (by_peaks.track_end - by_peaks.track_start) / (by_frames.track_end - by_frames.track_start + 1e-9)
    return by_peaks.nats >= (DESCRIBING_NATS if share >= DESCRIBING_LENGTH else PLAIN_NATS)
