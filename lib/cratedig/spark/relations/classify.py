"""From evidence that two recordings share audio to what that means. docs/network.md lists the relations."""

from contextlib import ExitStack

import pyarrow as pa
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from cratedig.index import network_schema
from cratedig.match.copies.notes import SAME_MUSIC
from cratedig.results import CERTAINTY, OUTDATED_NOTE, RESULT_SCHEMA
from cratedig.search.hubs import without_crowds
from cratedig.search.plan import SearchPlan
from cratedig.search.stored_evidence import matches_of
from cratedig.spark.caching import checkpointed
from cratedig.spark.components import connected_components
from cratedig.spark.relations.blocks import LAST_YEAR
from cratedig.spark.relations.containers import dated_by_containers, holdings, outside_songs, song_tags
from cratedig.spark.relations.shared_sources import mark_shared_sources
from cratedig.spark.relations.turning import turned_where
from cratedig.spark.relations.usage import wholly_used
from cratedig.spark.tables import with_columns_of
from cratedig.spark.tasks import Row, cores, map_groups
from cratedig.spark.versions.keeping import with_quality

SOUND = pa.schema(
    [
        *map(network_schema.EVIDENCE.field, ("query", "track", "score", "hits")),
        ("reach", pa.binary()),
        ("aligned", pa.list_(pa.float64())),
        *network_schema.STRETCH,
        *map(RESULT_SCHEMA.field, (*CERTAINTY, *network_schema.USED)),
    ]
)
PASSAGE = [*network_schema.PASSAGE.names, *CERTAINTY, *network_schema.USED]


def classify(
    evidence: DataFrame, recordings: DataFrame, tracks: DataFrame, plan: SearchPlan, caches: ExitStack
) -> DataFrame:
    """The result table, from network_schema.STORED_EVIDENCE between distinct `recordings` of the live `tracks`."""
    # Each of these tables is read many times, and planning would take longer than the work if their plans nested.
    sound = checkpointed(_sound_evidence(evidence, recordings, plan), eager=False)
    releases = sound.where("same_recording")
    held = holdings(sound)
    nodes, passages = _nodes(recordings, releases), sound.where(~F.col("same_recording") & F.col("container").isNull())
    if not held.isEmpty():
        nodes, passages = dated_by_containers(nodes, held), outside_songs(passages, held)
    nodes = checkpointed(nodes, eager=False)
    links = checkpointed(_directed(passages, nodes), eager=False)
    duplicates = _toward_the_earliest(releases, nodes).withColumn("relation", F.lit("duplicate"))
    if_outdated = F.when(F.col("note").contains(OUTDATED_NOTE), OUTDATED_NOTE)
    contains = _one_direction(held, "query", "track").withColumns({"relation": F.lit("contains"), "note": if_outdated})
    columns = ["query", "track", *PASSAGE, "relation", "note"]
    by_digest = (
        duplicates.select(*columns)
        .unionByName(contains.select(*columns))
        .unionByName(mark_shared_sources(links).select(*columns))
    )
    for side in ("query", "track"):
        names = recordings.select(F.col("digest").alias(side), F.col("uri").alias("named"))
        by_digest = by_digest.join(names, side, "inner").drop(side).withColumnRenamed("named", side)
    relations = checkpointed(by_digest.unionByName(_same_peaks(recordings, tracks)), eager=False)
    return _result_table(with_quality(relations, tracks, caches), tracks)


def _sound_evidence(evidence: DataFrame, recordings: DataFrame, plan: SearchPlan) -> DataFrame:
    """The rows that are matches by today's weights, in a catalog this large."""

    def sift(rows: list[Row]) -> list[Row]:
        return without_crowds(matches_of(plan, rows))

    queries = recordings.select(F.col("digest").alias("query"), F.col("seconds").alias("query_seconds"))
    sources = recordings.select(F.col("digest").alias("track"), "year")
    described = evidence.join(queries, "query", "inner").join(sources, "track", "inner")
    return map_groups(described, "query", sift, SOUND, cores(evidence.sparkSession))


def _nodes(recordings: DataFrame, releases: DataFrame) -> DataFrame:
    """`digest` and `year`, and the `node` and `node_year` that it shares with the other releases of its recording."""
    nodes = recordings.select("digest", "year", F.col("digest").alias("node"))
    if not releases.isEmpty():
        components = connected_components(releases.select(F.col("query").alias("a"), F.col("track").alias("b")))
        nodes = nodes.join(components, "node", "left").withColumn("node", F.coalesce("component", "node"))
    return nodes.select("digest", "year", "node", F.min("year").over(Window.partitionBy("node")).alias("node_year"))


