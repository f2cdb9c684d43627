"""How many executors a job has, and saying so when it waits for its first."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from py4j.protocol import Py4JError
from pyspark.sql import SparkSession

POLL_SECONDS = 2.0
PATIENCE_SECONDS = 20.0  # a free machine starts an executor sooner; each further message comes after twice the wait


def count_executors(spark: SparkSession) -> int:
    """Those that are alive. There are none in local mode, where the driver runs the tasks."""
    return max(0, len(spark.sparkContext._jsc.sc().statusTracker().getExecutorInfos()) - 1)


def is_local(master: str | None) -> bool:
    """Whether the driver runs the tasks itself, which it does not under `local-cluster`."""
    return (master or "local").partition("[")[0] == "local"


@contextmanager
def reporting_waits(spark: SparkSession, warn: Callable[[str], object]) -> Iterator[None]:
    """Spark waits for an executor for ever, and says so only in the log that cratedig hides."""
    done = threading.Event()

    def watch() -> None:
        since, patience = time.monotonic(), PATIENCE_SECONDS
        with suppress(Py4JError):  # the job reports a JVM that has gone
            while not done.wait(POLL_SECONDS):
                if count_executors(spark) or not spark.sparkContext.statusTracker().getActiveStageIds():
                    since, patience = time.monotonic(), PATIENCE_SECONDS
                elif (waited := time.monotonic() - since) >= patience:
                    warn(_waiting_for(spark, waited))
                    patience *= 2

    watcher = threading.Thread(target=watch, daemon=True)
    if not is_local(spark.sparkContext.master):
        watcher.start()
    try:
        yield
    finally:
        done.set()
        if watcher.is_alive():
            watcher.join()


def _waiting_for(spark: SparkSession, seconds: float) -> str:
    conf = spark.sparkContext.getConf()
    keys = "spark.executor.cores", "spark.executor.memory", "spark.executor.memoryOverhead"
    size = ", ".join(f"{key}={conf.get(key)}" for key in keys if conf.contains(key)) or "of Spark's default size"
    return (
        f"waiting for an executor: {spark.sparkContext.master} has started none in {seconds:.0f} s. Check that it has "
        f"room and quota for one ({size}), and that its machines can reach this driver"
    )
