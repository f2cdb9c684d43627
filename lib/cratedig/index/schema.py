"""The tables of an index. docs/index-format.md says what each column holds."""

import pyarrow as pa

from cratedig.index.tag_schema import TAGS

OBJECT = pa.schema({"uri": pa.string(), "size": pa.int64(), "version": pa.string()})
# Null where they do not apply, and in a shard of format 1.
LABELS = pa.schema({"songs": pa.string(), "code_page": pa.string()})
LEVELS = pa.field("levels", pa.binary())
PROFILE = pa.field("profile", pa.binary())  # null in formats 1 and 2
# What is known of a track before it has a place in a shard.
DESCRIBED = pa.schema([*OBJECT, ("seconds", pa.float64()), *TAGS, ("digest", pa.int64()), *LABELS, LEVELS, PROFILE])
TRACKS = pa.schema(
    [
        *DESCRIBED,
        ("signature", pa.list_(pa.uint32())),
        ("recording", pa.int32()),
        ("position", pa.int64()),
        ("peaks", pa.int64()),
        ("removed", pa.bool_()),
    ]
)
UNUSABLE = pa.schema([*OBJECT, ("reason", pa.string())])
# The table in a run's report. `will_retry` marks a failure of storage, which says nothing about the file.
UNUSED_FILES = pa.schema([*UNUSABLE, ("will_retry", pa.bool_())])
EXTRAS = pa.schema({"recording": pa.int32(), "features": pa.binary()})


def _required(**columns: pa.DataType) -> pa.Schema:
    return pa.schema([pa.field(name, kind, nullable=False) for name, kind in columns.items()])


PEAKS = _required(gap=pa.int32(), frequency=pa.int16(), rank=pa.uint8())
ANCHORS = _required(anchor=pa.int32(), pitch=pa.uint16(), position=pa.uint32())
POSTINGS = _required(hash=pa.int32(), anchor=pa.int32(), span=pa.uint8(), detail=pa.uint8())


def completed(table: pa.Table, columns: pa.Schema) -> pa.Table:
    """The table with exactly these columns. Those that an earlier format lacked are null."""
    stored = table.column_names
    arrays = [table[field.name] if field.name in stored else pa.nulls(len(table), field.type) for field in columns]
    return pa.table(arrays, names=columns.names)
