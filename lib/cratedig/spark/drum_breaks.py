"""The breaks job."""

from collections.abc import Sequence
from functools import partial

import msgspec
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cratedig.audio.decode import open_audio
from cratedig.index.fingerprinting import audio_file
from cratedig.index.progress import Progress
from cratedig.settings import Settings
from cratedig.spark.caching import computed
from cratedig.spark.queries import describe_queries
from cratedig.spark.tasks import plain_errors
from cratedig.storage import ObjectInfo

DECIMALS = {"start": 3, "end": 3, "confidence": 3, "bpm": 1, "swing": 2}
BREAKS_DDL = f"array<struct<{', '.join(f'`{name}`: double' for name in DECIMALS)}>>"


def find_all_breaks(spark: SparkSession, sources: Sequence[str], settings: Settings, progress: Progress) -> DataFrame:
    """`track, start, end, confidence, bpm, swing`: a row for each break, computed now and cached."""
    with plain_errors(), describe_queries(spark, sources, partial(_breaks_of, settings=settings), progress) as files:
        found = F.from_json(F.col("features").cast("string"), BREAKS_DDL)
        rounded = (F.round(name, decimals).alias(name) for name, decimals in DECIMALS.items())
        return computed(files.frame.select(F.col("query").alias("track"), F.inline(found)).select("track", *rounded))


def _breaks_of(info: ObjectInfo, *, settings: Settings) -> tuple[float, bytes]:
    """The file's seconds, and its breaks as JSON."""
    from cratedig.features.drums.breaks import RATE, find_breaks  # the driver needs no SciPy

    with audio_file(info, settings.limits) as path, open_audio(path, rate=RATE, limits=settings.limits) as audio:
        breaks = find_breaks(audio.blocks(), settings.breaks)
    return audio.seconds, msgspec.json.encode(breaks)
