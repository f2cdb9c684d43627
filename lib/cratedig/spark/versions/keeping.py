"""The last word on duplicates, in both jobs: whether a copy is exact, and which of a group to keep."""

from collections.abc import Iterator
from contextlib import ExitStack

import pyarrow as pa
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from cratedig.match.copies.notes import EXACT_COPY
from cratedig.match.copies.quality import SAME_LENGTH_SECONDS, Quality, compare_quality
from cratedig.match.copies.speed import Speed
from cratedig.spark.caching import cached
from cratedig.spark.components import connected_components
from cratedig.spark.tasks import Row, map_rows

PAIR = ["query", "track"]
END = pa.struct({"uri": pa.string(), "size": pa.int64(), "seconds": pa.int32(), "fidelity": pa.float64()})
# `ends` is null unless the two can be ranked: both have profiles, and they play at nearly one speed.
COMPARED = pa.schema(
    {"query": pa.string(), "track": pa.string(), "note": pa.string(), "is_unequal": pa.bool_(), "ends": pa.list_(END)}
)


def with_quality(rows: DataFrame, tracks: DataFrame, caches: ExitStack) -> DataFrame:
    """The rows, with a completed `note` on those whose `relation` is "duplicate".

    It goes by each file's own profile, since files with the same peaks may differ in their channels.
    """
    is_duplicate = F.col("relation").eqNullSafe("duplicate")
    described = (F.min(name).alias(name) for name in ("note", "semitones", "tempo"))  # a pair's rows agree in these
    pairs = rows.where(is_duplicate).groupBy(*PAIR).agg(*described)
    for side in PAIR:
        files = tracks.select(F.col("uri").alias(side), F.struct("uri", "size", "profile").alias(f"of_{side}"))
        pairs = pairs.join(files, side, "inner")
    compared = caches.enter_context(cached(map_rows(pairs, _compare, COMPARED)))
    if not compared.where("is_unequal").isEmpty():
        compared = _with_best(compared)
    noted = rows.join(compared.select(*PAIR, F.col("note").alias("completed")), PAIR, "left")
    note = F.when(is_duplicate, F.nullif("completed", F.lit(""))).otherwise(F.col("note"))
    return noted.withColumn("note", note).select(*rows.columns)


def _compare(pairs: Iterator[Row]) -> Iterator[Row]:
    for pair in pairs:
        files = [pair[f"of_{side}"] for side in PAIR]
        ours, theirs = qualities = [Quality(file["profile"]) if file["profile"] else None for file in files]
        is_far = Speed(pair["semitones"], pair["tempo"]).is_far
        ends = [
            file | {"seconds": quality.seconds, "fidelity": quality.fidelity}
            for file, quality in zip(files, qualities, strict=True)
            if quality and not is_far
        ]
        comparison = compare_quality(pair["note"] or "", ours, theirs, is_far=is_far)
        yield pair | comparison._asdict() | {"ends": ends if len(ends) == len(PAIR) else None}


def _with_best(compared: DataFrame) -> DataFrame:
    """Each note names the best copy of its group, if any two in the group are unequal. Exact copies need no advice."""
    ranked = compared.where(F.col("ends").isNotNull())
    groups = connected_components(ranked.select(F.col("query").alias("a"), F.col("track").alias("b")))
    groups = groups.withColumnRenamed("node", "query")
    ends = ranked.join(groups, "query", "inner").select("component", "is_unequal", F.inline("ends"))
    longest = F.max("seconds").over(Window.partitionBy("component"))
    completeness = F.least(F.lit(1.0), (F.col("seconds") + SAME_LENGTH_SECONDS) / longest)
    worth = F.struct((completeness * F.col("fidelity")).alias("worth"), "size", "uri")
    best = (
        ends.withColumn("worth", worth)
        .groupBy("component")
        .agg(F.when(F.bool_or("is_unequal"), F.max("worth")["uri"]).alias("best"))
    )
    named = F.when(F.col("best") == F.col("query"), "the query").when(F.col("best") == F.col("track"), "the track")
    advice = F.concat(F.lit("best to keep: "), named.otherwise(F.col("best")))
    is_due = F.col("ends").isNotNull() & (F.col("note") != EXACT_COPY)
    advised = compared.join(groups.join(best, "component", "inner"), "query", "left")
    return advised.withColumn("note", F.concat_ws("; ", F.nullif("note", F.lit("")), F.when(is_due, advice)))
