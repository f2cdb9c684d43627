"""Writing a DataFrame of any schema where --output says."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import to_arrow_schema

from cratedig import storage
from cratedig.spark.caching import cached
from cratedig.tables.files import is_folder, replacing_parts
from cratedig.tables.writing import check_output, write_table

# The driver holds one partition at a time: some tens of megabytes of result rows.
ROWS_PER_PARTITION = 200_000
PartWriter = Callable[[Iterable[pa.RecordBatch], pa.Schema, str], None]


def write_dataframe(frame: DataFrame, output: str | None, *, order: Sequence[str]) -> None:
    """Write one file or standard output, sorted by the columns `order`, or a folder of parts, each sorted so."""
    check_output(output)
    if output is not None and is_folder(output):
        write_parts(frame.sortWithinPartitions(*order) if order else frame, output)
        return
    with cached(frame):
        write_table(stream_batches(frame, order=order), to_arrow_schema(frame.schema), output)


def stream_batches(frame: DataFrame, *, order: Sequence[str]) -> Iterator[pa.RecordBatch]:
    """The rows in order, brought to the driver a bounded partition at a time. Cache the frame: it is read again."""
    partitions = math.ceil(frame.count() / ROWS_PER_PARTITION)
    if partitions <= 1:
        frame = frame.coalesce(1)
    else:
        frame = frame.repartitionByRange(partitions, *order) if order else frame.repartition(partitions)
    if order:
        frame = frame.sortWithinPartitions(*order)
    for row in frame.mapInArrow(_pack, "packed binary").toLocalIterator():
        yield from pa.ipc.open_stream(row.packed)


def write_parts(frame: DataFrame, output: str, *, suffix: str = ".parquet", write: PartWriter = write_table) -> None:
    """Have the executors write a part for each partition, in place of the parts of any earlier run."""
    schema, retries = to_arrow_schema(frame.schema), storage.configured()
    with replacing_parts(output) as folder:

        def write_partition(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            storage.configure(retries)
            filled = (batch for batch in batches if batch.num_rows)
            if (first := next(filled, None)) is not None:
                part = folder.part(TaskContext._getOrCreate().partitionId(), suffix)
                write(chain([first], filled), schema, part)
                yield pa.record_batch({"part": [part]})

        folder.written.update(row.part for row in frame.mapInArrow(write_partition, "part string").collect())
        if not folder.written:  # readers need a part to learn the columns from
            write([], schema, folder.part(0, suffix))
            folder.written.add(folder.part(0, suffix))


def _pack(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Each batch as one binary cell, so that it reaches the driver whole and not row by row."""
    for batch in batches:
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, batch.schema, options=pa.ipc.IpcWriteOptions(compression="lz4")) as writer:
            writer.write_batch(batch)
        yield pa.record_batch({"packed": pa.array([sink.getvalue().to_pybytes()], pa.binary())})
