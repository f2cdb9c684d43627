"""`review --import` and `--export`."""

import shutil

import pytest

from cratedig.cli.main import run
from cratedig.index.verdicts import VerdictLog
from cratedig.review.desk import Remark
from tests.crates import add_tracks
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


def rule(root, stem, verdict, reviewer):
    """On the page, overruling whoever differs."""
    with desk_of(root, reviewer=reviewer) as desk:
        pair = listed(desk)[stem]
        desk.remark(pair["id"], Remark(verdict, overrules=tuple(each["id"] for each in pair["opinions"])))


@pytest.fixture
def sheet(root, take, tmp_path):
    """An export of verdicts that were given long ago."""
    header, *lines = TABLE.splitlines()
    take("\n".join([f"{header},time", *(f"{line},2020-01-02T03:04:05Z" for line in lines)]), "--reviewer", "earlier")
    exported(root)
    return (tmp_path / "verdicts.csv").read_text()


def standing(root):
    return [(each["verdict"], each["reviewer"]) for each in exported(root)]


@pytest.mark.parametrize("time_column", ["time", "ignored"])
def test_an_old_export_overrules_only_where_it_was_edited_and_only_once(root, take, sheet, time_column, capsys):
    edited = sheet.replace("rejected", "replayed").replace(",time,", f",{time_column},")
    rule(root, "song", "rejected", "first")
    assert take(edited) == 0 and "this overrules earlier" in capsys.readouterr().err
    assert standing(root) == [("replayed", "typist"), ("rejected", "first"), ("reversed", "earlier")]
    rule(root, "Café; other", "confirmed", "second")
    assert take(edited) == 0
    assert standing(root) == [("confirmed", "second"), ("rejected", "first"), ("reversed", "earlier")]


def test_an_edit_may_correct_itself_but_does_not_overrule_what_its_author_never_saw(root, take, sheet, capsys):
    rule(root, "song", "rejected", "first")
    take(sheet.replace("rejected", "reversed"))
    assert take(sheet.replace("rejected", "replayed").replace("confirmed", "replayed")) == 0
    assert "line 3: first has ruled on this pair since" in capsys.readouterr().err
    assert standing(root)[:2] == [("replayed", "typist"), ("rejected", "first")]


def test_a_comment_that_was_imported_does_not_come_back_over_a_later_one(root, take):
    for comment in ("old", "new", "old"):
        take(f"query,track,verdict,comment\nsong,source,,{comment}\n")
    assert exported(root)[0]["comment"] == "new"


def test_without_a_network_the_advice_is_to_give_the_results(crate, tmp_path, capsys):
    root = add_tracks(f"{tmp_path}/bare", [f"{crate}/music/third.flac"]).uri
    (tmp_path / "table.csv").write_text(TABLE)
    assert run(["review", "--index", root, "--import", f"{tmp_path}/table.csv"]) == 1
    assert "give the table that `samples` wrote" in capsys.readouterr().err
