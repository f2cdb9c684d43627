"""Which of the recordings that a search finds are the query's own recording, hold it, or lie within it."""

import math
from collections.abc import Iterable
from typing import Any

from cratedig.match.copies.notes import describe
from cratedig.match.copies.overlap import SHORTEST_SECONDS
from cratedig.match.copies.relationship import Heard, Kind, Relationship, judge
from cratedig.match.copies.speed import WIDEST_SEMITONES
from cratedig.match.reuse.describe.peak_passages import Passage
from cratedig.search.stages.prepare import Prepared
from cratedig.search.targets import Recordings


def relationship_of(
    query: Heard, recordings: Recordings, number: int, passages: Iterable[Passage]
) -> Relationship | None:
    """None unless the two are duplicates or one contains the other. That is judged only if the recording plays nearly
    as it is for some seconds."""
    shortest = min(SHORTEST_SECONDS, query.seconds / 2, recordings.timeline.seconds[number] / 2)
    if not any(_is_plain(passage) and passage.track_end - passage.track_start >= shortest for passage in passages):
        return None
    relationship = judge(query, stored_recording(recordings, number))
    return relationship if relationship and relationship.kind is not Kind.OVERLAP else None


def _is_plain(passage: Passage) -> bool:
    return max(abs(passage.semitones), abs(12 * math.log2(passage.tempo))) <= WIDEST_SEMITONES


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
