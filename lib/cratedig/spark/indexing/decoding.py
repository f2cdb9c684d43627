"""The map stage of indexing: decode files into the staging folder, and read back what is there."""

import itertools
import math
import uuid
from collections import Counter
from collections.abc import Iterator

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cratedig import storage
from cratedig.index import schema, staging
from cratedig.index.progress import Progress
from cratedig.index.snapshot import Catalog
from cratedig.spark.failover import FAILURES, Suspects, read_with_failover, this_machine
from cratedig.spark.tasks import (
    MOST_TASKS,
    TASKS_PER_CORE,
    Batches,
    Row,
    cores,
    frame_of,
    map_batches,
    map_rows,
    new_tally,
    rows_of,
    watching,
)
from cratedig.storage import ObjectInfo

BATCH_URIS = pa.schema({"uri": pa.string()})
# So many batches are listed on the driver, which saves a stage; more are listed by a task.
DRIVER_BATCHES = 1000


def decode(
    todo: DataFrame,
    files: int,
    mean_size: int,
    catalog: Catalog,
    folder: str,
    scratch: str,
    batch_files: int,
    progress: Progress,
) -> tuple[DataFrame | None, Counter[str]]:
    """Stage the files now. Gives the FAILURES of storage that remain, and how many have each cause.

    Failures too are read back from files, in `scratch`: Spark would compute a lost part of a cache by decoding again.
    """
    spark = todo.sparkSession

    def decode_round(some: DataFrame, count: int, suspects: Suspects) -> DataFrame | None:
        tally, round_name = new_tally(spark), uuid.uuid4().hex

        def stage(rows: Iterator[Row]) -> Iterator[Row]:
            suspects.refuse_task()
            done: Counter[str] = Counter()
            task = f"{round_name} {TaskContext._getOrCreate().partitionId()}"
            objects = (ObjectInfo(row["uri"], row["size"], row["version"]) for row in rows)
            if failures := list(staging.stage(objects, catalog, folder, batch_files, done, task)):
                uri = storage.join(scratch, f"{uuid.uuid4().hex}.parquet")
                staging.write_batch(uri, [row | {"machine": this_machine()} for row in failures], FAILURES)
                yield {"uri": uri}
            tally.add(done)

        tasks = max(1, min(count, MOST_TASKS, max(math.ceil(count / batch_files), cores(spark) * TASKS_PER_CORE)))
        progress.start("Decoding", count)
        with watching(tally, progress):
            failed = map_rows(_tapered(some, tasks, mean_size), stage, BATCH_URIS).toArrow().to_pylist()
        return map_batches(frame_of(spark, failed, BATCH_URIS), _read_batches, FAILURES) if failed else None

    return read_with_failover(todo.select(*schema.OBJECT.names), files, decode_round, progress)


def _read_batches(batches: Batches) -> Batches:
    for row in rows_of(batches):
        yield from (batch for batch in staging.read_batch(row["uri"]).to_batches() if batch.num_rows)


def _tapered(files: DataFrame, tasks: int, mean_size: int) -> DataFrame:
    """The smallest files go last, so that all cores finish together. Large ones are mixed, so that none gets many."""
    return files.repartitionByRange(tasks, F.least("size", F.lit(mean_size)).desc(), F.xxhash64("uri"))


def staged(spark: SparkSession, folder: str) -> DataFrame | None:
    """The rows of staging.STAGED, if there are any. A retried task may have staged a file twice."""
    some = list(itertools.islice(staging.list_batches(folder), DRIVER_BATCHES + 1))
    if not some:
        return None
    uris = frame_of(spark, ({"uri": uri} for uri in some), BATCH_URIS)
    if len(some) > DRIVER_BATCHES:
        listed = map_rows(
            spark.range(1, numPartitions=1),
            lambda _: ({"uri": uri} for uri in staging.list_batches(folder)),
            BATCH_URIS,
        )
        uris = listed.repartition(cores(spark) * 2)
    return map_batches(uris, _read_batches, staging.STAGED)
