import os
import random

import pytest

from cratedig import load_settings, open_index
from cratedig.errors import CratedigError
from cratedig.index.upkeep import compact, remove
from cratedig.index.vacuum import vacuum
from cratedig.index.verdicts import VerdictLog
from cratedig.results import Match, result_table
from cratedig.review.desk import Remark
from cratedig.review.filters import Filter
from tests.crates import add_tracks
from tests.reviewing import desk_of, exported, listed, make_crate, row, store_network, verdicts_in, write_results

OTHER = "Café; other"


def test_filters_and_orders(root):
    with desk_of(root) as desk:
        desk.remark(listed(desk)[OTHER]["id"], Remark("rejected"))
        for wanted, expected in [
            ({}, ["third", OTHER, "song"]),
            ({"order": "score"}, ["song", OTHER, "third"]),
            ({"order": "name"}, [OTHER, "song", "third"]),
            ({"verdict": "none"}, ["third", "song"]),
            ({"verdict": "rejected"}, [OTHER]),
            ({"artist": "BJORK"}, [OTHER, "song"]),
            ({"artist": " ensemble  bjørk "}, [OTHER, "song"]),
            ({"text": "cafe late"}, [OTHER]),
            ({"text": "onerror THIRD.flac"}, ["third"]),
            ({"text": "music"}, []),
            ({"artist": "middle"}, ["third", "song"]),
            ({"artist": "%' OR 1=1 --"}, []),
            ({"min_year": 1995}, [OTHER]),
            ({"min_year": 1980, "max_year": 1995}, ["third", "song"]),
            ({"min_score": 31, "max_score": 89}, [OTHER]),
            ({"relation": "undirected"}, ["third"]),
        ]:
            assert list(listed(desk, **wanted)) == expected, wanted
            assert desk.page(Filter(**wanted))["count"] == len(expected)


@pytest.mark.parametrize("order", ["doubt", "score", "name"])
def test_paging_meets_every_pair_once_while_verdicts_shrink_the_list(root, tmp_path, order):
    chance = random.Random(1)
    scores = [chance.choice([None, 10.0, 20.0, 30.5]) for _ in range(120)]
    results = write_results(tmp_path / "r.parquet", [row(f"/new/{n}", "/old", each) for n, each in enumerate(scores)])
    met, after = [], None
    with desk_of(root, results) as desk:
        while pairs := desk.page(Filter(verdict="none", order=order, after=after))["pairs"]:
            met += [pair["query"]["uri"] for pair in pairs]
            after = pairs[-1]["id"]
            desk.remark(after, Remark("rejected"))
    assert sorted(met) == sorted(f"/new/{n}" for n in range(120))


@pytest.mark.parametrize("name", ["r.csv", "r.jsonl", "parts/"])
def test_candidates_are_listed_and_those_nearest_the_threshold_come_first(root, tmp_path, name):
    scores = {"sure": 80, "weak": 30, "near": 28, "hopeless": 5}
    rows = [row(f"/{key}.mp3", "/old", score, None, match=score >= 30) for key, score in scores.items()]
    with desk_of(root, write_results(f"{tmp_path}/{name}", [*rows, Match(query="/quiet.mp3")])) as desk:
        pairs = listed(desk)
        assert desk.pair_with_passages(pairs["near"]["id"])[1][0]["occurrences"] == [1.0]
    assert [(key, pair["match"]) for key, pair in pairs.items()] == [
        *(("weak", True), ("near", False), ("hopeless", False), ("sure", True))
    ]


def test_doubt_is_measured_from_the_threshold_of_each_row(root, tmp_path):
    rows = [row("/short.mp3", "/old", 30, threshold=20.0), row("/long.mp3", "/old", 41, threshold=40.0)]
    with desk_of(root, write_results(tmp_path / "r.csv", rows)) as desk:
        assert list(listed(desk)) == ["long", "short"]


def test_a_bad_cell_in_the_results_is_named(root, tmp_path):
    (tmp_path / "r.csv").write_text("query,track,score\n/a,/b,high\n")
    with pytest.raises(CratedigError, match=r"r\.csv, line 2: score is 'high'"), desk_of(root, f"{tmp_path}/r.csv"):
        pass


