"""The network page in Chromium, under real keys and clicks."""

import json

import numpy as np
import pyarrow as pa
import pytest
from playwright.sync_api import expect

from cratedig.report import wording
from cratedig.report.explain.evidence import RATE
from cratedig.report.explain.page import sound_uri
from cratedig.report.graph.page import render_graph_page
from tests.browser import open_page  # noqa: F401
from tests.pages import ARABIC, PATIENCE_MS, PHONE, lefts, until

HOSTILE = "</script><!--<script>alert(1)</script><img src=x onerror=alert(2)> $data =2+2"
LONG = "A Title That Goes On (Extended Twelve Inch Club Version, Remastered from the Original Tapes) " * 2
# By file: the recording, artist, title and year.
FILES = {
    "old": ("old", "Røyksopp", "Don’t Stop", 1970),
    "reissue.mp3": ("old", "Various", "Golden Oldie", 2005),
    "song": ("song", "Middle", HOSTILE, 1990),
    "other": ("other", "Middle", "Other", None),
    "intro": ("intro", "Björk", "Intro", 1975),
    "intro2": ("intro2", "Middle", "Intro", 1995),
    "long": ("long", "Late", LONG, 2001),
    "arabic": ("arabic", "فيروز", ARABIC, 1980),
    "arabic2": ("arabic2", "Late", "أغنية", 2010),
}
IDENTITIES = {
    "old": {"id": "A-100", "isrc": "NOAAA7000001", "owner": "Fjord <b>Music"},
    "reissue.mp3": {"id": "B-200", "isrc": None, "owner": "Budget Hits"},
}
USED = {"occurrence_ends": [15, 20, 52], "seconds_used": 17.0, "share_of_query": 0.17, "share_of_track": 0.004}
PASSAGE = {"score": 50, "query_start": 10, "query_end": 15, "track_start": 75, "track_end": 80, "semitones": -2}
LOOP = {"count": 3, "occurrences": [10, 15, 50]}
ELSEWHERE = {"query_start": 60, "query_end": 65, "track_start": 0, "track_end": 5, "count": 1, "occurrences": [60]}
# The query, relation and track of each passage.
LINKS = [
    ("song", "samples", "old", LOOP | USED | {"chance": 0.0, "audio": "confirmed"}),
    ("song", "samples", "old", ELSEWHERE | {"chance": 0.002, "audio": "not confirmed"}),
    *((query, "samples", "old", LOOP) for query in ("other", "intro2", "long", "arabic", "arabic2")),
    *((query, "samples", "intro", ELSEWHERE) for query in ("song", "other", "intro2")),
    ("other", "shared_source", "song", LOOP),
    ("long", "undirected", "intro", LOOP),
    ("arabic2", "samples", "arabic", LOOP),
]
TENTHS = {uri: 3 + 2 * place for place, uri in enumerate(FILES)}  # of a second: an excerpt is known by its length


def tables(by, links):
    """As the Spark job gives them."""
    node_of = {uri: FILES[recording][1] if by == "artist" else recording for uri, (recording, *_) in FILES.items()}
    tracks = [
        {"uri": uri, "artist": artist, "title": title, "year": year, "seconds": 100, "recording": recording}
        | {"copy": 1 + (uri != recording), "node": node_of[uri], "own_node": artist if by == "artist" else uri}
        | IDENTITIES.get(uri, dict.fromkeys(("id", "isrc", "owner")))
        for uri, (recording, artist, title, year) in FILES.items()
    ]
    passages = {}
    for query, relation, track, values in links:
        ends = [node_of[query], node_of[track]]
        key = (relation, *(sorted(ends) if by == "artist" and relation != "samples" else ends))
        files = {"query": query, "track": track}
        passages.setdefault(key, []).append(files | PASSAGE | values)
    edges = [
        dict.fromkeys([*USED, "chance", "audio"])
        | {"source": source, "target": target, "relation": relation, "passages": len(some), **some[0]}
        | {"weight": len({(each["query"], each["track"]) for each in some}), "other_passages": json.dumps(some[1:])}
        | {"verdict": {"song": "confirmed", "arabic2": "licensed"}.get(source)}
        for (relation, source, target), some in passages.items()
    ]

    def node(name):
        sampling = [edge for edge in edges if edge["relation"] == "samples" and edge["source"] != edge["target"]]
        sampled, used = (sum(edge["weight"] for edge in sampling if edge[end] == name) for end in ("target", "source"))
        figures = {"id": name, "label": name, "times_sampled": sampled, "sources_used": used, "influence": sampled}
        if by == "artist":
            return figures
        _, artist, title, year = FILES[name]
        tags = {"label": f"{artist} – {title}", "artist": artist, "title": title, "year": year}
        return figures | tags | {"copies": 1 + (name == "old")}

    nodes = [node(name) for name in sorted({edge[end] for edge in edges for end in ("source", "target")})]
    return {"nodes": nodes, "edges": edges, "tracks": tracks}


