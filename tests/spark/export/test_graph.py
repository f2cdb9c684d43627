import csv
import json

import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cratedig.errors import UsageError
from cratedig.results import Match, result_table
from cratedig.settings.graph import GraphSettings
from cratedig.spark.export.files import check_graph_output, write_graph
from cratedig.spark.export.graph import build_graph

SETTINGS = GraphSettings()
TRACKS = [
    ("/old", "Elders", "<script>&\x01", 1970),
    ("/a-reissue", "Various", None, 2005),
    ("/mid", "Middle", "=2+2", 1988),
    ("/new", "MIDDLE ", "New", 1999),
    ("/late", "Elders", "Late", 2010),
    ("/untagged", None, None, None),
    ("/cover", "Tribute", "Cover", 2020),
    ("/alone", "Hermit", "Alone", 1990),
]


def link(query, relation, track, score=50.0, start=1.0):
    times = {"query_start": start, "query_end": start + 2, "track_start": 9.0, "track_end": 11.0}
    found = {"score": score, "chance": 1 / score, "audio": "confirmed", "occurrences": [start, 20]}
    found |= {"seconds_used": 4.0, "occurrence_ends": [start + 2, 22]}
    return Match(query=query, track=track, match=True, relation=relation, **found, **times)


RELATIONS = [
    link("/a-reissue", "duplicate", "/old"),
    link("/mid", "samples", "/old", 60),
    link("/mid", "samples", "/old", 40, start=5),
    link("/mid", "samples", "/a-reissue", 55, start=1.5),
    link("/new", "samples", "/a-reissue"),
    link("/new", "samples", "/mid"),
    link("/late", "samples", "/new"),
    link("/late", "shared_source", "/mid"),
    link("/mid", "shared_source", "/late", 45),
    link("/untagged", "undirected", "/late"),
]


def graph_of(spark, relations=RELATIONS, *, by="track", **extras):
    rows = [(uri, 30.0, artist, title, None, year) for uri, artist, title, year in TRACKS]
    columns = [pa.array(column, None if any(column) else pa.string()) for column in zip(*rows, strict=True)]
    tracks = spark.createDataFrame(pa.table(columns, ["uri", "seconds", "artist", "title", "album", "year"]))
    tracks = tracks.selectExpr("*", "concat('00', year) as id", "upper(artist) as owner")
    extras = {name: spark.createDataFrame(result_table(rows)) for name, rows in extras.items()}
    unruled = spark.createDataFrame(result_table(relations)).selectExpr("*", "cast(null as string) as verdict")
    return build_graph(unruled, tracks, by=by, settings=SETTINGS, **extras)


def page_data(path):
    return json.loads(path.read_text().split('type="application/json">')[1].split("</script>")[0])


