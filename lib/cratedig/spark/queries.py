"""What every job that takes audio queries shares: decode each once, then meet every shard with blocks of them."""

import math
import pickle
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cratedig.errors import StorageError, UnusableAudioError
from cratedig.index.handle import Index
from cratedig.index.progress import MOST_NAMED, Progress
from cratedig.index.shard_reader import ShardReader, open_shard
from cratedig.spark.caching import cached
from cratedig.spark.listing import list_audio
from cratedig.spark.tables import shard_frame, shard_of
from cratedig.spark.tasks import MOST_TASKS, TASKS_PER_CORE, Row, cores, map_rows, new_tally, watching
from cratedig.storage import ObjectInfo
from cratedig.storage.sources import no_music

# A query that could not be used has a `note` and nothing else.
QUERIES = pa.schema({"query": pa.string(), "seconds": pa.float64(), "features": pa.binary(), "note": pa.string()})
BLOCKS = pa.schema({"block": pa.binary()})
FILES_PER_TASK = 256
# A block holds enough audio that reading a shard for it is a small part of the task.
BLOCK_SECONDS = 4 * 3600.0


@dataclass(frozen=True)
class Queries:
    frame: DataFrame  # of QUERIES, cached
    usable: int
    seconds: float


@contextmanager
def describe_queries(
    spark: SparkSession,
    sources: Sequence[str],
    describe: Callable[[ObjectInfo], tuple[float, bytes]],
    progress: Progress,
) -> Iterator[Queries]:
    """Run `describe`, which gives a file's seconds and features, on every file now, and report those that fail."""
    tally = new_tally(spark)

    # Spark would answer an equal plan from its cache, although the files may have changed: `call` makes it differ.
    def read(rows: Iterator[Row], call: str = uuid.uuid4().hex) -> Iterator[Row]:
        for row in rows:
            try:
                seconds, features = describe(ObjectInfo(row["uri"], row["size"], row["version"]))
                yield {"query": row["uri"], "seconds": seconds, "features": features}
            except (UnusableAudioError, StorageError) as error:
                seconds = 0.0
                yield {"query": row["uri"], "note": str(error)}
            tally.add(Counter(files=1, seconds=seconds))  # type: ignore[call-overload]

    with cached(list_audio(spark, sources)) as listing:
        if not (files := listing.count()):
            raise no_music(sources)
        progress.start("Reading", files)
        tasks = min(files, MOST_TASKS, max(files // FILES_PER_TASK, cores(spark) * TASKS_PER_CORE // 3))
        frame = map_rows(listing.repartition(tasks), read, QUERIES).persist()
        with watching(tally, progress):
            usable, seconds = frame.agg(F.count("seconds"), F.sum("seconds")).collect()[0]
    failures = frame.where(F.col("note").isNotNull()).select("query", "note").orderBy("query").limit(MOST_NAMED)
    progress.report_files(
        usable, files - usable, [(row[0], row[1]) for row in failures.collect()] if files > usable else []
    )
    try:
        yield Queries(frame, usable, seconds or 0.0)
    finally:
        frame.unpersist()


def meet_shards(
    spark: SparkSession,
    index: Index,
    queries: Queries,
    meet: Callable[[ShardReader, list[Row]], Iterable[Row]],
    schema: pa.Schema,
) -> DataFrame:
    """The rows that `meet` gives for each shard and each block of usable queries (rows of QUERIES)."""
    root, shards = index.uri, index.snapshot.catalog.shards
    busy = math.ceil(cores(spark) * TASKS_PER_CORE / 3 / max(1, len(shards)))
    blocks = max(1, min(queries.usable, max(busy, math.ceil(queries.seconds / BLOCK_SECONDS))))

    def pack(rows: Iterator[Row]) -> Iterator[Row]:
        block, seconds = [], 0.0
        for row in rows:
            block.append(row)
            if (seconds := seconds + row["seconds"]) >= 2 * BLOCK_SECONDS:
                yield {"block": pickle.dumps(block)}
                block, seconds = [], 0.0
        if block:
            yield {"block": pickle.dumps(block)}

    def run(pairs: Iterator[Row]) -> Iterator[Row]:
        for pair in pairs:
            yield from meet(open_shard(root, shard_of(pair["entry"])), pickle.loads(pair["block"]))

    packed = map_rows(queries.frame.where(F.col("note").isNull()).repartition(blocks), pack, BLOCKS)
    pairs = packed.crossJoin(F.broadcast(shard_frame(spark, shards)))
    if len(shards) > 1:
        pairs = pairs.repartition(min(blocks * len(shards), MOST_TASKS)).sortWithinPartitions("shard")
    return map_rows(pairs, run, schema)
