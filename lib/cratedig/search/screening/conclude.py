"""Conclude: from one delivery's copies and decided candidates to a row, with a decision, for each track."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import pyarrow as pa

from cratedig import results
from cratedig.audio.remarks import as_note
from cratedig.features import packing
from cratedig.match.copies.notes import list_spans
from cratedig.match.reuse.describe.use import united
from cratedig.search.plan import Row, SearchPlan
from cratedig.search.screening.marks import Rulings
from cratedig.search.screening.rows import (
    FAILED,
    FINDINGS,
    NO_MATCH,
    POSSIBLE,
    SAMPLE,
    SCREEN_SCHEMA,
    UNREADABLE,
    match_id,
)
from cratedig.search.stages.describe import REDUNDANT_NOTE, describe
from cratedig.search.stages.prepare import unpack_tags, unpack_views

DELIVERIES = pa.schema(
    [
        *map(SCREEN_SCHEMA.field, ("query", "note", "query_seconds", "query_artist", "query_title", "query_isrc")),
        ("query_digest", pa.int64()),
        ("remark", pa.string()),
        ("failed", pa.bool_()),
    ]
)
NEAR_POINTS = 7.0  # under the threshold; chosen: chance gets there 24 times as often as to the threshold
WHOLE_SHARE = 0.9  # a delivery with this much of one recording has little room to sample a later one; chosen
NEAR_NOTE = "near the threshold"
CONFIRMED_NOTE = "under the threshold, but the audio check confirms it"
LATER_NOTE = "the track is of a later year than the delivery's recording, so it may be the one that samples"
UNCHECKED_NOTE = "storage failed on an audio check, so a sample may have been missed"
ITSELF_NOTE = "the delivery is this very file of the index"


def introduce(queries: Iterable[Row]) -> Iterator[Row]:
    """A row of DELIVERIES for each query, whether or not it could be read."""
    for query in queries:
        row = {name: query.get(name) for name in ("query", "note", "remark", "failed")}
        if features := query.get("features"):
            tags, digest = unpack_tags(features), packing.digest(packing.pack(unpack_views(features)[0][0]))
            row |= {"query_artist": tags.artist, "query_title": tags.title, "query_isrc": tags.isrc}
            row |= {"query_seconds": round(query["seconds"], 2), "query_digest": digest}
        yield row


def conclude(plan: SearchPlan, rulings: Rulings, rows: Sequence[Row], *, indexed: bool) -> Iterator[Row]:
    """`rows` are those of one delivery: one of DELIVERIES, and any of COPIES and DECIDED."""
    (delivery,) = (row for row in rows if not row.get("track"))
    uri, copies = delivery["query"], _copies(row for row in rows if row.get("decision"))
    copied = {uri, *(row["track"] for row in copies)}
    candidates = [row for row in rows if row.get("track") and row["track"] not in copied]
    year = min((row["year"] for row in copies if row["year"] and row["share_of_query"] >= WHOLE_SHARE), default=None)
    found = [row for row in copies if not (indexed and row["track"] == uri)] + _samples(plan, candidates, year)
    found.sort(key=lambda row: (FINDINGS.index(row["decision"]), row["in_batch"], -row["score"], row["track"]))
    for rank, row in enumerate(found, 1):
        row.update(rank=rank, verdict=rulings.verdict(uri, delivery["query_digest"], row["track"]))
        row.update(note=as_note(ITSELF_NOTE if row["track"] == uri else None, row["note"]))
    if delivery["note"]:
        found.append({"decision": FAILED if delivery["failed"] else UNREADABLE, "note": delivery["note"]})
    elif any(row.get("failed") for row in candidates):
        found.append({"decision": FAILED, "note": UNCHECKED_NOTE})
    own = {name: delivery.get(name) for name in DELIVERIES.names if name.startswith("query")}
    for row in found or [{"decision": NO_MATCH, "note": results.NO_MATCH}]:
        row |= own | {"match": bool(row.get("match")), "note": as_note(row["note"], delivery["remark"])}
        row["match_id"] = match_id(uri, row.get("track"), row["decision"])
        yield {name: row.get(name) for name in SCREEN_SCHEMA.names}


def _copies(stretches: Iterable[Row]) -> list[Row]:
    """A delivery that is also in the index is met twice, and counts as the index's."""
    found = []
    for rows in _by_track(stretches):
        rows = [row for row in rows if not row["in_batch"]] or rows
        found.append(_folded(sorted(rows, key=lambda row: (row["query_start"] - row["query_end"], row["query_start"]))))
    return found


def _samples(plan: SearchPlan, candidates: list[Row], year: int | None) -> list[Row]:
    """`year` is that of the earliest recording that the delivery is a copy of."""
    if not (listed := [row for row in candidates if row["match"] or _is_worth_a_listen(row)]):
        return []
    described = describe(replace(plan, candidates=len(listed)), listed)
    found = []
    for rows in _by_track(row for row in described if row["note"] != REDUNDANT_NOTE):
        row = _folded(sorted(rows, key=lambda row: (-row["score"], row["query_start"])))
        doubt = LATER_NOTE if year and (row["year"] or 0) > year else None
        why = CONFIRMED_NOTE if row["audio"] == results.CONFIRMED else NEAR_NOTE
        near = why if row["score"] < row["threshold"] else None
        decision = SAMPLE if row["match"] and not doubt else POSSIBLE
        decided = {"decision": decision, "match": decision == SAMPLE, "note": as_note(near, doubt, row["note"])}
        found.append(row | decided | {"in_batch": False})
    return found


def _is_worth_a_listen(row: Row) -> bool:
    """Of a candidate that is no match. One that may be replayed has the score of a match."""
    is_near = row["score"] >= row["threshold"] - NEAR_POINTS or row.get("audio") == results.CONFIRMED
    return is_near and not dict(row["evidence"]).get("noise")


def _by_track(rows: Iterable[Row]) -> Iterable[list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row["track"]].append(row)
    return groups.values()


def _folded(passages: list[Row]) -> Row:
    """The first, with the plays of them all."""
    plays = sorted({play for row in passages for play in zip(row["occurrences"], row["occurrence_ends"], strict=True)})
    parts = united((row["track_start"], row["track_end"]) for row in passages)
    where = f"{len(passages)} passages, from {list_spans(parts)} of the track" if len(passages) > 1 else None
    return passages[0] | {
        "occurrences": [start for start, _ in plays],
        "occurrence_ends": [end for _, end in plays],
        "count": len(plays),
        "note": as_note(passages[0]["note"], where),
    }