class TestByTrack:
    @pytest.fixture(scope="class")
    @staticmethod
    def graph(spark):
        return graph_of(spark)

    def test_copies_are_one_node_with_the_earliest_date_and_count_once(self, graph):
        columns = ["year", "copies", "times_sampled", "sources_used", "influence", "component"]
        assert {row.id: [row[column] for column in columns] for row in graph.nodes.collect()} == {
            "/old": [1970, 2, 2, 0, 2 + 2 * 0.5 + 0.25, "/late"],
            "/mid": [1988, 1, 1, 1, 1.5, "/late"],
            "/new": [1999, 1, 1, 2, 1, "/late"],
            "/late": [2010, 1, 0, 1, 0, "/late"],
            "/untagged": [None, 1, 0, 0, 0, "/late"],
        }

    def test_an_edge_holds_every_passage_of_its_best_pair_of_files(self, graph):
        edges = {(row.source, row.target): row for row in graph.edges.collect()}
        assert (graph.edge_count, len(edges), edges["/new", "/old"].track) == (6, 6, "/a-reissue")
        edge = edges["/mid", "/old"]
        assert (edge.track, edge.score, edge.passages, edge.occurrences) == ("/old", 60, 2, [1, 20])
        assert [(each["query_start"], each["chance"]) for each in json.loads(edge.other_passages)] == [(5, 1 / 40)]
        assert list(edge.asDict().items())[-14:-8] == [
            *(("verdict", None), ("threshold", None), ("chance", 1 / 60), ("audio", "confirmed")),
            *(("occurrence_ends", [3, 22]), ("seconds_used", 4)),
        ]
        reissued = edges["/new", "/old"]
        assert (reissued.query_id, reissued.track_id, reissued.track_owner) == ("001999", "002005", "VARIOUS")

    @pytest.mark.parametrize(("name", "read"), [("g.graphml", nx.read_graphml), ("g.gexf", nx.read_gexf)])
    def test_networkx_reads_it_back(self, graph, tmp_path, name, read):
        write_graph(graph, str(tmp_path / name), SETTINGS)
        back = read(tmp_path / name)
        assert back.is_directed() and (len(back), back.size()) == (5, 6)
        assert (back.nodes["/old"]["label"], back.nodes["/old"]["year"]) == ("Elders – <script>&␁", 1970)
        assert (back.nodes["/old"]["track_id"], back.nodes["/old"]["owner"]) == ("001970", "ELDERS")
        assert "year" not in back.nodes["/untagged"]
        edge = back["/mid"]["/old"]
        assert (edge["relation"], edge["score"], edge["weight"], edge["occurrences"]) == ("samples", 60, 1, "1 20")

    def test_a_folder_gets_parquet_and_csv_for_neo4j(self, graph, tmp_path):
        def neo4j_rows(name):
            files = [tmp_path / "neo4j" / f"{name}-header.csv", *(tmp_path / "neo4j" / name).glob("*.csv")]
            return list(csv.DictReader("".join(file.read_text() for file in files).splitlines()))

        write_graph(graph, f"{tmp_path}/", SETTINGS)
        assert [pq.read_table(tmp_path / name).num_rows for name in ("nodes", "edges")] == [5, 6]
        mid = next(row for row in neo4j_rows("nodes") if row["id:ID"] == "/mid")
        assert (mid["title"], mid["year:int"], mid[":LABEL"]) == ("'=2+2", "1988", "Track")
        edges = [(row[":START_ID"], row[":TYPE"], row[":END_ID"]) for row in neo4j_rows("edges")]
        assert len(edges) == 6 and ("/late", "SHARED_SOURCE", "/mid") in edges

    def test_a_page_past_its_size_keeps_the_most_influential_part(self, graph, tmp_path):
        write_graph(graph, str(tmp_path / "g.html"), GraphSettings(page_edges=3))
        data = page_data(tmp_path / "g.html")
        shown = [(edge["source"], edge["target"]) for edge in data["edges"]]
        assert (shown, data["edgeCount"]) == ([("/mid", "/old"), ("/new", "/mid"), ("/new", "/old")], 6)
        assert [node["id"] for node in data["nodes"]] == ["/mid", "/new", "/old"]
        assert [track["uri"] for track in data["tracks"]] == ["/a-reissue", "/mid", "/new", "/old"]

    def test_a_page_names_the_copies_that_no_edge_does(self, graph, tmp_path):
        write_graph(graph, str(tmp_path / "g.html"), GraphSettings(page_edges=1))
        tracks = [(track["uri"], track["node"], track["copy"]) for track in page_data(tmp_path / "g.html")["tracks"]]
        assert tracks == [("/a-reissue", "/old", 2), ("/mid", "/mid", 1), ("/old", "/old", 1)]


def test_by_artist_a_cycle_converges_and_added_edges_are_not_sampling(spark):
    covers = [link("/cover", None, "/a-reissue"), Match(query="/alone", track="/old", score=1)]
    graph = graph_of(spark, by="artist", covers=covers, duplicates=[link("/old", "duplicate", "/a-reissue")])
    edges = sorted(graph.edges.select("source", "relation", "target", "weight").collect())
    nodes = {row.id: (row.times_sampled, row.influence) for row in graph.nodes.collect() if row.influence}
    assert edges == [
        ("/untagged", "undirected", "Elders", 1),
        ("Elders", "cover", "Tribute", 1),
        ("Elders", "duplicate", "Various", 1),
        ("Elders", "samples", "MIDDLE", 1),
        ("Elders", "shared_source", "MIDDLE", 1),
        ("MIDDLE", "samples", "Elders", 2),
        ("MIDDLE", "samples", "MIDDLE", 1),
    ]
    assert nodes == {"Elders": (2, pytest.approx(6)), "MIDDLE": (1, pytest.approx(4))}


def test_no_relations_give_an_empty_graph(spark, tmp_path):
    graph = graph_of(spark, [])
    write_graph(graph, str(tmp_path / "g.gexf"), SETTINGS)
    assert len(nx.read_gexf(tmp_path / "g.gexf")) == 0


def test_an_unknown_ending_names_the_known_ones():
    with pytest.raises(UsageError, match=r"\.html, \.graphml, \.gexf, or in /"):
        check_graph_output("network.csv")
