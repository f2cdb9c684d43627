import json

import numpy as np
import pyarrow as pa
import pytest

from cratedig.report.explain.evidence import RATE
from cratedig.report.explain.page import sound_uri
from cratedig.report.graph.page import render_graph_page
from tests.browser import open_page  # noqa: F401

HOSTILE = "</script><!--<script>alert(1)</script><img src=x onerror=alert(2)> $data =2+2"
LABELS = {"old": "Björk Ensemble – Source", "song": HOSTILE, "other": "Other"}
PASSAGE = {"score": 50, "query_start": 10, "query_end": 15, "track_start": 75, "track_end": 80, "semitones": -2}


def node(name, year, times_sampled=0):
    figures = {"times_sampled": times_sampled, "sources_used": 1, "influence": times_sampled}
    return {"id": name, "label": LABELS[name], "year": year, **figures}


def edge(source, relation, target, others=()):
    files = {"query": source, "track": target}
    ends = {"source": source, "target": target, "relation": relation, "weight": 1, "passages": 1 + len(others)}
    more = json.dumps([PASSAGE | files | other for other in others]) if others else None
    return ends | files | PASSAGE | {"count": 3, "occurrences": [10, 15, 50], "other_passages": more}


NODES = [node("old", 1970, 2), node("song", 1990), node("other", None)]
EDGES = [
    edge("song", "samples", "old", [{"query_start": 60, "query_end": 65, "track_start": 0, "track_end": 5}]),
    edge("other", "samples", "old"),
    edge("other", "shared_source", "song"),
]


@pytest.fixture
def show(open_page, tmp_path):  # noqa: F811
    def open_graph(nodes=NODES, edges=EDGES, edge_count=None, add_sound=None):
        tracks = [{"uri": name, "label": label, "seconds": 100} for name, label in LABELS.items()]
        tables = {"nodes": nodes, "edges": edges, "tracks": tracks}
        tables = {name: pa.Table.from_pylist(rows) for name, rows in tables.items()}
        counts = {"node_count": len(nodes), "edge_count": edge_count or len(edges)}
        html = render_graph_page(**tables, **counts, by="track", add_sound=add_sound)
        (tmp_path / "page.html").write_text(html, encoding="utf-8")
        page = open_page(tmp_path / "page.html", reduced_motion="reduce")
        page.wait_for_selector("#canvas[data-ready]")
        return page

    return open_graph


def click_between(page, *ids):
    """A real click on the canvas, at a node or halfway between two."""
    script = """ids => ids.map(id => nodes.find(node => node.id === id))
        .map(node => drawing.graph.graph2ScreenCoords(node.x, node.y))"""
    points = page.evaluate(script, list(ids))
    position = {axis: sum(point[axis] for point in points) / len(points) for axis in "xy"}
    page.hover("#canvas", position=position)
    page.wait_for_selector("#canvas canvas.clickable")
    page.click("#canvas", position=position)
    page.wait_for_selector("#details h2")


def test_a_click_on_an_edge_shows_both_timelines_and_titles_stay_text(show):
    page = show()
    click_between(page, "song", "old")
    assert page.locator(".lane bdi").all_inner_texts() == [HOSTILE, LABELS["old"]]
    starts = "blocks => blocks.map(block => block.x.baseVal.value / 10)"
    assert page.eval_on_selector_all(".in-query", starts) == [10, 15, 50, 60]
    assert page.eval_on_selector_all(".in-track", starts) == [75, 0]
    assert "1:15.0–1:20.0 plays 3 times from 0:10.0\n−2.0 semitones" in page.inner_text("#details")
    assert page.locator("img").count() == 0 and page.problems == []


def test_a_click_on_an_edge_plays_the_source_and_then_the_song_and_shows_its_verdict(show):
    def add_sound(edges):
        noise = np.random.default_rng(0).normal(size=RATE)
        edges[0]["sound"] = {"track": sound_uri(noise[: RATE // 2]), "query": sound_uri(noise)}

    verdicts = zip(EDGES, ["confirmed", None, None], strict=True)
    page = show(edges=[edge | {"verdict": verdict} for edge, verdict in verdicts], add_sound=add_sound)
    page.evaluate("window.heard = []; speaker.addEventListener('ended', () => heard.push(speaker.duration), true)")
    click_between(page, "song", "old")
    page.wait_for_function("() => heard.length === 2")
    assert page.evaluate("heard") == pytest.approx([0.5, 1], abs=0.15)
    assert page.inner_text("#details .verdict") == "confirmed"
    assert "Confirmed by a reviewer\n1" in page.inner_text("#relations")
    page.keyboard.press("Escape")
    click_between(page, "other", "old")
    assert "no excerpt" in page.inner_text("#details") and page.locator("#details .verdict").count() == 0


def test_search_ranking_and_zoom(show):
    page = show()
    assert page.locator("#list bdi").all_inner_texts() == [LABELS["old"]] and page.is_hidden("#notice")
    click_between(page, "other")
    assert page.locator("#details h3").all_text_contents() == ["Samples", "Shared source"]
    page.uncheck("text=Shared source >> nth=0")
    page.fill("#search", "=2+2")
    assert page.locator("#list bdi").all_inner_texts() == [HOSTILE]
    page.press("#search", "Enter")
    assert page.locator("#details h3").all_text_contents() == ["Samples"]
    page.fill("#search", "source BJORK")
    page.click("#list button")
    assert "sampled 2 times" in page.inner_text("#details")
    before = page.evaluate("drawing.graph.zoom()")
    page.click("#zoom-in")
    assert page.evaluate("drawing.graph.zoom()") == pytest.approx(1.5 * before)


def test_the_page_says_when_it_shows_a_part_or_nothing(show):
    assert "most influential part: 3 of 1,000,000 edges" in show(edge_count=10**6).inner_text("#notice")
    assert "cratedig network" in show([], []).inner_text("#notice")
