"""The tables of a stored network. docs/index-format.md says what each column holds."""

import pyarrow as pa

from cratedig.results import RESULT_SCHEMA, USAGE

PASSAGE = pa.schema(
    RESULT_SCHEMA.field(name)
    for name in ("score", "query_start", "query_end", "track_start", "track_end", "semitones", "tempo", "occurrences")
)
# Every play of a passage in the query, and the slices of the track that they hold, in seconds.
USE = pa.struct(
    [
        *((name, pa.list_(pa.float64())) for name in ("starts", "ends", "track_starts", "track_ends")),
        ("track_seconds", pa.float64()),
    ]
)
USED = ("occurrence_ends", *USAGE)  # the result's columns that come of it
# The network: which recordings have been matched, what was found, and what that is taken to mean.
MATCHED = pa.schema(
    {
        "digest": pa.int64(),
        "year": pa.int32(),
        "frames": pa.bool_(),
        "added": pa.int32(),
        "searched_fast": pa.int32(),
        "searched_normal": pa.int32(),
        "searched_deep": pa.int32(),
        "false_alarm_rate": pa.float64(),
        "outdated": pa.bool_(),
    }
)
# `container` is "query" or "track" where one holds the other, as an album does its songs.
STRETCH = pa.schema(
    [
        *(field for field in PASSAGE if field.name != "score"),
        ("same_recording", pa.bool_()),
        ("container", pa.string()),
        ("note", pa.string()),
    ]
)
# `evidence` and `use` are null in formats 1 and 2.
# Elsewhere, `score` is only what it came to when the pair was matched.
EVIDENCE = pa.schema(
    [
        ("query", pa.int64()),
        ("track", pa.int64()),
        PASSAGE.field("score"),
        *STRETCH,
        ("hits", pa.binary()),
        ("evidence", pa.map_(pa.string(), pa.float64())),
        ("audio", pa.string()),
        ("use", USE),
        ("reach", pa.binary()),
    ]
)
# With what made each row. Formats 1 and 2 did not record that.
STORED_EVIDENCE = pa.schema([*EVIDENCE, ("effort", pa.string()), ("matcher", pa.int32()), ("frame_model", pa.string())])
