"""Telling two songs that use one older record from a song that takes a passage of another's whole mix."""

from collections.abc import Iterator

import pyarrow as pa
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from cratedig.match.copies.lifts import is_lifted
from cratedig.spark.tasks import Row, map_rows

EXPLAINED_SEMITONES = 0.3  # chosen: two songs differ by their shifts from the source, to within this
SLACK_SECONDS = 0.5
LINK = pa.schema(
    {"query_node": pa.int64(), "track_node": pa.int64(), "query_start": pa.float64(), "track_start": pa.float64()}
)
JUDGED = LINK.append(pa.field("is_lifted", pa.bool_()))


def mark_shared_sources(links: DataFrame) -> DataFrame:
    """A passage is `shared_source` where both sides play the same older track, and have little else in common."""
    return _marked(links, map_rows(_on_common_sources(links), _judge, JUDGED))


def mark_shared_sources_again(links: DataFrame, stored: DataFrame) -> DataFrame:
    """The same for stored relations, which have no peaks to judge by, after verdicts have changed them into `links`.

    A passage that was stored as no `shared_source`, although its sides had one, was lifted.
    """

    def on_common_sources(rows: DataFrame) -> DataFrame:
        unknown = dict.fromkeys(("hits", "reach"), F.lit(None).cast("binary"))
        return _on_common_sources(rows.withColumns(unknown)).select(*LINK.names)

    unshared = stored.where(F.col("relation") != "shared_source")
    lifts = on_common_sources(stored).join(unshared, LINK.names, "left_semi").withColumn("is_lifted", F.lit(True))
    return _marked(links, on_common_sources(links).join(lifts, LINK.names, "left").fillna({"is_lifted": False}))


def _marked(links: DataFrame, judged: DataFrame) -> DataFrame:
    marked = links.join(judged, LINK.names, "left")
    is_lift, is_shared = F.col("is_lifted").eqNullSafe(True), F.col("is_lifted").eqNullSafe(False)
    # Both songs repeat the source, and a pass that was not noticed in one of them is no sample of the other.
    same_use = Window.partitionBy("query_node", "track_node", F.round("semitones"))
    only_shares = ~is_lift & (F.col("score") <= F.max(F.when(is_shared, F.col("score"))).over(same_use))
    marked = marked.withColumns(
        {
            "relation": F.when(only_shares, "shared_source").otherwise(F.col("relation")),
            "has_lift": F.bool_or(is_lift).over(same_use),
        }
    )
    # A lifted passage also resembles every other pass of the source in the song that it was lifted from.
    return marked.where(~F.col("has_lift") | (F.col("relation") != "shared_source"))


def _on_common_sources(links: DataFrame) -> DataFrame:
    """The LINK of each passage at which both sides play an older track, at shifts that account for its own.

    One that outscores those tracks has its `hits`, their `reaches`, and the `change` that both sides make to them.
    """
    uses = links.where(F.col("relation") == "samples")

    def use(side: str, *further: Column) -> DataFrame:
        return uses.select(
            F.col("query_node").alias(f"{side}_node"),
            F.col("track_node").alias("source"),
            F.col("semitones").alias(f"{side}_shift"),
            F.greatest(F.abs("semitones"), F.abs(12 * F.log2("tempo"))).alias(f"{side}_change"),
            F.col("occurrences").alias(f"{side}_plays"),
            (F.col("query_end") - F.col("query_start")).alias(f"{side}_length"),
            *further,
        )

    def during(side: str, starts: Column) -> Column:
        length = F.col(f"{side}_end") - F.col(f"{side}_start")

        def overlaps(start: Column) -> Column:
            return F.exists(
                f"{side}_plays",
                lambda play: (
                    (play < start + length + SLACK_SECONDS) & (start < play + F.col(f"{side}_length") + SLACK_SECONDS)
                ),
            )

        return F.exists(starts, overlaps)

    explained = F.abs(F.col("query_shift") - F.col("track_shift") - F.col("semitones")) < EXPLAINED_SEMITONES
    own_uses = use("query", F.col("score").alias("source_score"), F.col("reach").alias("source_reach"))
    common = links.join(own_uses, "query_node", "inner").join(use("track"), ["track_node", "source"], "inner")
    common = common.where(explained & during("query", F.col("occurrences")) & during("track", F.array("track_start")))
    is_stronger = (F.max("score") > F.max("source_score")) & F.every(F.col("source_reach").isNotNull())
    return common.groupBy(*LINK.names).agg(
        F.when(is_stronger, F.max("hits")).alias("hits"),
        F.when(is_stronger, F.collect_set("source_reach")).alias("reaches"),
        F.max(F.least("query_change", "track_change")).alias("change"),
    )


def _judge(rows: Iterator[Row]) -> Iterator[Row]:
    return (
        row | {"is_lifted": bool(row["hits"]) and is_lifted(row["hits"], row["reaches"], row["change"])} for row in rows
    )
