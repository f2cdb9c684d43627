"""The network's table as reviewers have ruled on it.

A verdict holds for every release of its two recordings, since another search may pick another release to stand for one.
"""

from collections.abc import Sequence

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from cratedig.index.network_schema import USED
from cratedig.index.verdicts import CONFIRMING, KEPT_NOTE, Entry, VerdictLog, histories, loose_files
from cratedig.results import CERTAINTY, NETWORK_COLUMNS, PASSAGE_SCHEMA, RESULT_SCHEMA
from cratedig.search.handle import Index
from cratedig.spark.caching import checkpointed
from cratedig.spark.components import connected_components
from cratedig.spark.identities import with_indexed_identities
from cratedig.spark.relations.blocks import LAST_YEAR
from cratedig.spark.relations.containers import song_tags
from cratedig.spark.relations.shared_sources import mark_shared_sources_again
from cratedig.spark.relations.turning import turned_where
from cratedig.spark.relations.usage import unknown_use
from cratedig.spark.tables import live_tracks, with_columns_of
from cratedig.spark.tasks import frame_of

RULINGS = pa.schema(
    {
        "query_digest": pa.int64(),
        "track_digest": pa.int64(),
        "order": pa.int64(),
        "verdict": pa.string(),
        "ruled_relation": pa.string(),
        "passages": pa.list_(pa.struct(PASSAGE_SCHEMA)),
    }
)
SIDES = ("query", "track")
LINKS = ("samples", "undirected", "shared_source")
ROW = ("query", "track", "query_node", "track_node", *PASSAGE_SCHEMA.names, *CERTAINTY, *USED, "relation", "verdict")


def with_verdicts(spark: SparkSession, index: Index, relations: DataFrame) -> DataFrame:
    """The result table `relations` with the `verdict` that `apply_verdicts` gives, and today's ids and owners."""
    entries, tracks = VerdictLog(index.uri).entries, live_tracks(spark, index)
    rulings = [history.ruling for history in histories(entries, _digests(tracks, entries)).values()]
    ruled = apply_verdicts(relations, tracks, [ruling for ruling in rulings if ruling and not loose_files([ruling])])
    return with_indexed_identities(index, ruled)


def anchor_verdicts(spark: SparkSession, index: Index) -> None:
    """Tie the verdicts on songs that have been indexed since to their audio, so that these may be renamed too."""
    log = VerdictLog(index.uri)
    digests = _digests(live_tracks(spark, index), log.entries)
    log.save([anchored for entry in log.entries if (anchored := entry.anchored(digests)) != entry])


def apply_verdicts(relations: DataFrame, tracks: DataFrame, rulings: Sequence[Entry]) -> DataFrame:
    """Rejected rows stay, marked. An upheld pair has rows, the way round and with the relation that it was ruled on."""
    if not rulings:
        return relations.withColumn("verdict", F.lit(None).cast("string")).select(*NETWORK_COLUMNS)
    ordered = sorted(rulings, key=lambda entry: (entry.time, entry.id))
    ruled = frame_of(relations.sparkSession, map(_ruling_row, ordered, range(len(ordered))), RULINGS)
    tracks = checkpointed(tracks.select("uri", "digest", "artist", "title", "year", "songs"))
    rows = relations.select(*SIDES, *PASSAGE_SCHEMA.names, *CERTAINTY, *USED, "relation")
    for side in SIDES:
        rows = rows.join(tracks.select("uri", "digest").toDF(side, f"{side}_digest"), side, "inner")
    rows = checkpointed(rows)
    nodes = checkpointed(_nodes(rows, ruled, tracks))
    rows, ruled = _placed(rows, nodes), _placed(ruled, nodes)
    latest = F.max("order").over(Window.partitionBy("pair"))
    ruled = ruled.withColumn("stands", F.col("order") == latest).where("stands")
    judged = checkpointed(_judged(rows, ruled).unionByName(_missed(rows, ruled, nodes)))
    return _result_table(_follow_sources(judged, rows, nodes), tracks)


def upheld_rows(rows: DataFrame) -> DataFrame:
    """The rows that are not rejected, each with the direction and the relation that its verdict gives it."""
    verdict = F.col("verdict")
    relation = F.when(verdict == "replayed", "replayed").when(verdict == "reversed", "samples")
    kept = _turned(rows.where(~verdict.eqNullSafe("rejected")), verdict == "reversed")
    return kept.withColumn("relation", relation.otherwise(F.col("relation")))


def _turned(rows: DataFrame, where: Column) -> DataFrame:
    """The rows, with those that meet the condition seen from the other side."""
    counted = rows.withColumn("count", F.when(where, 1).otherwise(F.col("count")))
    return counted.select(*turned_where(where, rows.columns, whole=F.col("relation").isin("duplicate", "contains")))


def _digests(tracks: DataFrame, entries: Sequence[Entry]) -> dict[str, int]:
    if not (loose := loose_files(entries)):
        return {}
    wanted = frame_of(tracks.sparkSession, ({"uri": uri} for uri in loose), pa.schema({"uri": pa.string()}))
    found = tracks.join(F.broadcast(wanted), "uri", "left_semi").select("uri", "digest").toArrow()
    return dict(zip(found["uri"].to_pylist(), found["digest"].to_pylist(), strict=True))


def _ruling_row(entry: Entry, order: int) -> dict[str, object]:
    return {
        "query_digest": entry.query_digest,
        "track_digest": entry.track_digest,
        "order": order,
        "verdict": entry.verdict,
        "ruled_relation": entry.ruled_relation,
        "passages": list(entry.passages),
    }


