"""An index's tables as DataFrames. Python tasks read and write them, so the JVM needs no S3 connector."""

import itertools
from collections.abc import Iterator, Sequence

import msgspec
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from cratedig.index import schema
from cratedig.index.files import StoredFile, read_parquet, write_parquet
from cratedig.index.snapshot import Shard
from cratedig.search.handle import Index
from cratedig.spark.tasks import Batches, Row, frame_of, map_batches, rows_of

SHARDS = pa.schema({"shard": pa.string(), "entry": pa.binary()})
FILES = pa.schema({"entry": pa.binary()})
LIVE_TRACKS = pa.schema([*schema.DESCRIBED, ("shard", pa.string()), ("recording", pa.int32())])
SIGNATURE = pa.field("signature", pa.list_(pa.int64()))  # Spark has no unsigned integers
PART_ROWS = 500_000


def shard_frame(spark: SparkSession, shards: Sequence[Shard]) -> DataFrame:
    """A row for each shard: its name in `shard`, and an `entry` for `shard_of`."""
    return frame_of(spark, map(shard_row, shards), SHARDS)


def shard_row(shard: Shard) -> Row:
    return {"shard": shard.name, "entry": msgspec.msgpack.encode(shard)}


def shard_of(entry: bytes) -> Shard:
    return msgspec.msgpack.decode(entry, type=Shard)


def collect_shards(frame: DataFrame) -> list[Shard]:
    return [shard_of(entry) for entry in frame.toArrow()["entry"].to_pylist()]


def live_tracks(
    spark: SparkSession, index: Index, *, signatures: bool = False, shards: Sequence[Shard] | None = None
) -> DataFrame:
    """The columns of LIVE_TRACKS, and with `signatures` the GridHash `signature` too."""
    root, wanted = index.uri, LIVE_TRACKS.append(SIGNATURE) if signatures else LIVE_TRACKS

    def read(batches: Batches) -> Batches:
        for row in rows_of(batches):
            tracks = read_parquet(root, shard_of(row["entry"]).tracks)
            tracks = tracks.filter(~tracks["removed"].to_numpy())
            tracks = tracks.append_column("shard", pa.repeat(row["shard"], tracks.num_rows))
            yield from schema.completed(tracks, wanted).cast(wanted).to_batches()

    return map_batches(shard_frame(spark, shards or index.snapshot.catalog.shards), read, wanted)


def read_parts(spark: SparkSession, root: str, files: Sequence[StoredFile], columns: pa.Schema) -> DataFrame:
    def read(batches: Batches) -> Batches:
        for row in rows_of(batches):
            table = schema.completed(read_parquet(root, _file_of(row["entry"]), columns.names), columns)
            yield from table.cast(columns).to_batches(PART_ROWS // 50)

    if not files:
        return frame_of(spark, [], columns)
    return map_batches(
        frame_of(spark, ({"entry": msgspec.msgpack.encode(file)} for file in files), FILES), read, columns
    )


def write_parts(
    frame: DataFrame, root: str, folder: str, run: str, columns: pa.Schema, rows: int
) -> tuple[StoredFile, ...]:
    """Store a frame of about so many rows. Only the files of the attempts that Spark accepts are named."""

    def write(batches: Batches) -> Iterator[pa.RecordBatch]:
        groups = (pa.table(batch) for batch in batches if batch.num_rows)
        if (first := next(groups, None)) is not None:
            file = write_parquet(root, folder, run, itertools.chain([first], groups), columns)
            yield pa.record_batch({"entry": [msgspec.msgpack.encode(file)]}, FILES)

    if not rows:
        return ()
    parts = frame.select(*columns.names).repartition(rows // PART_ROWS + 1)
    return tuple(map(_file_of, map_batches(parts, write, FILES).toArrow()["entry"].to_pylist()))


def _file_of(entry: bytes) -> StoredFile:
    return msgspec.msgpack.decode(entry, type=StoredFile)


def with_columns_of(frame: DataFrame, columns: pa.Schema) -> DataFrame:
    """The frame with a column of nulls for each of these that it lacks."""
    lacking = (field for field in from_arrow_schema(columns).fields if field.name not in frame.columns)
    return frame.withColumns({field.name: F.lit(None).cast(field.dataType) for field in lacking})
