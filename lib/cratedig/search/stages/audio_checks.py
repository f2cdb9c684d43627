"""Check the audio: for the few candidates that chance does not explain, read both files and compare them."""

from collections.abc import Iterable, Iterator

import msgspec
import numpy as np
import pyarrow as pa

from cratedig import storage
from cratedig.audio.excerpts import read_spans
from cratedig.errors import NotFoundError, StorageError, UnusableAudioError
from cratedig.index.fingerprinting import audio_file
from cratedig.index.progress import Progress
from cratedig.match.audio_check import check
from cratedig.match.reuse.decide.score import score
from cratedig.match.reuse.effort import SMALL_HOURS
from cratedig.match.reuse.evidence import audio
from cratedig.match.reuse.verify.compare import LISTED_SCORE
from cratedig.results import BACKWARDS_NOTE, CONFIRMED, NOT_CONFIRMED, UNAVAILABLE
from cratedig.search.plan import Row, SearchPlan
from cratedig.storage.objects import ArchivedError

REQUESTS = pa.schema(
    {
        "uri": pa.string(),
        "place": pa.string(),
        "role": pa.string(),  # "query" or "track"
        "spans": pa.list_(pa.list_(pa.float64())),
    }
)
# `excerpts` is null if the file cannot be had, and `failed` says that storage was at fault.
EXCERPTS = pa.schema({"place": pa.string(), "role": pa.string(), "excerpts": pa.binary(), "failed": pa.bool_()})
DOUBT_GROWTH = 0.4  # a search costs more in a larger catalog and affords more checks, by this power of its hours


def doubtful_chance(plan: SearchPlan) -> float:
    return float(plan.effort.doubtful_chance * max(1.0, plan.catalog_hours / SMALL_HOURS) ** DOUBT_GROWTH)


def is_due(plan: SearchPlan, candidate: Row) -> bool:
    """Whether it is unchecked and worth a check. The false-alarm rate plays no part, so it has none in the score."""
    if candidate.get("audio") not in (None, UNAVAILABLE):
        return False
    return is_worth_checking(plan, score(dict(candidate["evidence"]), plan.weights), candidate["query_seconds"])


def is_worth_checking(plan: SearchPlan, points: float, query_seconds: float) -> bool:
    return points >= LISTED_SCORE and plan.chance.expected(points, query_seconds) <= doubtful_chance(plan)


def request(plan: SearchPlan, candidates: Iterable[Row]) -> Iterator[Row]:
    for row in candidates:
        if is_due(plan, row):
            in_query, in_track = ([list(span) for span in spans] for spans in check.spans(claim_of(row)))
            yield {"place": row["place"], "uri": row["query"], "role": "query", "spans": in_query}
            yield {"place": row["place"], "uri": row["track"], "role": "track", "spans": in_track}


def read_excerpts(plan: SearchPlan, requests: list[Row]) -> Iterator[Row]:
    """Those of one file. A file that is gone or out of reach costs the checks and nothing else."""
    asked = [{"place": row["place"], "role": row["role"]} for row in requests]
    try:
        info = storage.stat(requests[0]["uri"])
        if not info:
            return iter(asked)
        with audio_file(info, plan.limits) as path:
            spans = [span for row in requests for span in row["spans"]]
            excerpts = iter(read_spans(path, spans, rate=check.RATE, limits=plan.limits))
    except (UnusableAudioError, NotFoundError, ArchivedError):
        return iter(asked)
    except StorageError:
        return (row | {"failed": True} for row in asked)
    packed = (msgspec.msgpack.encode([next(excerpts).tobytes() for _ in row["spans"]]) for row in requests)
    return (row | {"excerpts": some} for row, some in zip(asked, packed, strict=True))


def compare(rows: list[Row]) -> Iterator[Row]:
    """From one candidate, and its excerpts if it was worth checking, to the candidate with what they say."""
    (candidate,) = (row for row in rows if not row.get("role"))
    sides = {row["role"]: row.get("excerpts") or b"" for row in rows if row.get("role")}
    if not sides:
        yield candidate
    elif not all(sides.values()):
        yield candidate | {"audio": UNAVAILABLE, "failed": any(row.get("failed") for row in rows)}
    else:
        query, track = (
            [np.frombuffer(data, np.float32) for data in msgspec.msgpack.decode(sides[role], type=list[bytes])]
            for role in ("query", "track")
        )
        evidence = dict(candidate["evidence"]) | audio.named(check.compare(claim_of(candidate), query, track))
        yield candidate | {"evidence": evidence, "audio": CONFIRMED if audio.is_confirmed(evidence) else NOT_CONFIRMED}


def report_failures(queries: int, progress: Progress) -> None:
    """A check that storage prevented might have made a match, so the lack of one says nothing."""
    if queries:
        progress.warn(f"storage failed on the audio check of {queries:,} songs: their rows say {UNAVAILABLE}")
        progress.unanswered += queries


def claim_of(row: Row) -> check.Claim:
    columns = {name: row[name] for name in check.Claim._fields if name != "backwards"}
    columns["occurrences"] = row.get("aligned", row["occurrences"])  # a traced play may start within the passage
    return check.Claim(**columns, backwards=BACKWARDS_NOTE in (row["note"] or ""))
