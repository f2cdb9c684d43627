"""The sample network as a table of nodes and a table of edges.

files ─ merge duplicates ─▶ recordings ─ merge by artist, if asked ─▶ nodes
relations ─ group passages by pair of recordings, then by pair of nodes ─▶ edges ─▶ degrees, influence, components
"""

from collections.abc import Collection
from dataclasses import dataclass

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from cratedig.index.network_schema import USED
from cratedig.index.verdicts import CONFIRMING
from cratedig.results import CERTAINTY, IDENTITY
from cratedig.search.handle import Index
from cratedig.settings.graph import GraphSettings
from cratedig.spark.caching import checkpointed
from cratedig.spark.components import connected_components
from cratedig.spark.export.influence import katz_influence
from cratedig.spark.relations.job import stored_relations
from cratedig.spark.relations.verdicts import upheld_rows
from cratedig.spark.tables import live_tracks, with_columns_of

# `score` comes first, so that passages sort by it.
PASSAGE = (
    *("score", "query", "track", "query_start", "query_end", "track_start", "track_end"),
    *("semitones", "tempo", "count", "occurrences", "note"),
)
LATER = (*CERTAINTY, *USED)  # these follow `verdict`, so that released columns keep their places
EVIDENCE = (*PASSAGE, *LATER)
WHOSE = pa.schema(dict.fromkeys(IDENTITY, pa.string()))
NODE_IDENTITY = ("track_id", "isrc", "owner")  # `id` is the key of a node
MOST_PASSAGES = 20  # of evidence on one edge; two prolific artists can share thousands
DIRECTED = ("samples", "replayed")
LAST_YEAR = 9999  # an undated copy is never the earliest


@dataclass(frozen=True)
class Graph:
    """docs/graph.md lists the columns. An edge runs from the node that samples to the node that is sampled."""

    nodes: DataFrame
    edges: DataFrame
    tracks: DataFrame  # every file, with its tags and its place among the recordings and the nodes
    by: str
    node_count: int
    edge_count: int
    attenuation: float


def index_graph(
    spark: SparkSession, index: Index, *, by: str = "track", extras: Collection[str] = (), confirmed: bool = False
) -> Graph:
    """The graph of the stored relations. `extras` may hold "covers" and "duplicates"."""
    covers = copies = None
    if "covers" in extras:  # only they need these heavy imports
        from cratedig.spark.versions.covers import catalog_covers

        covers = catalog_covers(spark, index)
    if "duplicates" in extras:
        from cratedig.spark.versions.duplicates import duplicates

        copies = duplicates(spark, index)
    relations, tracks = stored_relations(spark, index), live_tracks(spark, index)
    return build_graph(
        relations, tracks, by=by, covers=covers, duplicates=copies, confirmed=confirmed, settings=index.settings.graph
    )


def build_graph(
    relations: DataFrame,
    tracks: DataFrame,
    *,
    by: str = "track",
    covers: DataFrame | None = None,
    duplicates: DataFrame | None = None,
    confirmed: bool = False,
    settings: GraphSettings,
) -> Graph:
    """`relations`, `covers` and `duplicates` are result tables, the first with a `verdict` column.

    With `duplicates`, later copies are also nodes, tied to the others by those pairs and the stored duplicates.
    With `confirmed`, only the pairs that a reviewer confirmed, licensed or reversed make edges.
    """
    ruled = checkpointed(relations.select("relation", "verdict", *EVIDENCE))
    relations = upheld_rows(ruled)
    is_copy = F.col("relation") == "duplicate"
    files = checkpointed(_place_files(with_columns_of(tracks, WHOSE), relations.where(is_copy), by))
    links = relations.where(~is_copy)
    if covers is not None:
        links = links.union(_marked(covers, "cover"))
    passages = _with_ends(links, files, "recording", "node")
    if duplicates is not None:
        copies = relations.where(is_copy).union(_unruled(_marked(duplicates, "duplicate"), ruled))
        passages = passages.union(_with_ends(copies, files, "uri", "own_node"))
    if confirmed:
        passages = passages.where(F.col("verdict").isin(*CONFIRMING, "reversed"))
    edges = checkpointed(_with_owners(_edges(passages, by), files))
    sampling = edges.where((F.col("relation") == "samples") & (F.col("source") != F.col("target")))
    influence = checkpointed(katz_influence(sampling, settings.attenuation))
    nodes = checkpointed(_nodes(files, edges, sampling, influence, by))
    used = influence.select("attenuation").first()
    return Graph(
        nodes=nodes,
        edges=edges,
        tracks=files.select(
            "uri", "artist", "title", "year", "seconds", "recording", "copy", "node", "own_node", *IDENTITY
        ),
        by=by,
        node_count=nodes.count(),
        edge_count=edges.count(),
        attenuation=used.attenuation if used else settings.attenuation,
    )


