"""`review --import` and `--export`."""

import shutil

import pytest

from cratedig.cli.main import run
from cratedig.index.verdicts import VerdictLog
from cratedig.review.desk import Remark
from tests.reviewing import desk_of, exported, listed, verdicts_in

TABLE = """Query,TRACK,Verdict
song.flac,source.flac, Confirmed
music\\Café; other,SOURCE.FLAC,REJECTED
third,song,reversed
"""
EXPECTED = {
    ("song.flac", "source.flac"): "confirmed",
    ("Café; other.flac", "source.flac"): "rejected",
    ("third.flac", "song.flac"): "reversed",
}


@pytest.fixture
def take(root, tmp_path):
    def import_table(text, *options, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return run(["review", "--index", root, "--import", f"{tmp_path}/table.csv", "--reviewer", "typist", *options])

    return import_table


@pytest.mark.parametrize(("encoding", "separator"), [("utf-8-sig", ","), ("utf-16", "\t"), ("cp1252", "|")])
def test_a_table_as_a_spreadsheet_saves_it(root, take, encoding, separator):
    assert take(TABLE.replace(",", separator).replace("\n", "\r\n"), encoding=encoding) == 0
    assert verdicts_in(root) == EXPECTED
    assert {each["reviewer"] for each in exported(root)} == {"typist"}


def test_rows_that_cannot_be_used_are_reported_and_the_rest_saved(root, take, capsys):
    table = TABLE + "song,nothing,confirmed\nthird,source,confirmed\nsong,source,maybe\nsong,source,\n"
    assert take(table + "song,third,rejected\n") == 0
    said = capsys.readouterr().err
    assert "table.csv, line 5: 'song' and 'nothing' are no known pair" in said and "line 6: 'third' and" in said
    assert "line 7: verdict is 'maybe'" in said and "line 9: the verdict differs from that of" in said
    assert verdicts_in(root) == {pair: verdict for pair, verdict in EXPECTED.items() if verdict != "reversed"}
    assert (take(table, "--strict"), take("query,track,verdict\na,b,confirmed\n")) == (1, 1)


def test_a_name_that_fits_two_files_is_not_guessed(root, take, tmp_path, capsys):
    (tmp_path / "r.csv").write_text("query,track\n/a/song.mp3,/old.mp3\n/b/song.mp3,/old.mp3\n")
    assert take("query,track,verdict\nsong,old,rejected\nb/song,old,replayed\n", f"{tmp_path}/r.csv") == 0
    assert "line 2: 'song' and 'old' fit 2 pairs" in capsys.readouterr().err
    assert [(each["query"], each["verdict"]) for each in exported(root)] == [("/b/song.mp3", "replayed")]


def test_a_pair_named_the_other_way_round_is_ruled_that_way_round(root, take):
    assert take("query,track,verdict\nsource,song,confirmed\n") == 0
    passage = VerdictLog(root).entries[0].passages[0]
    assert (passage["query_start"], passage["track_start"], passage["semitones"]) == (2, 1, -2)
    with desk_of(root) as desk:
        assert listed(desk)["song"]["verdict"] == "reversed"


def test_the_relation_of_a_confirmed_row_is_part_of_its_verdict(root, take):
    for relation in ("shared_source", "samples"):
        take(f"query,track,verdict,relation\nsong,source,confirmed,{relation}\n")
        assert exported(root)[0]["relation"] == relation


def test_an_export_moves_to_another_index_with_who_and_when(crate, root, take, tmp_path):
    take('query,track,verdict,comment,time\nsong,source,replayed,"-1, ""flat""",2020-01-02T03:04:05Z\n')
    before = exported(root)
    elsewhere = str(shutil.copytree(crate / "index", tmp_path / "elsewhere" / "index"))
    for _ in range(2):
        assert run(["review", "--index", elsewhere, "--import", f"{tmp_path}/verdicts.csv"]) == 0
    assert exported(elsewhere) == before and before[0]["time"] == "2020-01-02T03:04:05Z"
    assert [each.comment for each in VerdictLog(elsewhere).entries] == ['-1, "flat"']


def test_an_old_export_overrules_only_where_it_was_edited(root, take, tmp_path):
    take(TABLE, "--reviewer", "earlier")
    exported(root)
    edited = (tmp_path / "verdicts.csv").read_text().replace("rejected", "replayed")
    with desk_of(root) as desk:
        desk.remark(listed(desk)["song"]["id"], Remark("rejected"))
    assert take(edited) == 0
    assert [(each["verdict"], each["reviewer"]) for each in exported(root)] == [
        *(("replayed", "typist"), ("rejected", "first"), ("reversed", "earlier"))
    ]
