import datetime
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cratedig import storage
from cratedig.report.sheet import MadeWith, render_sheet, sheet_name, write_sheets
from cratedig.results import REPLAYED_NOTE, Match
from tests.browser import open_page  # noqa: F401
from tests.pages import ARABIC, PHONE, lefts, printed_pages

MARKUP = '</title><script>alert(1)</script> {{ 7 * 7 }} & <img src="y">'
MADE = MadeWith(snapshot=12, version="1.2.3", date=datetime.date(2031, 5, 6), searched="All 300 tracks were searched.")
SONG = {"query": "/new/song.mp3", "query_id": "NEW-1", "query_owner": "Night Shift"}


def row(decision, *, extra=None, **columns):
    return vars(Match(**SONG | columns)) | {"decision": decision, "query_seconds": 200.0} | (extra or {})


def passage(start, end, **columns):
    return {"query_start": start, "query_end": end, "track_start": 5.0, "track_end": 9.0, "tempo": 1.0} | columns


BREAK = {"track": "/old/break.flac", "artist": ARABIC, "title": MARKUP, "id": "OLD-7", "isrc": "USAAA7100001"}
USED = {"owner": "Dusty Records", "seconds_used": 20.0, "share_of_query": 0.1, "share_of_track": 0.004}
ROWS = [
    row("possible", track="/old/tune.flac", score=90.0, chance=0.0, note=REPLAYED_NOTE, **passage(150.0, 160.0)),
    row("sample", score=40.0, chance=1e-4, **BREAK, **USED, **passage(100.0, 110.0)),
    row(
        "sample",
        **BREAK | USED | {"score": 80.0, "chance": 1e-9, "audio": "confirmed", "semitones": 2.0},
        **passage(20.0, 24.0, occurrences=[20.0, 24.0, 60.0], occurrence_ends=[24.0, 28.0, 62.0]),
        extra={"verdict": "licensed", "match_id": "a1b2c3", "same_owner": True},
    ),
]


@pytest.fixture(scope="module")
def sheet(tmp_path_factory):
    return write_sheets(ROWS, str(tmp_path_factory.mktemp("sheets")), MADE)[SONG["query"]]


def test_a_sheet_says_whose_recording_how_much_and_how_sure(sheet, open_page):  # noqa: F811
    page = open_page(sheet)
    assert page.locator("#outcome p").all_inner_texts() == [
        "The search found audio of 1 recording in this song.",
        "The search found 1 possible use, which only listening can settle.",
        "A reviewer has ruled on 1 finding: see below.",
    ]
    assert "NEW-1" in page.inner_text("#song") and "Night Shift" in page.inner_text("#song")
    sample, possible = page.locator(".source").all_inner_texts()
    for words in (
        *(MARKUP, "OLD-7", "USAAA7100001", "Dusty Records", "a1b2c3", "under one owner", "as licensed"),
        *("Very strong evidence: almost certainly not chance", "The very recording", "2.0 semitones higher"),
        "20.0 seconds, which is 10% of the song. They draw on under 1% of this recording.",
        "0:20.0–0:28.0, 1:00.0–1:02.0, 1:40.0–1:50.0",
    ):
        assert words in sample
    assert "Inconclusive" in possible and "may be replayed" in possible and "evidence" not in possible
    assert page.inner_text("#made") == "Made on 2031-05-06 by cratedig 1.2.3, from snapshot 12 of the index."
    assert "All 300 tracks" in page.inner_text("footer") and page.locator("script, img").count() == 0
    bar = page.locator(".bar").first.bounding_box()
    starts = [200 * (left - bar["x"]) / bar["width"] for left in lefts(page.locator(".bar i"))]
    assert starts == pytest.approx([20, 60, 100, 150], abs=0.5)


def test_a_sheet_fits_a_phone_and_prints_on_white(sheet, open_page):  # noqa: F811
    page = open_page(sheet, viewport=PHONE, color_scheme="dark")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    page.emulate_media(media="print")
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(255, 255, 255)"
    assert printed_pages(page) <= 2


@pytest.mark.parametrize(
    ("decision", "said"),
    [
        ("no_match", "does not show that the song is free of others’ material"),
        ("unreadable", "This song was not searched"),
        ("failed", "This song was not searched"),
        ("copy", "the same sound recording"),
        ("altered_copy", "changed in speed"),
    ],
)
def test_no_sheet_says_that_a_song_is_cleared(decision, said):
    text = render_sheet([row(decision, track="/old/a.flac" if "copy" in decision else None)], MADE)
    text = text.partition("</style>")[2]
    assert said in text and "grants no right" in text
    assert not re.search(r"\b(clear(ed)?|safe|approved|None)\b", text)
    assert ("All 300 tracks" in text) == (decision not in ("unreadable", "failed"))
    assert ("No match" in text) == (decision == "no_match")


def test_a_failure_beside_a_finding_is_not_hidden():
    text = render_sheet([*ROWS, row("failed", note="timed out")], MADE)
    assert "is incomplete" in text and "timed out" in text and "OLD-7" in text


def test_songs_of_one_name_get_a_sheet_each_on_s3_whatever_the_order_of_rows(bucket):
    rows = [ROWS[0], row("no_match", query="/other/song.mp3"), *ROWS[1:]]
    sheets = write_sheets(iter(rows), f"{bucket}/sheets/", vars(MADE))
    assert sorted(sheets.values()) == [info.uri for info in storage.list_objects(f"{bucket}/sheets")]
    assert [storage.read_bytes(uri).count(b'class="source') for uri in sheets.values()] == [2, 0]


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.text(max_size=300) | st.sampled_from(["/a/..", "/a/CON.mp3", "/a/" + "𠀀" * 200, "/a/b\\..\\c:d?.wav"]))
def test_a_sheets_name_is_safe_and_its_own(query):
    name = sheet_name(query)
    assert re.fullmatch(r"\w[\w-]*\.html", name) and Path(name).name == name and len(name.encode()) < 230
    assert name.lower() != sheet_name(f"/elsewhere/{query}").lower()