def _unruled(rows: DataFrame, relations: DataFrame) -> DataFrame:
    ruled = relations.where(F.col("verdict").isNotNull()).select("query", "track")
    both_ways = ruled.union(ruled.select("track", "query"))
    return rows.join(both_ways, ["query", "track"], "left_anti").select(*rows.columns)


def _marked(results: DataFrame, relation: str) -> DataFrame:
    unruled = F.lit(None).cast("string").alias("verdict")
    return results.where("match").select(F.lit(relation).alias("relation"), unruled, *EVIDENCE)


def _place_files(tracks: DataFrame, copies: DataFrame, by: str) -> DataFrame:
    """Each file with its `recording` (the earliest copy), the `node` of that, and the `own_node` of the file itself."""
    groups = connected_components(copies.select(F.col("query").alias("a"), F.col("track").alias("b")))
    same_recording = Window.partitionBy(F.coalesce("component", "uri"))
    earliest_first = same_recording.orderBy(F.coalesce("year", F.lit(LAST_YEAR)), "uri")
    all_copies = earliest_first.rowsBetween(Window.unboundedPreceding, Window.unboundedFollowing)

    def tag(name: str) -> Column:
        own = F.nullif(F.trim(name), F.lit(""))
        return F.coalesce(own, F.first(own, ignorenulls=True).over(all_copies)).alias(name)

    files = tracks.join(groups.toDF("uri", "component").hint("merge"), "uri", "left").select(
        "uri",
        *map(tag, ("artist", "title", "album")),
        *IDENTITY,  # a copy may be another's, so these are never borrowed from one
        F.col("year").cast("int"),
        F.col("seconds").cast("double"),
        F.first("uri").over(all_copies).alias("recording"),
        F.row_number().over(earliest_first).alias("copy"),
        F.count("*").over(all_copies).alias("copies"),
    )
    name = F.coalesce("title", F.substring_index("uri", "/", -1))
    files = files.withColumn("label", F.concat_ws(" – ", "artist", name))
    if by == "track":
        return files.withColumns({"node": F.col("recording"), "own_node": F.col("uri")})
    # Spellings that differ only in case are one artist; a track without one stays a node of its own.
    spelling = F.min("artist").over(Window.partitionBy(F.coalesce(F.lower("artist"), "uri")))
    files = files.withColumn("own_node", F.coalesce(spelling, "uri"))
    original_first = Window.partitionBy("recording").orderBy(F.col("uri") != F.col("recording"))
    return files.withColumn("node", F.first("own_node").over(original_first))


def _with_ends(rows: DataFrame, files: DataFrame, unit: str, node: str) -> DataFrame:
    """The rows with the node at each end, and the `pair` of units (recordings or files) that they join."""
    ends = files.select("uri", unit, node).hint("merge")  # Spark cannot tell that it is too large to broadcast
    joined = rows.join(ends.toDF("query", "a", "source"), "query", "inner")
    joined = joined.join(ends.toDF("track", "b", "target"), "track", "inner").where(F.col("a") != F.col("b"))
    kind = F.when(F.col("relation") == "undirected", "samples").otherwise(F.col("relation"))
    pair = F.struct(F.least("a", "b").alias("low"), F.greatest("a", "b").alias("high"), kind.alias("kind"))
    return joined.select(pair.alias("pair"), "source", "target", "relation", "verdict", *EVIDENCE)


