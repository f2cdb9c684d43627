"""The steps of `identify` and `samples`, which the in-process path and the Spark job both call."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from cratedig.features import packing
from cratedig.features.frames import Frames
from cratedig.features.peaks import Peaks
from cratedig.index import schema
from cratedig.index.fingerprinting import analyse, audio_file
from cratedig.index.shard_reader import ShardReader
from cratedig.index.songs import tags_at
from cratedig.match.copies.relationship import Heard
from cratedig.match.copies.versions import pack_checked_peaks
from cratedig.match.reuse.decide import significance
from cratedig.match.reuse.decide.combine import find_samples
from cratedig.match.reuse.decide.faint import find_faint
from cratedig.match.reuse.decide.redundancy import redundant
from cratedig.match.reuse.describe.peak_passages import Passage
from cratedig.match.reuse.effort import FAINT, IDENTIFY, Effort
from cratedig.match.reuse.frame_search import FrameSearch
from cratedig.match.reuse.peak_search import alignments, search
from cratedig.match.reuse.prepare.peak_catalog import MemoryCatalog
from cratedig.match.reuse.prepare.query import Query
from cratedig.results import BACKWARDS_NOTE, NO_MATCH, NOISE_NOTE, REPLAYED_NOTE, Match
from cratedig.search import quick_lookup
from cratedig.search.same_recording import SameRecordingTest
from cratedig.search.version_order import order_versions
from cratedig.settings import FingerprintSettings, LimitSettings
from cratedig.storage import ObjectInfo

Row = dict[str, Any]
# A passage of a track in one shard, or with only `query` and perhaps `note`, the bare fact that there was a query.
FINDINGS = pa.schema(
    [
        ("query", pa.string()),
        ("track", pa.string()),
        ("match", pa.bool_()),
        *schema.PASSAGE,
        *(schema.TAGS.field(name) for name in ("artist", "title", "year")),
        ("hits", pa.binary()),
        ("checked_peaks", pa.binary()),
        ("note", pa.string()),
    ]
)
REDUNDANT_NOTE = "the same sound matches another track far better"


@dataclass(frozen=True)
class SearchPlan:
    """Everything that a task needs to know of one search."""

    effort: Effort
    fingerprint: FingerprintSettings
    limits: LimitSettings
    catalog_hours: float
    false_alarm_rate: float
    candidates: int = 0
    quick: bool = False  # see quick_lookup.py

    @property
    def query_ranks(self) -> int:
        return max(self.fingerprint.peak_ranks, self.effort.query_ranks)

    def threshold(self, query_seconds: float) -> float:
        return significance.threshold(
            self.effort,
            query_seconds=query_seconds,
            catalog_hours=self.catalog_hours,
            false_alarm_rate=self.false_alarm_rate,
        )

    def describe(self, info: ObjectInfo) -> tuple[float, bytes]:
        """A query's seconds and features, which `unpack_query` reads."""
        denser = msgspec.structs.replace(self.fingerprint, peak_ranks=self.query_ranks)
        with audio_file(info, self.limits) as path:
            peaks, frames, seconds, _ = analyse(path, denser, self.limits, with_frames=bool(self.effort.frames))
        arrays = packing.pack(peaks), frames.fine, frames.outlines
        return seconds, msgspec.msgpack.encode([array.tobytes() for array in arrays])

    def find(self, reader: ShardReader, uri: str, seconds: float, features: bytes) -> Iterator[Row]:
        """The FINDINGS of one query in one shard."""
        peaks, frames = unpack_query(features)
        effort = self.effort.given(reader.shard.has_frames)
        query, threshold = Query(peaks, seconds, self.query_ranks, effort), self.threshold(seconds)
        sameness = SameRecordingTest(Heard(query.peaks, seconds), reader)
        for number, passages in self._passages(query, frames, reader, threshold).items():
            # A song that is itself in the catalog must not hide its sources.
            itself = self.effort not in (IDENTIFY, FAINT) and sameness.of_passages(number, passages)
            for passage in passages:
                match = passage.is_match(threshold)
                found = passage_row(passage, with_hits=match and not itself)
                if passage.score >= threshold and not match:
                    found["note"] = NOISE_NOTE if passage.noise else REPLAYED_NOTE
                if self.effort == IDENTIFY and match:
                    found["checked_peaks"] = pack_checked_peaks(query.peaks, reader.recording_peaks(number), passage)
                for track in reader.tracks_of[number]:
                    tags = tags_at(track, passage.track_start, passage.track_end)
                    yield found | tags | {"query": uri, "track": track["uri"], "match": match}

    def _passages(
        self, query: Query, frames: Frames, reader: ShardReader, threshold: float
    ) -> dict[int, list[Passage]]:
        if not self.quick:
            wanted = reader.live if reader.shard.removed_tracks else None
            if self.effort == FAINT and not reader.frames:
                return {}
            if not self.effort.frames or not reader.frames:
                return search(query, reader, threshold=threshold, candidates=self.candidates, wanted=wanted)
            both = FrameSearch(query, frames, reader, reader.frames, self.effort.frames)
            if self.effort == FAINT:
                return find_faint(both, reader.live, threshold)
            verified = alignments(query, reader, threshold, wanted)
            return find_samples(both, verified, threshold=threshold, candidates=self.candidates, wanted=wanted)
        if not (numbers := quick_lookup.shortlist(query.peaks, reader, self.fingerprint)):
            return {}
        reader.fetch_peaks(numbers)
        lengths = reader.timeline.seconds[numbers].tolist()
        few = MemoryCatalog(list(map(reader.recording_peaks, numbers)), lengths, self.fingerprint)
        return {numbers[place]: passages for place, passages in search(query, few, threshold=threshold).items()}

    def rank(self, findings: Sequence[Row]) -> list[Match]:
        """One query's result rows, from its findings in every shard."""
        rows = [dict(row) for row in findings if row.get("track")]
        rows.sort(key=lambda row: (-row["score"], row["track"], row["query_start"], row["track_start"]))
        for row, is_redundant in zip(rows, find_redundant(rows, by_year=self.effort != IDENTIFY), strict=True):
            if is_redundant:
                row.update(match=False, note=REDUNDANT_NOTE)
        rows = order_versions(rows)
        matched = {row["track"] for row in rows if row["match"]}
        runners_up = {row["track"]: row for row in reversed(rows) if row["track"] not in matched}
        shown = [row for row in rows if runners_up.get(row["track"]) is row][: self.candidates]
        ranks: dict[str, int] = {}
        results = []
        for row in [*(row for row in rows if row["match"]), *shown]:
            del row["hits"]
            row.pop("checked_peaks", None)
            results.append(
                Match(**row, rank=ranks.setdefault(row["track"], len(ranks) + 1), count=len(row["occurrences"]))
            )
        note = next((row["note"] for row in findings if row.get("note") and not row.get("track")), NO_MATCH)
        return sorted(results, key=lambda match: (match.rank, match.query_start)) or [
            Match(query=findings[0]["query"], note=note)
        ]


