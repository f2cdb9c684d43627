"""`network --check-audio`: checking stored candidates against their files, without matching them again."""

from collections.abc import Iterator

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from cratedig.index import network_schema
from cratedig.search.pipeline import with_audio_checks
from cratedig.search.plan import Row, SearchPlan
from cratedig.search.stages import audio_checks
from cratedig.search.stages.verify import CANDIDATES
from cratedig.spark.moving import OnSpark
from cratedig.spark.tasks import map_rows


def with_places(evidence: DataFrame) -> DataFrame:
    """With a `place` that names each row, and is the same if a lost part is computed again."""
    within_pair = Window.partitionBy("query", "track").orderBy(*network_schema.PASSAGE.names, "note")
    return evidence.withColumn("place", F.concat_ws(" ", "query", "track", F.row_number().over(within_pair)))


def due_for_check(plan: SearchPlan, placed: DataFrame, recordings: DataFrame) -> DataFrame:
    """CANDIDATES, between files, for the rows with a `chosen` end that await a check.

    A copy needs none, and the score of an earlier matcher has no evidence to add it to.
    """

    def due(rows: Iterator[Row]) -> Iterator[Row]:
        return (row for row in rows if audio_checks.is_due(plan, row))

    rows = placed.where(F.col("evidence").isNotNull() & ~F.col("same_recording") & F.col("container").isNull())
    for side in ("query", "track"):
        ends = recordings.select("digest", "uri", "seconds", "chosen")
        ends = ends.toDF(side, f"{side}_uri", f"{side}_seconds", f"{side}_chosen")
        rows = rows.join(ends, side, "inner").drop(side).withColumnRenamed(f"{side}_uri", side)
    return map_rows(rows.where(F.col("query_chosen") | F.col("track_chosen")).drop("hits"), due, CANDIDATES)


def count_files(due: DataFrame) -> int:
    return due.select(F.explode(F.array("query", "track"))).distinct().count()


def checked(plan: SearchPlan, mover: OnSpark, evidence: DataFrame, recordings: DataFrame) -> DataFrame:
    """network_schema.STORED_EVIDENCE, with what the audio says of the rows that were due."""
    placed = mover.cache(with_places(evidence))
    mover.progress.start("Checking the audio")
    heard = mover.cache(with_audio_checks(plan, mover, mover.cache(due_for_check(plan, placed, recordings))))
    audio_checks.report_failures(heard.where("failed").select("query").distinct().count(), mover.progress)
    names = ("evidence", "audio")
    rows = placed.join(heard.select("place", F.struct(*names).alias("heard")), "place", "left")
    rows = rows.withColumns({name: F.coalesce(f"heard.{name}", name) for name in names})
    return rows.select(*network_schema.STORED_EVIDENCE.names)
