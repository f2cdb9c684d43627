"""Ctrl-C cancels Spark's jobs, since PySpark waits for the running one to end before it lets an error pass."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any

from pyspark.sql import SparkSession

AGAIN_SECONDS = 0.25


@contextmanager
def cancelling_on_interrupt(spark: SparkSession, handler: Any) -> Iterator[None]:
    """`handler` had SIGINT before PySpark took it, and gets it back. For the main thread only."""
    ended = threading.Event()

    def cancel() -> None:
        with suppress(Exception):  # the JVM may be gone
            while not ended.wait(AGAIN_SECONDS):  # a query that is being planned has no job yet
                spark.sparkContext.cancelAllJobs()

    def on_interrupt(number: int, frame: FrameType | None) -> None:
        # PySpark's own handler calls the JVM in the middle of this thread's call to it, and both fail with tracebacks.
        threading.Thread(target=cancel, daemon=True).start()
        handler(number, frame)

    signal.signal(signal.SIGINT, on_interrupt if callable(handler) else handler)  # a background job ignores it
    try:
        yield
    finally:
        ended.set()
        if signal.getsignal(signal.SIGINT) is on_interrupt:
            signal.signal(signal.SIGINT, handler)
