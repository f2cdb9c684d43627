"""Writing a graph in the format that its output's ending names."""

import pyarrow as pa
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_schema

from cratedig import storage
from cratedig.errors import UsageError
from cratedig.report.graph import neo4j
from cratedig.report.graph.page import AddSound, render_graph_page
from cratedig.report.graph.xml_formats import Stream, write_gexf, write_graphml
from cratedig.settings.graph import GraphSettings
from cratedig.spark.caching import checkpointed
from cratedig.spark.export.graph import Graph
from cratedig.spark.output import stream_batches, write_parts
from cratedig.tables.files import check_destination, ending, is_folder, replacing

XML_WRITERS = {".graphml": write_graphml, ".gexf": write_gexf}
NODE_ORDER, EDGE_ORDER = ["id"], ["source", "target", "relation"]
MOST_COPIES = 50  # of one recording on the page; a jingle can have thousands


def check_graph_output(output: str, *, audio: bool = False) -> None:
    """Raise UsageError unless `write_graph` can write to `output`."""
    check_destination(output, (".html", *XML_WRITERS))
    if audio and (is_folder(output) or ending(output) != ".html"):
        raise UsageError(f"only a page can play: end {output!r} in .html, or leave out --audio")


def write_graph(graph: Graph, output: str, settings: GraphSettings, add_sound: AddSound | None = None) -> None:
    check_graph_output(output, audio=add_sound is not None)
    if is_folder(output):
        _write_folder(graph, storage.normalize(output))
    elif ending(output) in XML_WRITERS:
        with replacing(output) as file:
            XML_WRITERS[ending(output)](_stream(graph.nodes, NODE_ORDER), _stream(graph.edges, EDGE_ORDER), file)
    else:
        storage.write_bytes(storage.normalize(output), _page(graph, settings.page_edges, add_sound).encode())


def _stream(frame: DataFrame, order: list[str]) -> Stream:
    return Stream(to_arrow_schema(frame.schema), stream_batches(frame, order=order))


def _write_folder(graph: Graph, folder: str) -> None:
    for_neo4j = {
        "nodes": graph.nodes.withColumn(":LABEL", F.lit(graph.by.title())),
        "edges": graph.edges.withColumn(":TYPE", F.upper("relation")),
    }
    for name, frame in (("nodes", graph.nodes), ("edges", graph.edges)):
        write_parts(frame, storage.join(folder, name))
        write_parts(for_neo4j[name], storage.join(folder, "neo4j", name), suffix=".csv", write=neo4j.write_rows)
        header = neo4j.header(to_arrow_schema(for_neo4j[name].schema))
        storage.write_bytes(storage.join(folder, "neo4j", f"{name}-header.csv"), header)


def _page(graph: Graph, most_edges: int, add_sound: AddSound | None) -> str:
    """Only what the page shows reaches the driver."""
    shown = graph.edges if graph.edge_count <= most_edges else _most_influential(graph, most_edges)
    edges = shown.toArrow()
    ends = shown.select(F.explode(F.array("source", "target")).alias("id"))
    others = F.from_json("other_passages", "array<struct<query: string, track: string>>")
    named = F.array_compact(F.flatten(F.array_compact(F.array(others["query"], others["track"]))))
    files = shown.select(F.explode(F.concat(F.array("query", "track"), named)).alias("uri"))
    return render_graph_page(
        nodes=_rows_among(graph.nodes, ends, "id").sort_by("id"),
        edges=edges.sort_by([(column, "ascending") for column in EDGE_ORDER]),
        tracks=_with_copies(graph.tracks, files).sort_by("uri"),
        by=graph.by,
        node_count=graph.node_count,
        edge_count=graph.edge_count,
        add_sound=add_sound,
    )


def _with_copies(tracks: DataFrame, files: DataFrame) -> pa.Table:
    """The tracks that `files` names, and the earliest copies of their recordings."""
    named = tracks.join(F.broadcast(files), "uri", "left_semi")
    earliest = tracks.where(F.col("copy") <= MOST_COPIES)
    copies = earliest.join(F.broadcast(named.select("recording")), "recording", "left_semi")
    return copies.unionByName(named.where(F.col("copy") > MOST_COPIES)).toArrow()


def _rows_among(frame: DataFrame, keys: DataFrame, column: str) -> pa.Table:
    return frame.join(F.broadcast(keys), column, "left_semi").toArrow()


def _most_influential(graph: Graph, count: int) -> DataFrame:
    """Each sampled node gets edges in proportion to its influence, those from its most influential samplers first.

    Taking the top nodes alone would give a page of dots, since the most-sampled records seldom sample each other.
    """
    influence = graph.nodes.select("id", "influence")
    edges = graph.edges.select(*EDGE_ORDER).join(influence.toDF("source", "sampler"), "source", "inner")
    edges = edges.join(influence.toDF("target", "sampled"), "target", "inner")
    place = F.row_number().over(Window.partitionBy("target", "relation").orderBy(F.desc("sampler"), "source"))
    claims = edges.withColumn("claim", (1 + F.col("sampled")) / place)
    chosen = claims.orderBy(F.col("relation") != "samples", F.desc("claim"), *EDGE_ORDER).limit(count)
    return checkpointed(graph.edges.join(F.broadcast(chosen), EDGE_ORDER, "left_semi"))
