"""Which pairs of recordings have been matched, and how well. It has a row for each recording, and none for a pair.

Each run has a generation. A recording has the generation in which it was `added` as a query, and for each effort the
last generation in which samples of it were searched for at that effort or a higher one. A pair is done when the
track's has reached the query's.
"""

from dataclasses import dataclass

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cratedig.index import network_schema
from cratedig.index.snapshot import UNRECORDED_MATCHER, Network
from cratedig.search.handle import Index
from cratedig.search.releases import MOST_RELEASES
from cratedig.spark.caching import checkpointed
from cratedig.spark.tables import read_parts

# The ledger's column for each effort, from the lowest to the highest.
SEARCHED = {"fast": "searched_fast", "normal": "searched_normal", "deep": "searched_deep"}
# Formats 1 and 2 have one such column, for the effort of the whole network.
MATCHED_IN_ANY_FORMAT = network_schema.MATCHED.append(pa.field("searched", pa.int32()))
ANY_RATE = 1.0  # as the `false_alarm_rate` of a search: no rate steered what it stored


@dataclass(frozen=True)
class Demand:
    """How well a run wants each pair to have been matched."""

    effort: str
    false_alarm_rate: float
    refresh: bool  # by today's matcher and frames


def efforts_above(effort: str) -> list[str]:
    efforts = list(SEARCHED)
    return efforts[efforts.index(effort) + 1 :]


def next_generation(stored: Network | None) -> int:
    return stored.generation + 1 if stored else 1


def open_ledger(index: Index, recordings: DataFrame, evidence: DataFrame, demand: Demand) -> DataFrame:
    """The distinct `recordings` with the columns of MATCHED, and with `searched` as it counts for this demand.

    A recording is `fresh` if it is new or its year has changed, since years decide which pairs are matched. It is
    `reopened` if it must be a query again for another reason, and `upgraded` if it has gained frames.
    """
    stored = index.snapshot.network
    before = _stored_rows(index, recordings).select("digest", F.struct(*network_schema.MATCHED.names).alias("before"))
    fresh = F.col("before").isNull() | ~F.col("before.year").eqNullSafe(F.col("year"))
    rows = recordings.join(before, "digest", "left").withColumn("fresh", fresh)
    stranded = _stranded(evidence, rows.where(~F.col("fresh"))).withColumn("stranded", F.lit(True))
    rows = checkpointed(rows.join(stranded, "digest", "left"))

    # Frames count on both sides of a pair, so one recording's new frames leave a pair of any other behind.
    reframed = F.col("frames") != F.col("before.frames")
    all_outdated = bool(stored and (not stored.is_by_this_matcher or not rows.where(reframed).isEmpty()))
    reopened = F.col("stranded").isNotNull() & ~F.col("fresh")
    carried = {
        "added": F.when(F.col("fresh") | reopened, next_generation(stored)).otherwise(F.col("before.added")),
        **{name: F.when(F.col("fresh"), 0).otherwise(F.col(f"before.{name}")) for name in SEARCHED.values()},
        "false_alarm_rate": F.col("before.false_alarm_rate"),
        "outdated": F.coalesce(F.col("before.outdated") | (F.lit(all_outdated) & _was_searched()), F.lit(False)),
        "reopened": reopened,
        "upgraded": F.coalesce(reframed & F.col("frames"), F.lit(False)),
    }
    # Formats 1 and 2 kept evidence from the threshold up, so theirs serves a stricter rate and not a looser one.
    too_strict = F.col("false_alarm_rate") < demand.false_alarm_rate
    starts_over = too_strict | (F.col("outdated") & F.lit(demand.refresh))
    searched = F.when(starts_over, 0).otherwise(F.col(SEARCHED[demand.effort]))
    return rows.withColumns(carried).withColumn("searched", searched).drop("before", "stranded")


def close_ledger(ledger: DataFrame, demand: Demand, generation: int, latest: int) -> DataFrame:
    """network_schema.MATCHED, once the `chosen` sources have met every query. `latest` is the highest `added`."""
    was_due = F.col("chosen") & (F.col("searched") < latest)
    started_over = F.col("searched") == 0
    higher = efforts_above(demand.effort)
    rate = F.lit(ANY_RATE)
    after = {
        **{
            name: F.least(name, "searched") if effort in higher else F.lit(generation)
            for effort, name in SEARCHED.items()
        },
        "false_alarm_rate": F.when(started_over, rate).otherwise(F.least("false_alarm_rate", rate)),
        "outdated": F.col("outdated") & ~started_over,
    }
    changes = {name: F.when(was_due, value).otherwise(F.col(name)) for name, value in after.items()}
    return ledger.withColumns(changes).select(*network_schema.MATCHED.names)


def is_matched_again(query: Column, track: Column) -> Column:
    """Whether a run matches the pair of these two rows of the ledger, which it does the way round that years allow."""

    def searches(one: Column, source: Column) -> Column:
        return source["chosen"] & (source["searched"] < one["added"])

    is_backward = F.nullif(query["year"], F.lit(0)) < track["year"]
    return F.when(is_backward, searches(track, query)).otherwise(searches(query, track))


def _was_searched() -> Column:
    return F.col("before.false_alarm_rate").isNotNull()


def _stored_rows(index: Index, recordings: DataFrame) -> DataFrame:
    stored = index.snapshot.network
    rows = read_parts(recordings.sparkSession, index.uri, stored.matched if stored else (), MATCHED_IN_ANY_FORMAT)
    if not stored or stored.matcher != UNRECORDED_MATCHER:
        return rows
    higher = efforts_above(stored.effort)
    return rows.fillna({"frames": False, "added": 1, "searched": 1, "outdated": False}).withColumns(
        {
            **{name: F.lit(0) if effort in higher else F.col("searched") for effort, name in SEARCHED.items()},
            "false_alarm_rate": F.when(F.col("searched") > 0, stored.false_alarm_rate),
        }
    )


def _stranded(evidence: DataFrame, unchanged: DataFrame) -> DataFrame:
    """The `digest` of each query that relied on a release that has gone or has another year.

    With MOST_RELEASES releases found, a search may leave out the others, and leave the query's sources to those found.
    """
    standing = unchanged.select(F.col("digest").alias("track"), F.lit(True).alias("stands"))
    releases = evidence.where("same_recording").select("query", "track").join(standing, "track", "left")
    counts = releases.groupBy("query").agg(
        F.count_distinct("track").alias("found"), F.bool_or(F.col("stands").isNull()).alias("lost_one")
    )
    return counts.where((F.col("found") >= MOST_RELEASES) & F.col("lost_one")).select(F.col("query").alias("digest"))
