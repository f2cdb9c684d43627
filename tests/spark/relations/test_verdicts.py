"""Verdicts in the network's table and in its graph."""

import csv

import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cratedig import open_index
from cratedig.index.verdicts import KEPT_NOTE, VerdictLog
from cratedig.results import PASSAGE_SCHEMA, result_table
from cratedig.review.desk import Remark
from cratedig.settings.graph import GraphSettings
from cratedig.spark.caching import checkpointed
from cratedig.spark.export.files import write_graph
from cratedig.spark.export.graph import build_graph
from cratedig.spark.relations.job import network
from cratedig.spark.relations.verdicts import apply_verdicts
from tests.crates import add_tracks, music, name_of, put
from tests.reviewing import SECONDS, desk_of, entry, listed, make_crate, row

# Each letter is a small history of its own. A higher number is a later year.
NAMES = [f"{letter}{number}" for letter in "abcdefgh" for number in range(3)]
DIGESTS = {name: 100 - place for place, name in enumerate(NAMES)}
# Both ends play their source from their first second on.
BOTH_USE_IT = {"track_start": 1.0, "track_end": 4.0}
FOUND = [
    *(row("a1", "a0"), row("a2", "a0"), row("a2", "a1", relation="shared_source", **BOTH_USE_IT)),
    *(row("b1", "b0"), row("b2", "b1", **BOTH_USE_IT)),
    *(row("c1", "c0", relation="duplicate"), row("c2", "c1")),
    *(row("d1", "d0", relation="undirected", semitones=2.0, tempo=1.25), row("d2", "d1")),
    *(row("e1", "e0"), row("e2", "e1", relation="undirected")),
    *(row("f1", "f0", relation="duplicate"), row("f2", "f1")),
    *(row("g1", "g0"), row("g2", "g0"), row("g2", "g1", relation="shared_source", **BOTH_USE_IT)),
    *(row("h1", "h0"), row("h2", "h0"), row("h2", "h1", relation="shared_source", **BOTH_USE_IT)),
]
RULED = [
    ("a1", "a0", "rejected", "samples"),  # so a2 has it from a1
    ("b2", "b0", "confirmed", "samples"),  # the search missed it, and it explains what b2 and b1 share
    ("c2", "c0", "rejected", "samples"),  # the search has since picked the reissue
    ("d1", "d0", "reversed", "undirected"),
    ("e1", "e0", "replayed", "samples"),
    ("e1", "e2", "confirmed", "undirected"),  # named the other way round
    ("f1", "f0", "rejected", "duplicate"),
    ("g2", "g1", "confirmed", "samples"),
    ("h1", "h0", "confirmed", "samples"),
]


@pytest.fixture(scope="module")
def tables(spark):
    nothing = pa.nulls(len(NAMES), pa.string())
    columns = {"uri": NAMES, "digest": list(DIGESTS.values()), "year": [1970 + int(name[1]) for name in NAMES]}
    columns |= {"seconds": [9.0] * len(NAMES), "artist": nothing, "title": nothing, "album": nothing}
    columns["songs"] = ['[{"start": 0, "end": 9, "title": "Side A"}]' if name == "b0" else None for name in NAMES]
    tracks = spark.createDataFrame(pa.table(columns))
    heard = ({name: getattr(row("", "", 77.0), name) for name in PASSAGE_SCHEMA.names},)
    rulings = [
        entry(DIGESTS[query], DIGESTS[track], verdict, relation=relation, passages=heard)
        for query, track, verdict, relation in RULED
    ]
    removed = entry(DIGESTS["a0"], -5, "confirmed", relation="samples", passages=heard)
    return checkpointed(apply_verdicts(spark.createDataFrame(result_table(FOUND)), tracks, [*rulings, removed])), tracks