def passage_row(passage: Passage, *, with_hits: bool) -> Row:
    """The columns of schema.PASSAGE, to the precision that they have, with `note` and `hits`."""
    return {
        "score": round(passage.score, 1),
        **{
            name: _rounded(getattr(passage, name), 2)
            for name in ("query_start", "query_end", "track_start", "track_end")
        },
        "semitones": _rounded(passage.semitones, 2),
        "tempo": _rounded(passage.tempo, 4),
        "occurrences": [_rounded(start, 2) for start in passage.occurrences],
        "note": BACKWARDS_NOTE if passage.backwards else None,
        "hits": passage.hits.astype("<i4").tobytes() if with_hits else b"",
    }


def find_redundant(rows: Sequence[Row], *, by_year: bool) -> list[bool]:
    keys = [(row["score"], row["hits"], row["year"]) for row in rows]
    distinct = list(dict.fromkeys(keys))  # exact copies repeat their rows
    hits = [np.frombuffer(peaks, "<i4") for _, peaks, _ in distinct]
    verdicts = redundant(
        [score for score, _, _ in distinct], hits, [year for _, _, year in distinct] if by_year else None
    )
    return list(map(dict(zip(distinct, verdicts, strict=True)).__getitem__, keys))


def unpack_query(features: bytes) -> tuple[Peaks, Frames]:
    peaks, fine, outlines = msgspec.msgpack.decode(features, type=list[bytes])
    return packing.unpack(packing.from_bytes(peaks)), Frames.of(fine, outlines)


def _rounded(value: float, digits: int) -> float:
    return round(float(value), digits) + 0.0  # adding 0 turns -0.0 into 0.0