@pytest.fixture(scope="module")
def show(open_page, tmp_path_factory):  # noqa: F811
    noise = np.random.default_rng(0).normal(size=2 * RATE)
    sounds = {uri: sound_uri(noise[: tenths * RATE // 10], suffix=".wav") for uri, tenths in TENTHS.items()}

    def add_sound(pairs):
        for pair in pairs:
            if pair["query"] != "arabic":
                pair["sound"] = {side: sounds[pair[side]] for side in ("query", "track")}

    def open_graph(by="track", links=LINKS, edge_count=None, **options):
        rows = tables(by, links)
        counts = {"node_count": len(rows["nodes"]), "edge_count": edge_count or len(rows["edges"])}
        given = {name: pa.Table.from_pylist(some) for name, some in rows.items()}
        path = tmp_path_factory.mktemp("graph") / "page.html"
        path.write_text(render_graph_page(**given, **counts, by=by, add_sound=add_sound), encoding="utf-8")
        page = open_page(path, reduced_motion="reduce", **options)
        page.set_default_timeout(PATIENCE_MS)
        page.wait_for_selector("#canvas[data-ready]")
        page.evaluate("speaker.addEventListener('ended', () => window.heard?.push(speaker.duration), true)")
        opened.append(page)
        return page

    opened = []
    yield open_graph
    for page in opened:
        page.close()


@pytest.fixture(scope="module")
def shared_page(show):
    return show()


@pytest.fixture
def page(shared_page):
    shared_page.keyboard.press("Escape")
    shared_page.click("#zoom-fit")
    return shared_page


def click_between(page, *ids):
    """A real click on the canvas, at a node or halfway between two."""
    script = """ids => ids.map(id => nodesById.get(id))
        .map(node => drawing.graph.graph2ScreenCoords(node.x, node.y))"""
    points = page.evaluate(script, list(ids))
    position = {axis: sum(point[axis] for point in points) / len(points) for axis in "xy"}
    page.hover("#canvas", position={"x": 1, "y": 1})
    page.wait_for_selector("#canvas canvas:not(.clickable)")
    page.hover("#canvas", position=position)
    page.wait_for_selector("#canvas canvas.clickable")
    page.click("#canvas", position=position)
    page.wait_for_selector("#details h2")


def find(page, words):
    """Types into the search box, and gives the rows found."""
    page.click("#search")
    page.keyboard.press("Control+a")
    page.keyboard.type(words)
    return [row.all_text_contents() for row in (each.locator(".line") for each in page.locator("#list li").all())]


def open_edge(page, words, other_end):
    find(page, words)
    page.keyboard.press("Enter")
    page.evaluate("window.heard = []")
    page.locator("#details .row", has_text=other_end).last.click()


def heard(page, count):
    until(page, f"heard.length === {count}")
    files = {tenths: uri for uri, tenths in TENTHS.items()}
    return [files[round(10 * seconds)] for seconds in page.evaluate("heard.splice(0)")]


def is_uncut(page):
    return page.evaluate("byId('details').scrollHeight <= byId('details').clientHeight")


def test_a_click_on_an_edge_shows_both_timelines_and_plays_the_source_and_then_the_song(page):
    page.evaluate("window.heard = []")
    click_between(page, "song", "old")
    assert page.locator(".lane .name").all_inner_texts() == [
        f"{HOSTILE} · Middle · 1990",
        "Don’t Stop · Røyksopp · 1970",
    ]
    starts = "blocks => blocks.map(block => block.x.baseVal.value / 10)"
    assert page.eval_on_selector_all(".in-query", starts) == [10, 15, 50, 60]
    assert page.eval_on_selector_all(".in-track", starts) == [75, 0]
    assert [lane.locator(".times").all_inner_texts() for lane in page.locator(".lane").all()] == [
        ["3 times, at 0:10.0, 0:15.0, 0:50.0", "1:00.0–1:05.0"],
        ["1:15.0–1:20.0", "0:00.0–0:05.0"],
    ]
    tick = page.locator(".ticks.below span", has_text="1:15").bounding_box()
    assert tick["x"] + tick["width"] / 2 == pytest.approx(lefts(page.locator(".in-track"))[0], abs=1)
    assert heard(page, 2) == ["old", "song"]
    assert page.inner_text("#details .verdict") == "confirmed" and "−2.0 semitones" in page.inner_text("#details")
    assert page.locator(".certainty, .audio-check").all_inner_texts() == [
        *("almost certainly not chance", "audio check: the very recording"),
        *("unlikely to be chance", "audio check: not confirmed"),
    ]
    assert "about 1 in 500 searches" in page.locator(".certainty").last.get_attribute("title")
    assert "Confirmed by a reviewer\n4" in page.inner_text("#relations")
    assert page.locator("img").count() == 0 and page.problems == []


def test_search_takes_keys_and_finds_a_record_by_any_of_its_names(page):
    assert find(page, "royksopp DONT ") == [["Don’t Stop", "Røyksopp · 1970"]]
    for words in ("various oldie", "reissue.mp3"):
        assert find(page, words) == [["Don’t Stop", "Copy · Golden Oldie · Various"]]
    page.keyboard.press("Enter")
    assert page.locator(".copy").all_inner_texts() == [
        "Don’t Stop · 1970\nRøyksopp · old\nFjord <b>Music · ID A-100 · ISRC NOAAA7000001",
        "Golden Oldie · 2005\nVarious · reissue.mp3\nBudget Hits · ID B-200",
    ]
    assert page.locator("#details .row").count() == 6 and is_uncut(page)
    page.keyboard.press("Tab")
    expect(page.locator("#list button")).to_be_focused()
    page.evaluate("window.kept = []; addEventListener('keydown', (event) => kept.push(!event.defaultPrevented))")
    page.keyboard.press("Control+f")
    assert page.evaluate("kept") == [True, True]


def test_ids_and_owners_are_found_and_shown_with_the_seconds_used(page):
    for words in ("a-100", "NO-AAA-70-00001", "fjord"):
        assert find(page, words) == [["Don’t Stop", "Røyksopp · 1970"]]
    assert find(page, "B-200") == [["Don’t Stop", "Copy · Golden Oldie · Various"]]
    open_edge(page, "=2+2", "Don’t Stop")
    assert page.locator(".lane .identity").all_inner_texts() == ["Fjord <b>Music · ID A-100 · ISRC NOAAA7000001"]
    assert page.inner_text(".usage") == "17.0 s used · 17% of the song · under 1% of the source"
    lengths = "blocks => blocks.map(block => Math.round(block.width.baseVal.value / 10))"
    assert page.eval_on_selector_all(".in-query", lengths) == [5, 5, 2, 5]
    open_edge(page, "أغنية", "فيروز")
    assert page.inner_text("#details .verdict") == "licensed" and page.locator(".usage, .identity").count() == 0


@pytest.mark.parametrize("chance", [0, 1e-6, 3e-5, 1e-3, 0.02, 0.05, 0.9, 1, 40])
def test_the_scripts_and_the_printed_pages_say_the_same_of_a_chance(shared_page, chance):
    words, odds = shared_page.evaluate("each => [certainty(each).textContent, certainty(each).title]", chance)
    printed = wording.certainty(chance)
    assert words == printed.words
    assert chance >= 1 or odds.partition(" in ")[2] + "." == printed.odds.partition(" in ")[2]
    assert chance > 1 or shared_page.evaluate("percent", chance) == wording.share(chance)


def test_two_tracks_of_one_title_are_told_apart(page):
    open_edge(page, "intro bjork", "Intro")
    assert page.inner_text("#details h2").split() == ["Intro", "·", "Middle", "samples", "Intro", "·", "Björk"]


def test_without_a_direction_the_tracks_play_in_the_order_named_and_the_shared_source_is_named(page):
    open_edge(page, "=2+2", "Other")
    assert page.locator("#details h2 button").all_inner_texts() == ["Other", HOSTILE]
    assert heard(page, 2) == ["other", "song"]
    # Both also sample Intro, at another time.
    assert page.locator(".shared button").all_inner_texts() == ["Don’t Stop · Røyksopp"]
    page.click(".shared button")
    assert "sampled 6 times" in page.inner_text("#details")


def test_right_to_left_names_keep_their_places(page):
    open_edge(page, "أغنية", "فيروز")
    for line in page.locator("#details h2, .lane .name").all():
        places = lefts(line.locator("bdi, .verb"))
        assert len(places) == 3 and places == sorted(places)


def test_hiding_a_relation_and_zooming(page):
    click_between(page, "other")
    assert page.locator("#details h3").all_text_contents() == ["Samples", "Shared source"]
    page.uncheck("#relations >> text=Shared source")
    assert page.locator("#details h3").all_text_contents() == ["Samples"]
    page.check("#relations >> text=Shared source")
    before = page.evaluate("drawing.graph.zoom()")
    page.click("#zoom-in")
    assert page.evaluate("drawing.graph.zoom()") == pytest.approx(1.5 * before)


def test_the_panel_hides_neither_an_edge_nor_its_times_on_a_laptop_or_a_phone(page, show):
    for each in (page, show(viewport=PHONE)):
        open_edge(each, "extended", "Don’t Stop")
        for times in each.locator(".times").all():
            expect(times).to_be_in_viewport(ratio=1)
        assert is_uncut(each) and each.evaluate("document.documentElement.scrollWidth <= innerWidth")
    lowest = "Math.max(...[...view.nodes].map(({ x, y }) => drawing.graph.graph2ScreenCoords(x, y).y))"
    assert page.evaluate(lowest) < page.locator("#details").bounding_box()["y"]


def test_by_artist_titles_are_found_and_every_pair_plays_one_at_a_time(show):
    page = show("artist")
    assert find(page, "golden") == [["Røyksopp", "Golden Oldie · 2005"]]
    assert find(page, "other") == [["Middle", "Other"]]
    page.keyboard.press("Enter")
    assert "takes 6 samples from 2 artists" in page.inner_text("#details")
    open_edge(page, "middle", "Røyksopp")
    assert heard(page, 2) == ["old", "song"]
    songs = page.locator("figure .lane:first-of-type .play")
    assert songs.count() == 3
    page.evaluate("speaker.loop = true")  # so that the first still plays at the second click
    songs.nth(1).click()
    songs.nth(2).click()
    assert [each.get_attribute("aria-pressed") for each in songs.all()] == ["false", "false", "true"]
    page.evaluate("speaker.loop = false")
    assert heard(page, 1) == ["intro2"]
    open_edge(page, "bjork", "Late")  # stored with its artists in the order of the alphabet
    assert page.locator("#details h2 button").all_inner_texts() == ["Late", "Björk"]
    open_edge(page, "royksopp", "فيروز")
    assert "no excerpt" in page.inner_text("#details") and page.locator(".verdict").count() == 0


def test_the_page_says_when_it_shows_a_part_or_nothing(page, show):
    assert page.is_hidden("#notice")
    assert "most influential part: 12 of 1,000,000 edges" in show(edge_count=10**6).inner_text("#notice")
    assert "cratedig network" in show(links=[]).inner_text("#notice")