def _unordered(one: str, other: str) -> Column:
    return F.struct(F.least(one, other).alias("low"), F.greatest(one, other).alias("high"))


def _nodes(rows: DataFrame, ruled: DataFrame, tracks: DataFrame) -> DataFrame:
    """Each `digest`, its earliest `uri`, and the `node` and `node_year` of the releases that are still one."""
    pair = _unordered("query_digest", "track_digest")
    found = rows.where(F.col("relation") == "duplicate").select(pair.alias("pair"))
    unruled = found.join(F.broadcast(ruled.select(pair.alias("pair"))), "pair", "left_anti")
    is_copy = (F.col("ruled_relation") == "duplicate") & F.col("verdict").isin(*CONFIRMING)
    upheld = ruled.where(is_copy).select(pair.alias("pair"))
    components = connected_components(unruled.union(upheld).select("pair.*").toDF("a", "b"))
    earliest = F.min_by("uri", F.struct(F.coalesce("year", F.lit(LAST_YEAR)), "uri"))
    recordings = tracks.groupBy("digest").agg(earliest.alias("uri"), F.min("year").alias("year"))
    nodes = recordings.join(components.toDF("digest", "component"), "digest", "left")
    nodes = nodes.withColumn("node", F.coalesce("component", "digest"))
    return nodes.select("digest", "uri", "node", F.min("year").over(Window.partitionBy("node")).alias("node_year"))


def _placed(rows: DataFrame, nodes: DataFrame) -> DataFrame:
    """With the `pair` that a verdict holds for, and its `first` end: two nodes, or two releases within one node."""
    for side in SIDES:
        rows = rows.join(nodes.select("digest", "node").toDF(f"{side}_digest", f"{side}_node"), f"{side}_digest")
    within = F.col("query_node") == F.col("track_node")
    pair = F.when(within, _unordered("query_digest", "track_digest")).otherwise(_unordered("query_node", "track_node"))
    first = F.when(within, F.col("query_digest")).otherwise(F.col("query_node"))
    return rows.withColumns({"pair": pair, "first": first})


def _judged(rows: DataFrame, ruled: DataFrame) -> DataFrame:
    verdicts = ruled.select("pair", "verdict", "ruled_relation", F.col("first").alias("ruled_first"))
    joined = rows.join(F.broadcast(verdicts), "pair", "left")
    upheld = F.col("verdict") != "rejected"
    joined = _turned(joined, upheld & (F.col("first") != F.col("ruled_first")))
    return joined.withColumn("relation", F.when(upheld, F.col("ruled_relation")).otherwise(F.col("relation"))).select(
        *ROW
    )


def _missed(rows: DataFrame, ruled: DataFrame, nodes: DataFrame) -> DataFrame:
    """The upheld pairs that the last search did not find, with the passages that were heard."""
    missed = ruled.where(F.col("verdict") != "rejected").join(rows.select("pair"), "pair", "left_anti")
    for side in SIDES:
        missed = missed.join(nodes.select("digest", "uri").toDF(f"{side}_digest", side), f"{side}_digest", "inner")
    heard = missed.where(F.col("query") != F.col("track")).select("*", F.inline("passages"))
    note = F.concat_ws("; ", "note", F.lit(KEPT_NOTE))
    unknown = {name: F.lit(None).cast(rows.schema[name].dataType) for name in CERTAINTY}
    return heard.withColumns({"relation": F.col("ruled_relation"), "note": note} | unknown | unknown_use()).select(*ROW)


def _follow_sources(rows: DataFrame, stored: DataFrame, nodes: DataFrame) -> DataFrame:
    """Decide again which unruled links share a source, where a verdict has changed what either of their ends uses."""
    ends = rows.where(F.col("verdict").isNotNull()).select(F.explode(F.array("query_node", "track_node")).alias("node"))
    touched = ends.distinct().withColumn("touched", F.lit(True))
    facts = nodes.select("node", "node_year").distinct().join(F.broadcast(touched), "node", "left")
    for side in SIDES:
        rows = rows.join(facts.toDF(f"{side}_node", f"{side}_year", f"{side}_touched"), f"{side}_node", "inner")
    is_touched = F.coalesce("query_touched", "track_touched", F.lit(False))
    is_open = F.col("verdict").isNull() & F.col("relation").isin(*LINKS) & is_touched
    by_years = F.when(F.col("query_year") > F.col("track_year"), "samples").otherwise("undirected")
    was_shared = F.col("relation") == "shared_source"
    relation = F.when(is_open & was_shared, by_years).otherwise(F.col("relation"))
    rows = checkpointed(rows.withColumns({"is_open": is_open, "relation": relation}).select(*ROW, "is_open"))
    links = upheld_rows(rows).where(F.col("relation").isin(*LINKS))
    marked = mark_shared_sources_again(links, stored.where(F.col("relation").isin(*LINKS)))
    return marked.where("is_open").select(*ROW).union(rows.where(~F.col("is_open")).select(*ROW))


def _result_table(rows: DataFrame, tracks: DataFrame) -> DataFrame:
    tags = tracks.select(F.col("uri").alias("track"), "artist", "title", "year", "songs")
    best_first = Window.partitionBy("query").orderBy(F.desc_nulls_first("best"), "track")
    ranked = rows.withColumn("best", F.max("score").over(Window.partitionBy(*SIDES))).withColumns(
        {"rank": F.dense_rank().over(best_first), "match": F.lit(True)}
    )
    named = ranked.join(tags, "track", "inner").withColumns(song_tags())
    return with_columns_of(named, RESULT_SCHEMA).select(*NETWORK_COLUMNS)
