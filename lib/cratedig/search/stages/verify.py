"""Verify: compare a query with each of its nominees in one shard, and give a row of evidence for every passage."""

from collections import defaultdict
from collections.abc import Iterator

import pyarrow as pa

from cratedig.index import network_schema, tag_schema
from cratedig.index.songs import tags_at
from cratedig.match.copies.lifts import pack_reach
from cratedig.match.copies.versions import pack_checked_peaks
from cratedig.match.reuse.decide.score import score
from cratedig.match.reuse.describe.peak_passages import Passage
from cratedig.match.reuse.prepare.track import Track
from cratedig.match.reuse.verify.compare import LISTED_SCORE, Candidate, compare
from cratedig.results import BACKWARDS_NOTE
from cratedig.search.plan import Row, SearchPlan
from cratedig.search.same_recording import heard_query, relationship_evidence, relationship_of
from cratedig.search.stages.prepare import Prepared
from cratedig.search.stages.trace import uses_of
from cratedig.search.targets import Target
from cratedig.search.usage import use_row

CANDIDATES = pa.schema(
    [
        ("query", pa.string()),
        ("track", pa.string()),
        ("place", pa.string()),  # names the row
        ("query_seconds", pa.float64()),
        ("track_seconds", pa.float64()),
        *(field for field in network_schema.PASSAGE if field.name != "score"),
        *(tag_schema.TAGS.field(name) for name in ("artist", "title", "year")),
        ("evidence", pa.map_(pa.string(), pa.float64())),
        ("audio", pa.string()),
        ("failed", pa.bool_()),  # storage prevented the audio check
        ("note", pa.string()),
        ("hits", pa.binary()),  # the places of the query's peaks that the passage accounts for
        ("checked_peaks", pa.binary()),  # for telling versions of a recording apart
        ("reach", pa.binary()),  # for telling a lift of a whole mix from a shared source
        ("use", network_schema.USE),
        ("spare", pa.bool_()),
        # Null unless the two are copies or one holds the other. The stretches go with the pair's best row alone.
        ("relationship", pa.list_(pa.struct(network_schema.STRETCH))),
    ]
)
TRACKS_AT_ONCE = 64  # they share the query's probes, and each takes about a megabyte
SETTLED_SCORE = 45.0  # a song that scores this as it is gains nothing from its left minus right


def verify(plan: SearchPlan, prepared: Prepared, target: Target, nominees: list[Row]) -> Iterator[Row]:
    query, spares = prepared.views[0], {row["recording"] for row in nominees if row["spare"]}
    for number, track, candidates in compared(plan, prepared, target, nominees):
        passages = [one.passage for one in candidates if score(one.evidence, plan.weights) >= LISTED_SCORE]
        relationship = None
        if plan.question.of_sources:
            relationship = relationship_of(heard_query(prepared), target.recordings, number, passages)
        best = max(candidates, key=lambda one: (not one.evidence.get("noise"), score(one.evidence, plan.weights)))
        is_copy = bool(relationship and relationship.kind.is_duplicate)
        traced = plan.question.of_sources and not is_copy and number not in spares
        uses = uses_of(plan, prepared, track, candidates, traced=traced)
        for place, (passage, evidence) in enumerate(candidates):
            # A song that is itself in the catalog must not hide its sources.
            row = passage_row(passage, with_hits=not relationship and "side" not in evidence)
            if relationship:
                row["relationship"] = relationship_evidence(relationship) if evidence is best.evidence else []
            row |= {"query": prepared.name, "query_seconds": query.seconds, "evidence": evidence}
            row["track_seconds"] = track.seconds
            row["use"] = use_row(uses[place], track.seconds)
            if not plan.question.by_frames and passage in passages:
                row["checked_peaks"] = pack_checked_peaks(query.peaks, track.peaks, passage)
            if plan.question.of_sources and row["hits"] and passage in passages:
                row["reach"] = pack_reach(query.peaks, track.peaks, passage)
            for file in target.recordings.tracks_of[number]:
                named = {"track": file["uri"], "place": repr((prepared.name, file["uri"], place))}
                yield row | named | tags_at(file, passage.track_start, passage.track_end) | {"spare": number in spares}


def compared(
    plan: SearchPlan, prepared: Prepared, target: Target, nominees: list[Row]
) -> Iterator[tuple[int, Track, list[Candidate]]]:
    """Each nominated recording that has anything in common with the query, by its number."""
    sections: dict[int, dict[int, set[int]]] = defaultdict(lambda: defaultdict(set))
    for row in nominees:
        sections[row["recording"]][row["view"]].add(row["section"])
    numbers = sorted(sections)
    for some in (numbers[first : first + TRACKS_AT_ONCE] for first in range(0, len(numbers), TRACKS_AT_ONCE)):
        tracks = _tracks(plan, target, some)
        best: dict[Track, list[Candidate]] = {}
        for view, query in enumerate(prepared.views):
            # Whichever view nominated a recording, the song as it is comes first.
            wanted = {
                track: sections[number][view] if view else set().union(*sections[number].values())
                for number, track in tracks.items()
                if (not view or view in sections[number]) and _top(plan, best.get(track, [])) < SETTLED_SCORE
            }
            for track, candidates in compare(query, wanted, plan.effort.care, plan.weights).items():
                best[track] = max(best.get(track, candidates), candidates, key=lambda found: _top(plan, found))
        yield from ((number, track, best[track]) for number, track in tracks.items() if best[track])


def passage_row(passage: Passage, *, with_hits: bool) -> Row:
    """The times, shift and tempo to the precision that they have, with `note` and `hits`."""
    times = ("query_start", "query_end", "track_start", "track_end")
    return {
        **{name: _rounded(getattr(passage, name), 2) for name in (*times, "semitones")},
        "tempo": _rounded(passage.tempo, 4),
        "occurrences": [_rounded(start, 2) for start in passage.occurrences],
        "note": BACKWARDS_NOTE if passage.backwards else None,
        "hits": passage.hits.astype("<i4").tobytes() if with_hits else b"",
    }


def _tracks(plan: SearchPlan, target: Target, numbers: list[int]) -> dict[int, Track]:
    recordings = target.recordings
    recordings.fetch_peaks(numbers)
    if frames := recordings.frames if plan.question.by_frames else None:
        frames.fetch(numbers)
    return {
        number: Track(
            recordings.recording_peaks(number),
            frames.of(number) if frames else None,
            float(recordings.timeline.seconds[number]),
            plan.fingerprint,
        )
        for number in numbers
    }


def _top(plan: SearchPlan, candidates: list[Candidate]) -> float:
    return max((score(one.evidence, plan.weights) for one in candidates), default=-1.0)


def _rounded(value: float, digits: int) -> float:
    return round(float(value), digits) + 0.0  # adding 0 turns -0.0 into 0.0
