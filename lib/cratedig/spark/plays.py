"""The play log and its totals."""

from collections.abc import Sequence

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_schema

from cratedig.index.progress import Progress
from cratedig.search.handle import Index, Location, Sources
from cratedig.search.identities import Labelling
from cratedig.search.plays.clock import CLOCK_COLUMNS, Start, parse_start, with_clock
from cratedig.search.plays.totals import FIGURES, WHOLE_SHARE, labels_of
from cratedig.search.request import Request
from cratedig.spark.search import search
from cratedig.spark.tasks import map_batches


def play_log(
    spark: SparkSession,
    index: Index,
    queries: Sources,
    *,
    start: Start | str | None = None,
    metadata: Location | None = None,
    columns: Sequence[str] = (),
) -> DataFrame:
    """A result row for each play and each stretch of sound with no match. `start` adds `start_time` and `end_time`."""
    clock = None if start is None else parse_start(start)
    log = search(spark, index, queries, Request.to_log(), Progress(), Labelling.of(metadata, columns))
    return log if clock is None else frame_with_clock(log, clock)


def play_totals(spark: SparkSession, log: DataFrame) -> DataFrame:
    """From a `play_log`: the plays, whole plays and seconds of each track, over all the recordings."""
    labels = [log[f"`{name}`"] for name in labels_of(log.columns)]
    figures = F.count("*"), F.count_if(F.col("share_of_track") >= WHOLE_SHARE), F.round(F.sum("seconds_used"), 2)
    named = (figure.alias(name) for figure, name in zip(figures, FIGURES, strict=True))
    return log.where("match").groupBy("track", *labels).agg(*named).select("track", *FIGURES, *labels)


def frame_with_clock(log: DataFrame, start: Start) -> DataFrame:
    schema = pa.schema([*to_arrow_schema(log.schema), *((name, pa.string()) for name in CLOCK_COLUMNS)])
    return map_batches(log, lambda batches: (with_clock(batch, start) for batch in batches), schema)
