"""Which of the recordings that a search finds are the query's own recording, hold it, or lie within it."""

from collections.abc import Iterable
from typing import Any

from cratedig.match.copies.notes import describe
from cratedig.match.copies.overlap import SHORTEST_SECONDS
from cratedig.match.copies.relationship import Heard, Kind, Relationship, judge
from cratedig.match.copies.speed import Speed
from cratedig.match.reuse.describe.peak_passages import Passage
from cratedig.search.stages.prepare import Prepared
from cratedig.search.targets import Recordings

SHORTEST_FAR_SECONDS = 8.0  # chosen: most repitched samples are shorter, and need no judging


def relationship_of(
    query: Heard, recordings: Recordings, number: int, passages: Iterable[Passage]
) -> Relationship | None:
    """None unless the two are duplicates, or one holds the other untouched. That is judged only if the recording plays
    for some seconds as it is, or for longer at another speed."""
    half = min(query.seconds, recordings.timeline.seconds[number]) / 2
    if not any(passage.track_end - passage.track_start >= min(half, _least_seconds(passage)) for passage in passages):
        return None
    relationship = judge(query, stored_recording(recordings, number))
    if not relationship or relationship.kind is Kind.OVERLAP:
        return None
    return relationship if relationship.kind.is_duplicate or not relationship.speed.is_far else None


def _least_seconds(passage: Passage) -> float:
    return SHORTEST_FAR_SECONDS if Speed(passage.semitones, passage.tempo).is_far else SHORTEST_SECONDS


def heard_query(prepared: Prepared) -> Heard:
    return Heard(prepared.views[0].peaks, prepared.views[0].seconds, prepared.levels)


def stored_recording(reader: Recordings, number: int) -> Heard:
    return Heard(reader.recording_peaks(number), float(reader.timeline.seconds[number]), stored_levels(reader, number))


def stored_levels(reader: Recordings, number: int) -> bytes | None:
    return next((track["levels"] for track in reader.tracks_of.get(number, ()) if track["levels"]), None)


def relationship_rows(relationship: Relationship, digits: int) -> list[dict[str, Any]]:
    """The result's columns of time and speed, and `note`, for each shared stretch."""
    speed = {"semitones": round(relationship.speed.semitones, 2) + 0.0, "tempo": round(relationship.speed.tempo, 4)}
    times = ({name: round(float(at), digits) for name, at in vars(one).items()} for one in relationship.stretches)
    return [row | speed | {"occurrences": [row["query_start"]], "note": describe(relationship)} for row in times]


def relationship_evidence(relationship: Relationship) -> list[dict[str, Any]]:
    """A row of network_schema.STRETCH for each shared stretch."""
    container = {Kind.QUERY_CONTAINS: "query", Kind.TRACK_CONTAINS: "track"}.get(relationship.kind)
    verdict = {"same_recording": not container, "container": container}
    return [row | verdict for row in relationship_rows(relationship, 2)]
