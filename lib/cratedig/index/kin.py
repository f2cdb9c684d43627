"""Which of the recordings that a search finds are the query's own recording, hold it, or lie within it."""

import math
from collections.abc import Iterable
from typing import Any

from cratedig.index.shard_reader import ShardReader
from cratedig.match.copies.kinship import Heard, Kind, Kinship, judge
from cratedig.match.copies.notes import describe
from cratedig.match.copies.overlap import SHORTEST_SECONDS
from cratedig.match.copies.speed import WIDEST_SEMITONES
from cratedig.match.landmarks.passages import Passage
from cratedig.match.landmarks.verify import Alignment


class Kin:
    """Judges a recording once, and only when it plays nearly as it is for some seconds."""

    def __init__(self, query: Heard, reader: ShardReader) -> None:
        self._query, self._reader = query, reader
        self._judged: dict[int, Kinship | None] = {}

    def of_alignment(self, number: int, found: Alignment) -> Kinship | None:
        """None unless the two are duplicates or one contains the other."""
        if number not in self._judged and self._is_plain(number, found):
            kinship = judge(self._query, stored_recording(self._reader, number))
            self._judged[number] = kinship if kinship and kinship.kind is not Kind.OVERLAP else None
        return self._judged.get(number)

    def of_passages(self, number: int, passages: Iterable[Passage]) -> Kinship | None:
        found = (Alignment(p.score, p.semitones, p.tempo, 0.0, p.track_start, p.track_end) for p in passages)
        return next(filter(None, (self.of_alignment(number, one) for one in found)), None)

    def _is_plain(self, number: int, found: Alignment) -> bool:
        shortest = min(SHORTEST_SECONDS, self._query.seconds / 2, self._reader.timeline.seconds[number] / 2)
        shift = max(abs(found.semitones), abs(12 * math.log2(found.tempo)))
        return shift <= WIDEST_SEMITONES and found.end - found.start >= shortest


def stored_recording(reader: ShardReader, number: int) -> Heard:
    levels = next((track["levels"] for track in reader.tracks_of.get(number, ()) if track["levels"]), None)
    return Heard(reader.recording_peaks(number), float(reader.timeline.seconds[number]), levels)


def kinship_rows(kinship: Kinship, digits: int) -> list[dict[str, Any]]:
    """The result's columns of time and speed, and `note`, for each shared stretch."""
    speed = {"semitones": round(kinship.speed.semitones, 2) + 0.0, "tempo": round(kinship.speed.tempo, 4)}
    times = ({name: round(float(at), digits) for name, at in vars(one).items()} for one in kinship.stretches)
    return [row | speed | {"occurrences": [row["query_start"]], "note": describe(kinship)} for row in times]


def kinship_evidence(kinship: Kinship, score: float) -> list[dict[str, Any]]:
    """Rows of schema.EVIDENCE, without `query` and `track`."""
    container = {Kind.QUERY_CONTAINS: "query", Kind.TRACK_CONTAINS: "track"}.get(kinship.kind)
    verdict = {"score": round(score, 1), "same_recording": not container, "container": container, "hits": b""}
    return [row | verdict for row in kinship_rows(kinship, 2)]
