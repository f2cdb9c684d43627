"""The map stage of indexing: decode files into the staging folder, and read back what is there."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cratedig.index import schema, staging
from cratedig.index.progress import Progress
from cratedig.index.snapshot import Catalog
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
    todo: DataFrame, files: int, mean_size: int, catalog: Catalog, folder: str, batch_files: int, progress: Progress
) -> tuple[DataFrame, int]:
    """Stage the files now. Gives the cached rows (schema.UNUSABLE) of those that storage failed on, and their count."""
    spark = todo.sparkSession
    tally = new_tally(spark)

    def stage(rows: Iterator[Row]) -> Iterator[Row]:
        done: Counter[str] = Counter()
        objects = (ObjectInfo(row["uri"], row["size"], row["version"]) for row in rows)
        yield from staging.stage(objects, catalog, folder, batch_files, done)
        tally.add(done)

    tasks = max(1, min(files, MOST_TASKS, max(math.ceil(files / batch_files), cores(spark) * TASKS_PER_CORE)))
    failures = map_rows(_tapered(todo.select(*schema.OBJECT.names), tasks, mean_size), stage, schema.UNUSABLE).persist()
    progress.start("Decoding", files)
    with watching(tally, progress):
        return failures, failures.count()


def _tapered(files: DataFrame, tasks: int, mean_size: int) -> DataFrame:
    """The smallest files go last, so that all cores finish together. Large ones are mixed, so that none gets many."""
    return files.repartitionByRange(tasks, F.least("size", F.lit(mean_size)).desc(), F.xxhash64("uri"))


def staged(spark: SparkSession, folder: str) -> DataFrame | None:
    """The rows of staging.STAGED, if there are any. A retried task may have staged a file twice."""

    def read(batches: Batches) -> Batches:
        for row in rows_of(batches):
            yield from staging.read_batch(row["uri"]).to_batches()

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
    return map_batches(uris, read, staging.STAGED)
