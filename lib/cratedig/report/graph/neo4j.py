"""CSV for `neo4j-admin database import`: a header file, and any number of parts without one."""

from collections.abc import Iterable

import pyarrow as pa

from cratedig.tables.csv_text import csv_header, csv_lines
from cratedig.tables.files import replacing

ROLES = {"id": "id:ID", "source": ":START_ID", "target": ":END_ID"}
TYPES = {pa.int32(): ":int", pa.int64(): ":long", pa.float64(): ":double"}


def header(schema: pa.Schema) -> bytes:
    return csv_header([ROLES.get(column.name, column.name + TYPES.get(column.type, "")) for column in schema])


def write_rows(batches: Iterable[pa.RecordBatch], schema: pa.Schema, output: str) -> None:
    with replacing(output) as file:
        for batch in batches:
            file.write(csv_lines(batch.cast(schema)))
