"""Keeping a DataFrame that is read several times."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyspark.sql import DataFrame


@contextmanager
def cached(frame: DataFrame) -> Iterator[DataFrame]:
    """The frame, computed at most once within the block."""
    if frame.is_cached:
        yield frame
        return
    try:
        yield frame.persist()
    finally:
        frame.unpersist()


def checkpointed(frame: DataFrame, *, eager: bool = True) -> DataFrame:
    """The frame, cached and with a short plan, which caching alone does not give. A lost part is computed again.

    A reliable checkpoint needs a folder that the JVM can write to, and a local one forgets how its parts were made.
    So this takes a local checkpoint's plan and cache, and lifts the mark on which its RDD would drop its lineage.
    """
    short = frame.localCheckpoint(eager=False)
    parts = short._jdf.logicalPlan().rdd()
    java: Any = frame.sparkSession._jvm
    getattr(parts, "checkpointData_$eq")(java.scala.Option.empty())
    if eager:
        parts.count()
    return short


def computed(frame: DataFrame) -> DataFrame:
    """Cached now, so that failures show here and whatever it was made from can be let go."""
    frame.persist().count()
    return frame
