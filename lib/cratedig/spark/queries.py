"""What every job that takes audio queries shares: decode each once, then meet every shard with blocks of them."""

import functools
import math
import pickle
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import pyarrow as pa
from pyspark import Accumulator
from pyspark.sql import DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from cratedig.audio.own_isrc import own_isrc
from cratedig.audio.remarks import as_note, collected_remarks
from cratedig.errors import StorageError, UnusableAudioError
from cratedig.index.progress import MOST_NAMED, Progress
from cratedig.index.schema import OBJECT
from cratedig.index.shard_reader import ShardReader, open_shard
from cratedig.search.handle import Index
from cratedig.spark.caching import cached
from cratedig.spark.failover import FAILURES, Suspects, read_with_failover, this_machine
from cratedig.spark.listing import list_audio
from cratedig.spark.remarks import report_remarks
from cratedig.spark.tables import shard_frame, shard_of
from cratedig.spark.tasks import MOST_TASKS, TASKS_PER_CORE, Row, cores, map_rows, new_tally, watching
from cratedig.storage import ObjectInfo
from cratedig.storage.sources import no_music

QUERIES = pa.schema(
    {
        "query": pa.string(),
        "seconds": pa.float64(),
        "features": pa.binary(),
        "remark": pa.string(),  # what part of the file was left unread
        "isrc": pa.string(),  # of its own tags
        # A query that could not be used has these and nothing else.
        "note": pa.string(),
        "failed": pa.bool_(),  # storage was at fault
    }
)
READINGS = pa.schema([*FAILURES, *map(QUERIES.field, ("seconds", "features", "remark", "isrc"))])
BLOCKS = pa.schema({"block": pa.binary()})
FILES_PER_TASK = 256
# A block holds enough audio that reading a shard for it is a small part of the task.
BLOCK_SECONDS = 4 * 3600.0


@dataclass(frozen=True)
class Queries:
    frame: DataFrame  # of QUERIES, cached
    usable: int
    seconds: float
    remarked: int = 0


@contextmanager
def describe_queries(
    spark: SparkSession,
    sources: Sequence[str],
    describe: Callable[[ObjectInfo], tuple[float, bytes]],
    progress: Progress,
) -> Iterator[Queries]:
    """Run `describe`, which gives a file's seconds and features, on every file now, and report those that fail."""
    with ExitStack() as caches:
        listing = caches.enter_context(cached(list_audio(spark, sources, caches)[0].select(*OBJECT.names)))
        if not (files := listing.count()):
            raise no_music(sources)
        rounds: list[Queries] = []

        def read_round(some: DataFrame, count: int, suspects: Suspects) -> DataFrame | None:
            tally = new_tally(spark)
            # Spark would answer an equal plan from its cache, although the files may have changed.
            read = functools.partial(_read, describe=describe, suspects=suspects, tally=tally, call=uuid.uuid4().hex)
            frame = caches.enter_context(
                cached(map_rows(some.repartition(reading_tasks(spark, count)), read, READINGS))
            )
            progress.start("Reading", count)
            with watching(tally, progress):
                counts = map(F.count, ("seconds", "cause", "remark"))
                usable, failed, remarked, seconds = frame.agg(*counts, F.sum("seconds")).collect()[0]
            rounds.append(Queries(frame, usable, seconds or 0.0, remarked))
            return frame.where(F.col("cause").isNotNull()).select(*FAILURES.names) if failed else None

        _, causes = read_with_failover(listing, files, read_round, progress)
        progress.unanswered += causes.total()
        frame = rounds[0].frame
        if len(rounds) > 1:
            every = functools.reduce(lambda one, other: one.union(other), (done.frame for done in rounds))
            place = F.row_number().over(Window.partitionBy("uri").orderBy(F.col("cause").isNotNull(), "reason"))
            frame = caches.enter_context(cached(every.withColumn("place", place).where(F.col("place") == 1)))
        report_remarks(frame, remarked := sum(done.remarked for done in rounds), progress)
        frame = frame.withColumn("failed", F.col("cause").isNotNull())
        frame = frame.withColumnsRenamed({"uri": "query", "reason": "note"}).select(*QUERIES.names)
        usable = sum(done.usable for done in rounds)
        failures = frame.where(F.col("note").isNotNull()).select("query", "note").orderBy("query").limit(MOST_NAMED)
        progress.report_files(
            usable, files - usable, [(row[0], row[1]) for row in failures.collect()] if files > usable else []
        )
        yield Queries(frame, usable, sum(done.seconds for done in rounds), remarked)


def reading_tasks(spark: SparkSession, files: int) -> int:
    return min(files, MOST_TASKS, max(files // FILES_PER_TASK, cores(spark) * TASKS_PER_CORE // 3))


def _read(
    rows: Iterator[Row],
    *,
    describe: Callable[[ObjectInfo], tuple[float, bytes]],
    suspects: Suspects,
    tally: Accumulator[Counter[str]],
    call: str,
) -> Iterator[Row]:
    suspects.refuse_task()
    for row in rows:
        seconds = 0.0
        try:
            with collected_remarks() as remarks, own_isrc() as tagged:
                seconds, features = describe(ObjectInfo(row["uri"], row["size"], row["version"]))
            yield row | {"seconds": seconds, "features": features, "remark": as_note(*remarks), "isrc": tagged.isrc}
        except UnusableAudioError as error:
            yield row | {"reason": as_note(str(error), *remarks)}
        except StorageError as error:
            yield row | {"reason": str(error), "cause": error.cause, "machine": this_machine()}
        tally.add(Counter(files=1, seconds=seconds))  # type: ignore[call-overload]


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