def _with_nodes(rows: DataFrame, nodes: DataFrame) -> DataFrame:
    """With the `_release` year of each side, its `_node`, and the node's `_year`."""
    for side in ("query", "track"):
        rows = rows.join(nodes.toDF(side, f"{side}_release", f"{side}_node", f"{side}_year"), side, "inner")
    return rows


def _earliness(side: str) -> Column:
    return -F.coalesce(f"{side}_release", F.lit(LAST_YEAR))


def _directed(passages: DataFrame, nodes: DataFrame) -> DataFrame:
    """For each two nodes, the passages of their earliest releases that match, with the later node as the query."""
    passages = _with_nodes(passages, nodes)
    age = F.coalesce(F.col("query_year") - F.col("track_year"), F.lit(0))
    between = passages.where(F.col("query_node") != F.col("track_node")).withColumn("age", F.signum(age))
    chosen = _one_direction(
        between, "query_node", "track_node", F.col("age"), _earliness("track") + _earliness("query")
    )
    # Searching found the pair only the other way round: an earlier release dates one of them.
    backward = F.col("age") < 0
    relation = F.when(F.col("age") == 0, "undirected").otherwise("samples").alias("relation")
    kept = ["query", "track", "query_node", "track_node", *PASSAGE, "note"]
    of_query = (F.when(~backward, F.col(name)).alias(name) for name in ("hits", "reach"))
    return chosen.select(*turned_where(backward, kept), relation, *of_query)


def _one_direction(passages: DataFrame, one: str, other: str, *preference: Column) -> DataFrame:
    """Of all the passages between two ends, those of the best (query, track). The side that loops tells more."""
    ends = Window.partitionBy(F.least(one, other), F.greatest(one, other))
    best = F.max(F.struct(*preference, F.size("occurrences") > 1, "score", "query", "track")).over(ends)
    is_best = (F.col("best.query") == F.col("query")) & (F.col("best.track") == F.col("track"))
    return passages.withColumn("best", best).where(is_best).drop("best")


def _toward_the_earliest(releases: DataFrame, nodes: DataFrame) -> DataFrame:
    """The later release as the query. Two that are both linked to the earliest need no link between them."""
    dated = _with_nodes(releases, nodes)
    pairs = _one_direction(dated, "query", "track", _earliness("track"))
    is_earliest = F.col("track_release").eqNullSafe(F.col("track_year"))
    firsts = pairs.where(is_earliest).groupBy("query").agg(F.min("track"))
    for side in ("query", "track"):
        pairs = pairs.join(firsts.toDF(side, f"{side}_first"), side, "left")
    return pairs.where(is_earliest | F.coalesce(F.col("query_first") != F.col("track_first"), F.lit(True)))


def _same_peaks(recordings: DataFrame, tracks: DataFrame) -> DataFrame:
    """Each later track of a digest as a duplicate of its earliest: one row a copy, however many there are."""
    earliest = recordings.select("digest", F.col("uri").alias("track"))
    copies = tracks.join(earliest, "digest", "inner").where(F.col("uri") != F.col("track"))
    start, end = F.lit(0.0), F.round("seconds", 2)
    whole = {name: F.lit(None).cast("double") for name in ("score", "threshold", "chance")}
    whole |= {"query_start": start, "query_end": end, "track_start": start, "track_end": end}
    whole |= {"semitones": F.lit(0.0), "tempo": F.lit(1.0), "occurrences": F.array(start)}
    whole |= wholly_used(F.col("seconds"))
    whole["audio"] = F.lit(None).cast("string")
    return copies.withColumns(whole).select(
        F.col("uri").alias("query"),
        "track",
        *PASSAGE,
        F.lit("duplicate").alias("relation"),
        F.lit(SAME_MUSIC).alias("note"),
    )


def _result_table(relations: DataFrame, tracks: DataFrame) -> DataFrame:
    tags = tracks.select(F.col("uri").alias("track"), "artist", "title", "year", "songs")
    scored = relations.withColumn("best", F.max("score").over(Window.partitionBy("query", "track")))
    rank = F.dense_rank().over(Window.partitionBy("query").orderBy(F.desc_nulls_first("best"), "track"))
    filled = {"match": F.lit(True), "rank": rank, "count": F.size("occurrences")}
    named = scored.withColumns(filled).join(tags, "track", "inner").withColumns(song_tags())
    return with_columns_of(named, RESULT_SCHEMA).select(*RESULT_SCHEMA.names)
