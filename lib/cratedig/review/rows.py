"""The result rows to review, a bounded table at a time."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import pyarrow as pa

from cratedig import storage
from cratedig.index.files import ParquetReader
from cratedig.index.schema import completed
from cratedig.results import RESULT_SCHEMA
from cratedig.search.handle import Index, require_network
from cratedig.tables.reading import Record, Warn, read_records

TABLE_ROWS = 50_000


def network_rows(index: Index) -> Iterator[pa.Table]:
    for file in require_network(index).relations:
        for batch in ParquetReader(index.uri, file, whole=True).parquet.iter_batches(TABLE_ROWS, use_threads=False):
            yield completed(pa.table(batch), RESULT_SCHEMA)


def result_rows(location: str, warn: Warn) -> Iterator[pa.Table]:
    """The rows that name a track, from any table that a command wrote or a spreadsheet saved again."""
    records = read_records(storage.normalize(location), ("query", "track"), warn)
    rows = (_typed(record) for record in records if record.text("query") and record.text("track"))
    while some := list(islice(rows, TABLE_ROWS)):
        yield pa.Table.from_pylist(some, RESULT_SCHEMA)


def _typed(record: Record) -> dict[str, Any]:
    row: dict[str, Any] = {"match": "match" not in record.cells or record.flag("match")}
    for column in RESULT_SCHEMA:
        if column.type == pa.string():
            row[column.name] = record.text(column.name) or None
        elif column.type in (pa.float64(), pa.int32()) and (number := record.number(column.name)) is not None:
            row[column.name] = round(number) if column.type == pa.int32() else number
    return row | {
        "occurrences": _times(record, "occurrences"),
        "occurrence_ends": _times(record, "occurrence_ends") or None,
    }


def _times(record: Record, column: str) -> list[float]:
    if isinstance(times := record.cells.get(column), list):
        return times
    return [Record({column: time}, record.where).required_number(column) for time in record.text(column).split()]
