"""Telling a fault of a file from a fault of the machine that read it: by reading the file on another machine.

No error says which it is. A missing mount looks like a deleted file, and a machine's wrong role like a private object.
"""

import functools
import os
import socket
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cratedig.index import schema
from cratedig.index.progress import Progress
from cratedig.spark.executors import count_executors
from cratedig.spark.tasks import HandedBackError
from cratedig.storage.objects import ArchivedError

FAILURES = pa.schema([*schema.UNUSABLE, ("cause", pa.string()), ("machine", pa.string())])
MOST_ROUNDS = 4
# A machine is suspect if it failed this many times as often as the best one. Bad files fall on all machines alike.
SUSPECT_RATIO = 2
SPARE_ATTEMPTS = 2  # of Spark's for a task, which refusals leave for real failures


@dataclass(frozen=True)
class Suspects:
    """Machines that hand back the tasks of a round, so that Spark runs them elsewhere."""

    machines: frozenset[str] = frozenset()
    refusals: int = 0  # after so many attempts a task runs wherever it is

    def refuse_task(self) -> None:
        if this_machine() in self.machines and TaskContext._getOrCreate().attemptNumber() < self.refusals:
            raise HandedBackError(f"storage fails on {this_machine()}, so this task is left to another executor")


# Reads so many files, in tasks that first call `refuse_task`. Gives their FAILURES, or None if there are none.
Round = Callable[[DataFrame, int, Suspects], DataFrame | None]


def this_machine() -> str:
    """In a task, its executor: those of one host work in different folders."""
    return f"{socket.gethostname()}:{os.getcwd()}"


def read_with_failover(
    files: DataFrame, count: int, read: Round, progress: Progress
) -> tuple[DataFrame | None, Counter[str]]:
    """The FAILURES that remain, and how many have each cause."""
    spark, archived = files.sparkSession, F.col("cause") == ArchivedError.cause
    suspects, rounds = Suspects(), 0
    remaining: list[DataFrame] = []
    causes: Counter[str] = Counter()
    blame: Counter[str] = Counter()
    while failures := read(files, count, suspects):
        groups = failures.groupBy("machine", "cause").agg(F.count("*").alias("files"), F.min("reason").alias("reason"))
        totals = groups.collect()
        doubtful = [row for row in totals if row.cause != ArchivedError.cause]
        for row in doubtful:
            blame[row.machine] += row.files
        before, suspects, rounds = suspects, _suspects(spark, blame), rounds + 1
        left = sum(row.files for row in doubtful)
        promising = left < count or suspects != before
        again = bool(left and suspects.machines and promising and rounds < MOST_ROUNDS)
        for row in totals:
            causes[row.cause] += 0 if again and row in doubtful else row.files
        remaining.append(failures.where(archived) if again else failures)
        if not again:
            break
        worst = max(doubtful, key=lambda row: row.files)
        progress.warn(
            f"storage failed on {left:,} of {count:,} files, most often on {worst.machine} ({worst.reason}): "
            "trying them on other executors"
        )
        files, count = failures.where(~archived).select(*schema.OBJECT.names), left
    return (functools.reduce(lambda one, other: one.union(other), remaining) if +causes else None), +causes


def _suspects(spark: SparkSession, blame: Counter[str]) -> Suspects:
    executors = count_executors(spark)
    fewest = min(blame.values()) if blame and len(blame) >= executors else 0
    worst = blame.most_common(max(0, executors - 1))
    attempts = int(spark.sparkContext.getConf().get("spark.task.maxFailures", "4"))
    machines = frozenset(machine for machine, failed in worst if failed > SUSPECT_RATIO * fewest)
    return Suspects(machines, attempts - SPARE_ATTEMPTS)