def overrule(desk, pair_id, verdict, **more):
    opposed = desk.remark(pair_id, Remark(verdict, **more))["opposed"]
    return desk.remark(pair_id, Remark(verdict, overrules=tuple(each["id"] for each in opposed), **more))


def test_two_reviewers_see_each_other_and_neither_a_comment_nor_an_undo_erases_the_other(root):
    with desk_of(root) as first, desk_of(root, reviewer="second") as second:
        ours, theirs = (listed(desk)["song"]["id"] for desk in (first, second))
        mistake = first.remark(ours, Remark("rejected"))["entry"]
        overrule(second, theirs, "confirmed")
        assert list(listed(first, verdict="disputed")) == ["song"]
        first.remark(ours, Remark(comment="=the snare"))
        pair = first.remark(ours, Remark(undoes=mistake))["pair"]
        assert (pair["verdict"], [each["reviewer"] for each in pair["history"]]) == ("confirmed", ["second", "first"])
        assert list(listed(second, verdict="confirmed")) == ["song"] and not listed(second, verdict="disputed")
        (line,) = exported(root)
        assert (line["verdict"], line["reviewer"], line["comment"]) == ("confirmed", "second", "'=the snare")
        second.remark(theirs, Remark(""))
        assert list(listed(first, verdict="confirmed")) == []


def test_leave_to_overrule_holds_only_for_the_verdict_that_was_shown_and_agreeing_ends_a_dispute(root, tmp_path):
    def results(name, query, track):
        return write_results(tmp_path / name, [row(query, track)])

    with (
        desk_of(root, results("one.csv", "/a", "/b")) as first,
        desk_of(root, results("turned.csv", "/b", "/a"), "second") as second,
    ):
        shown = first.remark(1, Remark("replayed"))["entry"]
        first.remark(1, Remark("confirmed"))
        refused = second.remark(1, Remark("rejected", overrules=(shown,)))
        assert [each["verdict"] for each in refused["opposed"]] == ["reversed"] and "entry" not in refused
        assert overrule(second, 1, "confirmed")["tally"].disputed == 1
        assert second.remark(1, Remark("reversed"))["tally"].disputed == 0


def test_a_duplicate_that_one_confirms_and_another_calls_a_sample_is_disputed(root, tmp_path):
    results = write_results(tmp_path / "r.csv", [row("/a", "/b", relation="duplicate")])
    with desk_of(root, results) as first, desk_of(root, results, "second") as second:
        first.remark(1, Remark("confirmed"))
        overrule(second, 1, "confirmed", relation="samples")
    assert exported(root)[0]["dissent"] == "first: confirmed as duplicate"


def test_verdicts_outlive_a_new_name_upkeep_and_a_search_that_misses_the_pair(tmp_path):
    root, music = make_crate(tmp_path), tmp_path / "music"
    with desk_of(root) as desk:
        desk.remark(listed(desk)["song"]["id"], Remark("confirmed"))
        desk.remark(listed(desk)["third"]["id"], Remark("reversed"))
    os.rename(music / "song.flac", music / "renamed.flac")
    add_tracks(root, [music / "renamed.flac"])
    remove(open_index(root), ["song.flac"])
    with desk_of(root) as desk:  # the network still has the old name
        assert listed(desk)["renamed"]["verdict"] == "confirmed"
    compact(open_index(root))
    store_network(root, result_table([row(f"{music}/renamed.flac", f"{music}/third.flac")]))
    vacuum(open_index(root, settings=load_settings("", ["index.grace_hours=0", "index.keep_snapshots=1"])))
    assert len(VerdictLog(root).files) == 1
    assert verdicts_in(root) == {
        ("renamed.flac", "source.flac"): "confirmed",
        ("third.flac", "renamed.flac"): "reversed",
    }
    with desk_of(root) as desk:
        pairs = desk.page(Filter(order="score"))["pairs"]
        assert [(pair["kept"], pair["verdict"]) for pair in pairs] == [(True, "confirmed"), (False, "confirmed")]
        assert [passage["score"] for passage in desk.pair_with_passages(pairs[0]["id"])[1]] == [90, 35]
