"""Saying which files were read only in part: in a warning, and in the `note` of their rows."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cratedig.index.progress import MOST_NAMED, Progress


def report_remarks(files: DataFrame, count: int, progress: Progress) -> None:
    """`files` has the columns `uri` and `remark`, and `count` of them have a remark."""
    if count:
        named = files.select("uri", "remark").dropna().orderBy("uri").limit(MOST_NAMED).collect()
        progress.report_remarks(count, [(row.uri, row.remark) for row in named])


def with_remarks(results: DataFrame, queries: DataFrame) -> DataFrame:
    """The result table with each query's `remark` at the end of the `note` of all its rows."""
    remarked = queries.select("query", "remark").dropna()
    note = F.nullif(F.concat_ws("; ", "note", "remark"), F.lit(""))
    return results.join(remarked, "query", "left").withColumn("note", note).select(*results.columns)
