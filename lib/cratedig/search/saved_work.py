"""The rows of one task of `network`, kept where a later run finds them if this one is killed."""

import hashlib
from collections.abc import Iterable

import msgspec
import pyarrow as pa
import pyarrow.parquet as pq

from cratedig import storage
from cratedig.errors import NotFoundError
from cratedig.search.plan import Row


def saved(folder: str, task: object, rows: Iterable[Row], schema: pa.Schema) -> pa.Table:
    """`task` holds all that the rows depend on. They are drawn only if they are not saved, or their file is damaged."""
    uri = storage.join(folder, f"{hashlib.sha256(msgspec.msgpack.encode(task)).hexdigest()[:32]}.parquet")
    try:
        file = pq.ParquetFile(pa.BufferReader(storage.read_bytes(uri)), page_checksum_verification=True)
        return file.read(use_threads=False).cast(schema)
    except (NotFoundError, OSError, ValueError, pa.ArrowException):
        table = pa.Table.from_pylist(list(rows), schema)
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, write_page_checksum=True)
    storage.write_bytes(uri, sink.getvalue().to_pybytes())
    return table
