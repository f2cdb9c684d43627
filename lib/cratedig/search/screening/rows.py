"""The table that screening gives: the result columns, and one decision for each delivery and track."""

import hashlib
from dataclasses import dataclass

import pyarrow as pa

from cratedig.results import RESULT_SCHEMA, Match

COPY = "copy"
ALTERED_COPY = "altered_copy"
SAMPLE = "sample"
POSSIBLE = "possible"
NO_MATCH = "no_match"
UNREADABLE = "unreadable"
FAILED = "failed"
FINDINGS = (COPY, ALTERED_COPY, SAMPLE, POSSIBLE)  # the decisions that name a track, the gravest first
DECISIONS = (*FINDINGS, NO_MATCH, UNREADABLE, FAILED)
MATCH_ID_BYTES = 10  # derived: among a billion rows, two share an id less than once in a million


@dataclass(frozen=True, kw_only=True)
class Screened(Match):
    """One row. `query` is the delivery, and the times are those of the pair's best passage."""

    decision: str
    same_owner: bool | None = None  # None unless both owners are known
    verdict: str | None = None
    match_id: str
    in_batch: bool | None = None  # the track is another delivery
    query_seconds: float | None = None
    query_artist: str | None = None
    query_title: str | None = None


SCREEN_SCHEMA = pa.schema(
    [
        *RESULT_SCHEMA,
        ("decision", pa.string()),
        ("same_owner", pa.bool_()),
        ("verdict", pa.string()),
        ("match_id", pa.string()),
        ("in_batch", pa.bool_()),
        ("query_seconds", pa.float64()),
        ("query_artist", pa.string()),
        ("query_title", pa.string()),
    ]
)


def match_id(delivery: str, track: str | None, decision: str) -> str:
    """It depends on the pair's URIs alone. In a row without a track, the decision stands for one."""
    named = f"{delivery}\0{track or decision}".encode(errors="surrogatepass")
    return hashlib.blake2b(named, digest_size=MATCH_ID_BYTES).hexdigest()
