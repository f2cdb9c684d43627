"""Which of the recordings that a search finds are the query's own recording, hold it, or lie within it."""

import math
from collections.abc import Iterable
from typing import Any

from cratedig.index.shard_reader import ShardReader
from cratedig.match.copies.notes import describe
from cratedig.match.copies.overlap import SHORTEST_SECONDS
from cratedig.match.copies.relationship import Heard, Kind, Relationship, judge
from cratedig.match.copies.speed import WIDEST_SEMITONES
from cratedig.match.reuse.describe.peak_passages import Passage
from cratedig.match.reuse.verify.peak_alignment import Alignment


class SameRecordingTest:
    """Judges a recording once, and only when it plays nearly as it is for some seconds."""

    def __init__(self, query: Heard, reader: ShardReader) -> None:
        self._query, self._reader = query, reader
        self._judged: dict[int, Relationship | None] = {}

    def of_alignment(self, number: int, found: Alignment) -> Relationship | None:
        """None unless the two are duplicates or one contains the other."""
        if number not in self._judged and self._is_plain(number, found):
            relationship = judge(self._query, stored_recording(self._reader, number))
            self._judged[number] = relationship if relationship and relationship.kind is not Kind.OVERLAP else None
        return self._judged.get(number)

    def of_passages(self, number: int, passages: Iterable[Passage]) -> Relationship | None:
        found = (Alignment(p.score, p.semitones, p.tempo, 0.0, p.track_start, p.track_end) for p in passages)
        return next(filter(None, (self.of_alignment(number, one) for one in found)), None)

    def _is_plain(self, number: int, found: Alignment) -> bool:
        shortest = min(SHORTEST_SECONDS, self._query.seconds / 2, self._reader.timeline.seconds[number] / 2)
        shift = max(abs(found.semitones), abs(12 * math.log2(found.tempo)))
        return shift <= WIDEST_SEMITONES and found.end - found.start >= shortest


def stored_recording(reader: ShardReader, number: int) -> Heard:
    levels = next((track["levels"] for track in reader.tracks_of.get(number, ()) if track["levels"]), None)
    return Heard(reader.recording_peaks(number), float(reader.timeline.seconds[number]), levels)


def relationship_rows(relationship: Relationship, digits: int) -> list[dict[str, Any]]:
    """The result's columns of time and speed, and `note`, for each shared stretch."""
    speed = {"semitones": round(relationship.speed.semitones, 2) + 0.0, "tempo": round(relationship.speed.tempo, 4)}
    times = ({name: round(float(at), digits) for name, at in vars(one).items()} for one in relationship.stretches)
    return [row | speed | {"occurrences": [row["query_start"]], "note": describe(relationship)} for row in times]


def relationship_evidence(relationship: Relationship, score: float) -> list[dict[str, Any]]:
    """Rows of schema.EVIDENCE, without `query` and `track`."""
    container = {Kind.QUERY_CONTAINS: "query", Kind.TRACK_CONTAINS: "track"}.get(relationship.kind)
    verdict = {"score": round(score, 1), "same_recording": not container, "container": container, "hits": b""}
    return [row | verdict for row in relationship_rows(relationship, 2)]
