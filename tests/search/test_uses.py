"""Who else used these seconds."""

import pytest

from cratedig.errors import NotFoundError, UsageError
from cratedig.index.progress import Progress
from cratedig.report.uses import render_uses_page
from cratedig.search.uses.answer import OLDER_NOTE
from cratedig.search.uses.asking import Asked, ask
from cratedig.spark.record_uses import ask_on_spark
from tests.crates import add_tracks, cut, music, name_of, put, sampling

EARLY = Asked("record.flac", "0:02.5", 7.5)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("uses")


@pytest.fixture(scope="module")
def index(folder):
    record = music(2)
    tracks = [
        put(folder / "record.flac", record, date="1980"),
        put(folder / "copy.mp3", record),
        put(folder / "early.flac", sampling(40, cut(record, 3, 7), [1, 8, 15], semitones=2), title="<b>", date="1990"),
        put(folder / "late.flac", sampling(41, cut(record, 13, 17), [5], semitones=-1), date="1970"),
        put(folder / "unrelated.flac", music(3)),
    ]
    return add_tracks(folder / "index", tracks)


@pytest.fixture(scope="module")
def early(index):
    return ask(index, EARLY, Progress())


def test_the_record_and_its_copy_hide_no_user(index, folder):
    rows = ask(index, Asked(str(folder / "record.flac")), Progress()).rows
    assert [(name_of(row["query"]), row["relation"], row["rank"]) for row in rows] == [
        ("early.flac", "samples", 1),
        ("late.flac", "undirected", 2),
        ("copy.mp3", "duplicate", 3),
    ]
    assert rows[1]["note"] == OLDER_NOTE


def test_a_passage_of_an_indexed_track_gives_its_users_in_the_times_of_the_record(early):
    (row,) = (row for row in early.rows if row["relation"] != "duplicate")
    assert (name_of(row["query"]), name_of(row["track"]), row["year"]) == ("early.flac", "record.flac", 1980)
    assert (row["track_start"], row["track_end"], *row["occurrences"]) == pytest.approx((3, 7, 1, 8, 15), abs=0.4)
    assert (row["seconds_used"], row["share_of_track"]) == pytest.approx((3 * 4 / 2 ** (2 / 12), 0.2), rel=0.1)


def test_spark_gives_the_same_rows(spark, index, early):
    assert ask_on_spark(spark, index, EARLY, Progress()).table == early.table


def test_the_page_counts_each_second_and_keeps_titles_as_text(index, early):
    page = render_uses_page(early, index.provenance(), "normal")
    assert "0:04.0–0:05.0: no. 1" in page and "0:10.0–0:11.0" not in page
    assert "<bdi>&lt;b&gt;</bdi>" in page and "copy.mp3" in page


@pytest.mark.parametrize(
    ("asked", "error", "words"),
    [
        (Asked("record.flac", "soon"), UsageError, "not a time"),
        (Asked("record.flac", "nan"), UsageError, "not a time"),
        (Asked("record.flac", -1), UsageError, "not a time"),
        (Asked("record.flac", 8, 4), UsageError, "must last"),
        (Asked("record.flac", "1:00"), UsageError, "lasts 20.0 s"),
        (Asked("*.flac"), (UsageError, NotFoundError), r"\*\.flac"),
        (Asked("nowhere.flac"), NotFoundError, "nowhere.flac is no file"),
    ],
)
def test_bad_arguments_are_named(index, asked, error, words):
    with pytest.raises(error, match=words):
        ask(index, asked, Progress())
