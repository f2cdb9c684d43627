"""The graph job on a generated network of a million edges: python -m benchmarks.graph [EDGES]"""

import sys
import time
from pathlib import Path

import psutil
import pyarrow.dataset as ds

from benchmarks import corpora
from cratedig.settings.graph import GraphSettings
from cratedig.spark.export.files import write_graph
from cratedig.spark.export.graph import build_graph
from cratedig.spark.session import start_session


def uri(number):
    return f"format_string('s3://catalog/music/artist-%06d/track-%08d.flac', {number} div 10, {number})"


def generate(spark, edges):
    """Tracks in order of age, each sampling four older ones, mostly the oldest; one row in 100 more is a duplicate."""
    count = edges // 4
    tracks = spark.range(count + edges // 100).selectExpr(
        f"{uri('id')} as uri",
        "240d as seconds",
        "concat('Artist ', pmod(hash(id), 20000)) as artist",
        "concat('Title ', id) as title",
        "concat('Album ', id div 10) as album",
        f"cast(1950 + 70 * id / {count} as int) as year",
    )
    pairs = spark.range(edges).selectExpr("id div 4 + 4 as song", "id % 4 as slot", "'samples' as relation")
    pairs = pairs.selectExpr("song", "4 * floor(pow(rand(1), 3) * (song div 4)) + slot as source", "relation")
    copies = spark.range(4, edges // 100).selectExpr(f"{count} + id", "id * 20", "'duplicate'")
    relations = pairs.union(copies).selectExpr(
        f"{uri('song')} as query",
        f"{uri('source')} as track",
        "relation",
        "round(30 + 100 * rand(2), 1) as score",
        *("10d as query_start", "14d as query_end", "60d as track_start", "64d as track_end"),
        *("0d as semitones", "1d as tempo", "3 as count", "array(10d, 14d, 18d) as occurrences"),
        *("cast(null as string) as note", "cast(null as string) as verdict"),
        *("30d as threshold", "1e-6 as chance", "cast(null as string) as audio"),
        *("array(14d, 18d, 22d) as occurrence_ends", "12d as seconds_used"),
        *("0.05d as share_of_query", "0.017d as share_of_track"),
    )
    return relations, tracks


def megabytes(path):
    return sum(file.stat().st_size for file in (path.rglob("*") if path.is_dir() else [path])) / 1e6


def clocks():
    """Seconds on the wall, and of CPU in this process, the JVM and the workers."""
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return time.perf_counter(), sum(sum(process.cpu_times()[:4]) for process in processes)


def report(step, started, size=""):
    wall, cpu = (now - then for now, then in zip(clocks(), started, strict=True))
    print(f"| {step} | {wall:.0f} | {cpu:.0f} | {size} |", flush=True)


def main(edges=1_000_000):
    spark, settings, folder = start_session("graph benchmark"), GraphSettings(), corpora.work() / "graph"
    print("| Step | Seconds | CPU seconds | MB |\n| --- | --- | --- | --- |")
    started = clocks()
    graph = build_graph(*generate(spark, edges), settings=settings)
    report(f"Tables of {graph.node_count:,} nodes and {graph.edge_count:,} edges", started)
    for name in ("tables/", "network.graphml", "network.gexf", "network.html"):
        started = clocks()
        write_graph(graph, f"{folder}/{name}", settings)
        report(f"`{name}`", started, f"{megabytes(Path(folder, name)):.0f}")
    spark.stop()
    if (graph.edge_count, ds.dataset(folder / "tables" / "edges").count_rows()) != (edges, edges):
        raise SystemExit("Edges were lost or doubled")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