def test_the_table_follows_the_verdicts(tables):
    rows = tables[0].collect()
    assert sorted(f"{each.query} {each.relation} {each.track} {each.verdict or ''}".strip() for each in rows) == [
        *("a1 samples a0 rejected", "a2 samples a0", "a2 samples a1"),
        *("b1 samples b0", "b2 samples b0 confirmed", "b2 shared_source b1"),
        *("c1 duplicate c0", "c2 samples c1 rejected"),
        *("d1 undirected d0 reversed", "d2 samples d1"),
        *("e1 samples e0 replayed", "e1 samples e2 confirmed"),
        *("f1 duplicate f0 rejected", "f2 samples f1"),
        *("g1 samples g0", "g2 samples g0", "g2 samples g1 confirmed"),
        *("h1 samples h0 confirmed", "h2 samples h0", "h2 shared_source h1"),
    ]
    (kept,) = [each for each in rows if each.note]
    assert (kept.query, kept.note, kept.score, kept.rank, kept.year) == ("b2", KEPT_NOTE, 77, 1, 1970)
    assert [each.title for each in rows if each.track == "b0"] == ["Side A"] * 2


def test_every_format_of_the_graph_follows_the_verdicts(spark, tables, tmp_path):
    copies = spark.createDataFrame(result_table([row("f0", "f1")]))
    graph = build_graph(*tables, duplicates=copies, settings=GraphSettings())
    for name in ("g.graphml", "g.gexf", "tables/"):
        write_graph(graph, f"{tmp_path}/{name}", GraphSettings())
    back = nx.read_graphml(tmp_path / "g.graphml")
    assert not {("a1", "a0"), ("c2", "c0"), ("c2", "c1"), ("d1", "d0"), ("f0", "f1"), ("f1", "f0")} & set(back.edges)
    assert back.has_edge("f2", "f1") and back["e1"]["e0"]["relation"] == "replayed"
    turned = back["d0"]["d1"]
    assert (turned["query"], turned["query_start"], turned["semitones"], turned["tempo"]) == ("d0", 2, -2, 0.8)
    influence = dict(back.nodes("influence"))
    assert [influence[name] for name in ("a0", "a1", "b0", "b1", "d0", "d1", "e0", "e2")] == [1, 1, 2, 0, 0, 2, 0, 1]

    marked = ["confirmed"] * 4 + ["replayed", "reversed"]
    neo4j = [tmp_path / "tables/neo4j/edges-header.csv", *tmp_path.glob("tables/neo4j/edges/*.csv")]
    for verdicts in (
        [verdict for *_, verdict in back.edges(data="verdict")],
        [verdict for *_, verdict in nx.read_gexf(tmp_path / "g.gexf").edges(data="verdict")],
        pq.read_table(tmp_path / "tables/edges")["verdict"].to_pylist(),
        [each["verdict"] for each in csv.DictReader("".join(file.read_text() for file in neo4j).splitlines())],
    ):
        assert sorted(filter(None, verdicts)) == marked


def test_the_confirmed_alone(tables):
    graph = build_graph(*tables, confirmed=True, settings=GraphSettings())
    assert sorted(graph.edges.select("source", "target").collect()) == [
        *(("b2", "b0"), ("d0", "d1"), ("e1", "e2"), ("g2", "g1"), ("h1", "h0"))
    ]


@pytest.mark.long
def test_a_song_confirmed_before_it_was_indexed_is_an_edge_at_another_effort(spark, tmp_path):
    root, song = make_crate(tmp_path), put(tmp_path / "new.flac", music(3, SECONDS), year=2020)
    (tmp_path / "found.csv").write_text(f"query,track,score\n{song},{tmp_path}/music/source.flac,12\n")
    with desk_of(root, f"{tmp_path}/found.csv") as desk:
        desk.remark(listed(desk)["new"]["id"], Remark("confirmed"))
    add_tracks(root, [song])
    rows = network(spark, open_index(root), effort="fast").where("verdict is not null").collect()
    assert [(name_of(each.query), each.relation, each.title, each.score) for each in rows] == [
        ("new.flac", "samples", "Source", 12)
    ]
    assert VerdictLog(root).entries[0].query_digest is not None
