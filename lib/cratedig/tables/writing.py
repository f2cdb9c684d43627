"""Writing a table of any schema where --output says."""

import os
import sys
from collections.abc import Iterable
from typing import BinaryIO

import msgspec
import pyarrow as pa

from cratedig.tables.csv_text import csv_header, csv_lines
from cratedig.tables.files import check_destination, ending, is_folder, replacing, replacing_parts

Batches = Iterable[pa.RecordBatch]


def check_output(output: str | None) -> None:
    """Raise UsageError unless `write_table` can write to `output`."""
    if output is not None:
        check_destination(output, WRITERS)


def write_table(batches: Batches, schema: pa.Schema, output: str | None) -> None:
    """Stream the batches to a .csv, .jsonl, .parquet or .xlsx file or a folder of Parquet, on disk or on S3.

    The output is replaced whole or not at all. With None, standard output gets a table if it is a terminal, else CSV.
    """
    check_output(output)
    if output is None:
        _print(batches, schema)
    elif is_folder(output):
        with replacing_parts(output) as folder:
            part = folder.part(0, ".parquet")
            write_table(batches, schema, part)
            folder.written.add(part)
    else:
        with replacing(output) as file:
            WRITERS[ending(output)](batches, schema, file)


def _print(batches: Batches, schema: pa.Schema) -> None:
    if sys.stdout.isatty():
        from cratedig.tables.terminal import print_table

        print_table(batches, schema)
        return
    try:
        sys.stdout.flush()
        _write_csv(batches, schema, sys.stdout.buffer)
        sys.stdout.buffer.flush()
    except BrokenPipeError:  # `| head` has seen enough; Python's own flush at exit must not fail either
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _write_csv(batches: Batches, schema: pa.Schema, file: BinaryIO) -> None:
    header = csv_header(schema.names)  # held back, so that a job that fails before its first row prints nothing
    for batch in batches:
        file.write(header + csv_lines(batch))
        header = b""
    file.write(header)


def _write_jsonl(batches: Batches, schema: pa.Schema, file: BinaryIO) -> None:
    encoder = msgspec.json.Encoder()
    for batch in batches:
        file.write(encoder.encode_lines(batch.to_pylist()))


def _write_parquet(batches: Batches, schema: pa.Schema, file: BinaryIO) -> None:
    import pyarrow.parquet as pq

    with pq.ParquetWriter(file, schema, compression="zstd") as writer:
        for batch in batches:
            writer.write_batch(batch.cast(schema))


def _write_xlsx(batches: Batches, schema: pa.Schema, file: BinaryIO) -> None:
    from cratedig.tables.xlsx import write_xlsx

    write_xlsx(batches, schema, file)


WRITERS = {".csv": _write_csv, ".jsonl": _write_jsonl, ".parquet": _write_parquet, ".xlsx": _write_xlsx}
