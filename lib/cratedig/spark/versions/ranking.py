"""From scored tracks to the result table, for the jobs that find copies and performances."""

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from cratedig.results import NO_MATCH, RESULT_SCHEMA
from cratedig.spark.caching import computed
from cratedig.spark.queries import Queries
from cratedig.spark.remarks import with_remarks
from cratedig.spark.tasks import Row

TAGS = ("artist", "title", "year")


def track_columns(track: Row) -> Row:
    """What the result table says of a row of the tracks table."""
    return {"track": track["uri"], **{name: track[name] for name in TAGS}}


def best_per(frame: DataFrame, key: str | list[str], count: int, *order: Column | str) -> DataFrame:
    """The first `count` rows for each value of `key`."""
    place = F.row_number().over(Window.partitionBy(key).orderBy(*order))
    return frame.withColumn("place", place).where(F.col("place") <= count).drop("place")


def ranked(findings: DataFrame, candidates: int) -> DataFrame:
    """Each query's matches and its best `candidates` other tracks. A track's rows must agree in `match`."""
    best_first = Window.partitionBy("query").orderBy(F.desc("best"), "track")
    among_its_kind = F.dense_rank().over(Window.partitionBy("query", "match").orderBy(F.desc("best"), "track"))
    by_query = findings.repartition("query")  # one shuffle serves all windows
    by_query = by_query.withColumn("best", F.max("score").over(Window.partitionBy("query", "track")))
    shown = by_query.withColumn("place", among_its_kind).where(F.col("match") | (F.col("place") <= candidates))
    return _as_results(shown.withColumn("rank", F.dense_rank().over(best_first)))


def answers(findings: DataFrame, queries: Queries, candidates: int) -> DataFrame:
    """`ranked`, with a row for each query that has no result, computed now and cached."""
    asked = queries.frame.select("query", F.coalesce("note", F.lit(NO_MATCH)).alias("why"))
    every = asked.join(ranked(findings, candidates), "query", "left")
    note = F.when(F.col("track").isNull(), F.col("why")).otherwise(F.col("note"))
    results = _as_results(every.withColumns({"match": F.coalesce("match", F.lit(False)), "note": note}))
    return computed(with_remarks(results, queries.frame) if queries.remarked else results)


def _as_results(frame: DataFrame) -> DataFrame:
    fields = from_arrow_schema(RESULT_SCHEMA).fields
    columns = ((F.col(field.name) if field.name in frame.columns else F.lit(None), field) for field in fields)
    return frame.select(*(column.cast(field.dataType).alias(field.name) for column, field in columns))