def _edges(passages: DataFrame, by: str) -> DataFrame:
    # Copies repeat each other's evidence on shifted timelines, so only the best pair of files speaks for a pair.
    best_first = Window.partitionBy("pair").orderBy(F.col("relation") != "samples", F.desc("score"), "query", "track")
    speaker = F.struct("query", "track", "relation")
    spoken = passages.withColumn("speaks", speaker == F.first(speaker).over(best_first)).where("speaks")
    if by == "track":
        groups, weight = spoken.groupBy("pair", "source", "target", "relation"), F.lit(1).cast("long")
    else:
        as_is = F.col("relation").isin(*DIRECTED) | (F.col("source") <= F.col("target"))
        source = F.when(as_is, F.col("source")).otherwise(F.col("target")).alias("source")
        target = F.when(as_is, F.col("target")).otherwise(F.col("source")).alias("target")
        groups, weight = spoken.groupBy(source, target, "relation"), F.size(F.collect_set("pair")).cast("long")
    grouped = groups.agg(
        weight.alias("weight"),
        F.count("*").alias("passages"),
        F.min("verdict").alias("verdict"),
        F.sort_array(F.collect_set(F.struct(*EVIDENCE)), asc=False).alias("evidence"),
    )
    others = F.when(F.size("evidence") > 1, F.to_json(F.slice("evidence", 2, MOST_PASSAGES - 1)))
    best, later = ([F.col("evidence")[0][name].alias(name) for name in names] for names in (PASSAGE, LATER))
    summary = ("source", "target", "relation", "weight", "passages")
    return grouped.select(*summary, *best, others.alias("other_passages"), "verdict", *later)


def _with_owners(edges: DataFrame, files: DataFrame) -> DataFrame:
    """With `query_id`, `track_id` and so on, of the two files of each edge's best passage."""
    columns = edges.columns
    for side in ("query", "track"):
        names = [f"{side}_{name}" for name in IDENTITY]
        edges = edges.join(files.select("uri", *IDENTITY).toDF(side, *names).hint("merge"), side, "inner")
        columns = [*columns, *names]
    return edges.select(*columns)


def _nodes(files: DataFrame, edges: DataFrame, sampling: DataFrame, influence: DataFrame, by: str) -> DataFrame:
    components = connected_components(edges.select(F.col("source").alias("a"), F.col("target").alias("b")))
    ends = sampling.select("target", "weight", F.lit(0)).union(sampling.select("source", F.lit(0), "weight"))
    degrees = ends.toDF("id", "sampled", "used").groupBy("id").sum().toDF("id", "times_sampled", "sources_used")
    described = _describe_nodes(files, by)
    nodes = described.join(components.toDF("id", "component"), "id", "inner").join(degrees, "id", "left")
    nodes = nodes.join(influence, F.xxhash64("id") == F.col("key"), "left")
    figures = ["times_sampled", "sources_used", "influence"]
    whose = [name for name in described.columns if name in NODE_IDENTITY]
    return nodes.select(*described.drop(*whose).columns, *figures, "component", *whose).fillna(0, figures)


def _describe_nodes(files: DataFrame, by: str) -> DataFrame:
    if by == "track":
        tags = ("label", "artist", "title", "album", "year", "seconds", "copies")
        return files.select("uri", *tags, *IDENTITY).toDF("id", *tags, *NODE_IDENTITY)
    return files.groupBy(F.col("own_node").alias("id")).agg(
        F.coalesce(F.min("artist"), F.min("label")).alias("label"),
        F.min("year").alias("year"),
        F.size(F.collect_set("recording")).cast("long").alias("tracks"),
    )
