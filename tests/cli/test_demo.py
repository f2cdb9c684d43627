"""The demo, and the commands that report on what it leaves."""

import io
import json
import re
from contextlib import redirect_stdout

import networkx as nx
import pytest

from cratedig.cli.main import run
from cratedig.demo.catalog import CATALOG


@pytest.fixture(scope="module")
def demo(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    with redirect_stdout(io.StringIO()) as printed:
        assert run(["demo", "--folder", str(folder)]) == 0
    return folder, printed.getvalue()


def test_the_demo_finds_what_it_planted_and_ends_with_what_to_open(demo):
    folder, printed = demo
    assert re.findall(r"Found (\d+) of (\d+) planted, (\d+) besides", printed) == [
        (n, n, "0") for n in ("1", "2", "21")
    ]
    assert printed.splitlines()[-2] == f"Open {(folder / 'network.html').as_uri()}"
    assert printed.splitlines()[-1].endswith(f": cratedig review --index {folder / 'index'}")
    page = (folder / "network.html").read_text(encoding="utf-8")
    assert "Third Generation" in page and page.count("data:audio/mpeg") == 2 * 20  # all but the duplicate


def test_graph_adds_the_reissue_as_a_duplicate(demo, tmp_path):
    output = tmp_path / "artists.graphml"
    options = ["--by", "artist", "--with", "duplicates", "--output", str(output)]
    assert run(["graph", "--index", str(demo[0] / "index"), *options]) == 0
    graph = nx.read_graphml(output)
    assert set(graph) == {record.artist for record in CATALOG}
    assert [relation for *_, relation in graph.to_undirected().edges("Various Nobodies", "relation")] == ["duplicate"]
    assert sum(dict(graph.nodes("times_sampled")).values()) == 18  # of 19 samples, one is of an act's own record


def test_only_a_page_takes_audio(demo, capsys):
    assert run(["graph", "--index", str(demo[0] / "index"), "--audio", "--output", "g.gexf"]) == 2
    assert "leave out --audio" in capsys.readouterr().err


def test_graph_says_what_covers_need(demo, capsys):
    assert run(["graph", "--index", str(demo[0] / "index"), "--with", "covers", "--output", "g.gexf"]) == 1
    assert "--with covers" in capsys.readouterr().err


def test_evaluate_reads_what_identify_wrote(demo, tmp_path, capsys):
    folder, truth, results = demo[0], tmp_path / "truth.csv", str(tmp_path / "results.csv")
    truth.write_text("query,track,track_start\nclip,1973-velvet-overtone,17\n")
    assert run(["identify", str(folder / "clip.mp3"), "--index", str(folder / "index"), "--output", results]) == 0
    assert run(["evaluate", str(truth), results, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["track_start_ok"] == 1
    assert run(["evaluate", str(truth), results]) == 0
    assert capsys.readouterr().out.startswith("map: 1.0\nmrr: 1.0\n")
