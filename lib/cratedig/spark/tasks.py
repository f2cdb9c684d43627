"""Running Python on Spark: Arrow batches in and out, work spread evenly, progress, and failures in one line."""

import gc
import importlib
import itertools
import pickle
import re
import sys
import threading
import time
import zipimport
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
from py4j.protocol import Py4JError
from pyspark import Accumulator, AccumulatorParam, TaskContext
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema

from cratedig import errors, storage
from cratedig.index.progress import Progress
from cratedig.spark.executors import is_local

Row = dict[str, Any]
Batches = Iterable[pa.RecordBatch]
# Enough tasks that no core idles long at the end of a stage, and no more than a driver schedules with ease.
TASKS_PER_CORE, MOST_TASKS = 12, 50_000
BATCH_ROWS, BATCH_BYTES = 4096, 8 << 20
POLL_SECONDS = 0.25
FIRST_PAUSE_SECONDS = 1.0  # before a task reports its failure; it doubles with each attempt
LONGEST_PAUSE_SECONDS = 10.0  # so that a failure which lasts still ends the job within minutes
_modules_frozen = 0
ITEM = pa.schema({"number": pa.int64(), "pickled": pa.binary()})


class HandedBackError(errors.StorageError):
    """A task declines to run on this executor, and can run on another at once."""


def frame_of(spark: SparkSession, rows: Iterable[Row], schema: pa.Schema) -> DataFrame:
    """A few rows from the driver."""
    return spark.createDataFrame(pa.Table.from_pylist(list(rows), schema), from_arrow_schema(schema))


def map_batches(frame: DataFrame, function: Callable[[Batches], Batches], schema: pa.Schema) -> DataFrame:
    """`mapInArrow` with an Arrow schema, under the driver's storage settings."""
    settings, retried = storage.configured(), not is_local(frame.sparkSession.sparkContext.master)

    def task(batches: Batches) -> Iterator[pa.RecordBatch]:
        storage.configure(settings)
        _spare_the_collector()
        _forget_zip_importers()
        try:
            yield from function(batches)
        except Exception as error:
            if retried and not isinstance(error, HandedBackError):
                _back_off()
            raise

    return frame.mapInArrow(task, from_arrow_schema(schema))


def _back_off() -> None:
    """Spark repeats a failed task at once, so a fault of a few seconds would use up all of its attempts."""
    time.sleep(min(FIRST_PAUSE_SECONDS * 2 ** TaskContext._getOrCreate().attemptNumber(), LONGEST_PAUSE_SECONDS))


def _spare_the_collector() -> None:
    """A worker collects garbage after every task, and walking all of numba's modules takes longer than most tasks."""
    global _modules_frozen
    if len(sys.modules) > _modules_frozen:
        _modules_frozen = len(sys.modules)
        gc.freeze()


def _forget_zip_importers() -> None:
    """Before every task, a worker has each of these read its archive's directory again, and PySpark has dozens.

    That takes longer than most tasks. An import that needs one makes it anew, from the directory in memory.
    """
    for path, finder in list(sys.path_importer_cache.items()):
        if isinstance(finder, zipimport.zipimporter):
            del sys.path_importer_cache[path]


def map_rows(frame: DataFrame, function: Callable[[Iterator[Row]], Iterable[Row]], schema: pa.Schema) -> DataFrame:
    """For rows that each stand for much work, such as a file or a shard. They cross to and from the JVM in batches."""
    return map_batches(frame, lambda batches: batched(function(rows_of(batches)), schema), schema)


def map_groups(
    frame: DataFrame, key: str, function: Callable[[list[Row]], Iterable[Row]], schema: pa.Schema, tasks: int
) -> DataFrame:
    """Call `function` on the rows of each value of `key`."""

    def each_group(rows: Iterator[Row]) -> Iterator[Row]:
        for _, group in itertools.groupby(rows, lambda row: row[key]):
            yield from function(list(group))

    return map_rows(frame.repartition(max(1, tasks), key).sortWithinPartitions(key), each_group, schema)


def map_items(spark: SparkSession, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """`map` for a list that the driver holds anyway, such as the shards."""

    def each_item(rows: Iterator[Row]) -> Iterator[Row]:
        return (row | {"pickled": pickle.dumps(function(pickle.loads(row["pickled"])))} for row in rows)

    frame = frame_of(spark, ({"number": n, "pickled": pickle.dumps(item)} for n, item in enumerate(items)), ITEM)
    done = map_rows(spread(frame, len(items)), each_item, ITEM).toArrow().sort_by("number")
    return [pickle.loads(result) for result in done["pickled"].to_pylist()]


def spread(frame: DataFrame, tasks: int) -> DataFrame:
    """Deal the rows out in turn. Hashing would leave some of so few tasks with two shares and some with none."""
    gathered = frame.coalesce(1).mapInArrow(
        lambda batches: batches, frame.schema
    )  # a step between, or Spark would merge the two
    return gathered.repartition(max(1, min(tasks, MOST_TASKS)))


def cores(spark: SparkSession) -> int:
    return spark.sparkContext.defaultParallelism


def rows_of(batches: Batches) -> Iterator[Row]:
    return itertools.chain.from_iterable(batch.to_pylist() for batch in batches)


def batched(rows: Iterable[Row], schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    held: list[Row] = []
    size = 0
    binary = [field.name for field in schema if field.type == pa.binary()]
    for row in rows:
        held.append(row)
        size += sum(len(row.get(name) or b"") for name in binary)
        if len(held) >= BATCH_ROWS or size >= BATCH_BYTES:
            yield pa.RecordBatch.from_pylist(held, schema)
            held, size = [], 0
    if held:
        yield pa.RecordBatch.from_pylist(held, schema)


class _Tally(AccumulatorParam[Counter[str]]):
    def zero(self, value: Counter[str]) -> Counter[str]:
        return Counter()

    def addInPlace(self, value1: Counter[str], value2: Counter[str]) -> Counter[str]:
        return value1 + value2


def new_tally(spark: SparkSession) -> Accumulator[Counter[str]]:
    """Counts that tasks add to. Only for showing progress: a retried task counts twice."""
    return spark.sparkContext.accumulator(Counter(), _Tally())


@contextmanager
def watching(tally: Accumulator[Counter[str]], progress: Progress, counted: str = "files") -> Iterator[None]:
    """Pass the tally's `counted` and `seconds` on to `progress` while the block runs."""
    done = threading.Event()

    def watch() -> None:
        while not done.wait(POLL_SECONDS):
            progress.update(tally.value[counted], tally.value["seconds"])

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
    progress.update(tally.value[counted], tally.value["seconds"])
    progress.work.update(tally.value)


@contextmanager
def plain_errors() -> Iterator[None]:
    """Raise a task's CratedigError as itself, and any other failure of Spark as one line."""
    try:
        yield
    except (PySparkException, Py4JError) as failure:
        text = str(failure)
        if own := re.findall(r"^(cratedig\.[\w.]+)\.(\w+Error): (.*)$", text, re.MULTILINE):
            module, name, message = own[-1]
            raise getattr(importlib.import_module(module), name)(message) from failure
        if "No module named 'cratedig" in text:
            raise errors.CratedigError(
                "the executors cannot import cratedig: ship it as docs/cluster.md shows"
            ) from failure
        causes = re.findall(r"^(?:Caused by: |: )?([\w.]+(?:Error|Exception)\b.*)$", text, re.MULTILINE)
        cause = (causes or [*text.strip().splitlines(), type(failure).__name__][:1])[-1]
        raise errors.CratedigError(f"Spark failed ({cause[:400]}): run again, with --debug for its log") from failure
