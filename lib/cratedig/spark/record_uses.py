"""The uses job. Its answer is at most a few hundred songs, whatever the catalog, so the driver puts it in order."""

import os
from contextlib import ExitStack
from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from cratedig.index.progress import Progress
from cratedig.search.handle import Index, Location
from cratedig.search.plan import Row, SearchPlan
from cratedig.search.uses.answer import USES_SCHEMA, Answer
from cratedig.search.uses.asking import Asked, ask
from cratedig.search.uses.record import Record, as_query
from cratedig.search.uses.stages import find_users
from cratedig.spark.identities import with_indexed_identities
from cratedig.spark.moving import FilesOnSpark
from cratedig.spark.queries import QUERIES, Queries
from cratedig.spark.tasks import frame_of, map_items, plain_errors


def uses(
    spark: SparkSession,
    index: Index,
    record: Location,
    *,
    start: float | str | None = None,
    end: float | str | None = None,
    effort: str = "normal",
    check_audio: bool = False,
) -> DataFrame:
    """The tracks that use a record, or its seconds from `start` to `end`. Each is a row's `query`."""
    answer = ask_on_spark(spark, index, Asked(os.fspath(record), start, end, effort, check_audio), Progress())
    return frame_of(spark, answer.table.to_pylist(), USES_SCHEMA)


def ask_on_spark(spark: SparkSession, index: Index, asked: Asked, progress: Progress) -> Answer:
    with plain_errors():
        search, mapper, label = partial(_users, spark), partial(map_items, spark), partial(_labelled, spark)
        return ask(index, asked, progress, search=search, mapper=mapper, label=label)


def _users(spark: SparkSession, index: Index, plan: SearchPlan, record: Record, progress: Progress) -> list[Row]:
    with ExitStack() as caches:
        queries = Queries(frame_of(spark, [as_query(record.excerpt)], QUERIES), 1, record.excerpt.seconds)
        mover = FilesOnSpark(spark, 1, progress, caches, index, queries)
        rows: list[Row] = find_users(plan, record, mover).toArrow().to_pylist()
        return rows


def _labelled(spark: SparkSession, index: Index, table: pa.Table) -> pa.Table:
    numbered = (row | {"place": place} for place, row in enumerate(table.to_pylist()))
    frame = frame_of(spark, numbered, table.schema.append(pa.field("place", pa.int32())))
    return with_indexed_identities(index, frame).toArrow().sort_by("place").drop_columns("place")
