"""Keeping a DataFrame that is read several times."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from pyspark import StorageLevel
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
    """The frame with a short plan, which caching does not give.

    Nothing can compute it again, so two executors hold each part.
    """
    has_executors = not re.fullmatch(r"local(\[.*)?", frame.sparkSession.sparkContext.master or "")
    return frame.localCheckpoint(eager, StorageLevel.MEMORY_AND_DISK_2 if has_executors else None)


def computed(frame: DataFrame) -> DataFrame:
    """Cached now, so that failures show here and whatever it was made from can be let go."""
    frame.persist().count()
    return frame
