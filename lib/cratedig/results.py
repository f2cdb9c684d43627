"""The result table that the matching jobs share: a row per query, track and passage of that track."""

from collections.abc import Iterable
from dataclasses import dataclass

import pyarrow as pa


@dataclass(frozen=True, kw_only=True)
class Match:
    """One row of the result table. Times are seconds; a field that does not apply is None."""

    query: str
    track: str | None = None
    match: bool = False
    score: float | None = None
    rank: int | None = None
    query_start: float | None = None
    query_end: float | None = None
    track_start: float | None = None
    track_end: float | None = None
    semitones: float | None = None
    tempo: float | None = None
    count: int | None = None
    occurrences: list[float] | None = None
    relation: str | None = None
    artist: str | None = None
    title: str | None = None
    year: int | None = None
    note: str | None = None
    threshold: float | None = None  # the score that makes a match in this search
    chance: float | None = None  # how many unrelated tracks would be expected to score this well
    audio: str | None = None  # what a check against the audio itself found
    id: str | None = None
    isrc: str | None = None
    owner: str | None = None
    query_id: str | None = None
    query_isrc: str | None = None
    query_owner: str | None = None
    occurrence_ends: list[float] | None = None  # where each play in `occurrences` ends
    # The next three are of the pair, and stand in each of its rows.
    seconds_used: float | None = None  # of the query, in which the track sounds
    share_of_query: float | None = None
    share_of_track: float | None = None


RESULT_SCHEMA = pa.schema(
    {
        "query": pa.string(),
        "track": pa.string(),
        "match": pa.bool_(),
        "score": pa.float64(),
        "rank": pa.int32(),
        "query_start": pa.float64(),
        "query_end": pa.float64(),
        "track_start": pa.float64(),
        "track_end": pa.float64(),
        "semitones": pa.float64(),
        "tempo": pa.float64(),
        "count": pa.int32(),
        "occurrences": pa.list_(pa.float64()),
        "relation": pa.string(),
        "artist": pa.string(),
        "title": pa.string(),
        "year": pa.int32(),
        "note": pa.string(),
        "threshold": pa.float64(),
        "chance": pa.float64(),
        "audio": pa.string(),
        "id": pa.string(),
        "isrc": pa.string(),
        "owner": pa.string(),
        "query_id": pa.string(),
        "query_isrc": pa.string(),
        "query_owner": pa.string(),
        "occurrence_ends": pa.list_(pa.float64()),
        "seconds_used": pa.float64(),
        "share_of_query": pa.float64(),
        "share_of_track": pa.float64(),
    }
)

# `verdict` was released as the column after `note`, and stays there.
_AFTER_NOTE = RESULT_SCHEMA.names.index("note") + 1
NETWORK_COLUMNS = [*RESULT_SCHEMA.names[:_AFTER_NOTE], "verdict", *RESULT_SCHEMA.names[_AFTER_NOTE:]]

CERTAINTY = ("threshold", "chance", "audio")  # the columns that say how sure a row is
IDENTITY = ("id", "isrc", "owner")  # the columns that say whose recording the track is
QUERY_IDENTITY = tuple(f"query_{name}" for name in IDENTITY)
USAGE = ("seconds_used", "share_of_query", "share_of_track")  # the columns that say how much a pair shares

# What a row says of its passage, as against its two files.
PASSAGE_SCHEMA = pa.schema(
    RESULT_SCHEMA.field(name)
    for name in (
        *("score", "query_start", "query_end", "track_start", "track_end"),
        *("semitones", "tempo", "count", "occurrences", "note"),
    )
)

NO_MATCH = "no match"
BACKWARDS_NOTE = "played backwards"  # within the note of a passage that the query plays in reverse
OUTDATED_NOTE = "found by an earlier matcher"  # within the note of a relation that `network --refresh` would redo
SIDE_NOTE = "found in the song's left minus right"
NOISE_NOTE = "the shared sound is only noise, such as applause, rain or crackle"
REPLAYED_NOTE = "may be replayed: the notes and their timing agree, and the fine detail does not"
# The values of `audio`.
CONFIRMED = "confirmed"
NOT_CONFIRMED = "not confirmed"
UNAVAILABLE = "unavailable"


def result_table(matches: Iterable[Match]) -> pa.Table:
    return pa.Table.from_pylist([vars(match) for match in matches], schema=RESULT_SCHEMA)
