"""Ids, owners and the verdict `licensed`."""

import pytest

from cratedig.cli.main import run
from cratedig.review.desk import Remark
from tests.labelling import label_tracks
from tests.reviewing import desk_of, exported, listed, row, verdicts_in, write_results


@pytest.fixture
def labelled(root, crate):
    labels = {
        "source": {"id": "007", "isrc": "USRC17607839", "owner": "=Stax"},
        "song": {"id": "S1", "isrc": "GB-AAA-72-00001"},
        "Café; other": {"isrc": "XX0007200009;GBAAA7200001"},
    }
    return label_tracks(root, {f"{crate}/music/{name}.flac": values for name, values in labels.items()}).uri


def test_pairs_show_ids_and_are_found_by_them(labelled):
    with desk_of(labelled) as desk:
        assert [listed(desk)["song"]["track"][name] for name in ("id", "owner")] == ["007", "=Stax"]
        for text, queries in {"s1": {"song", "third"}, "us-rc1-76-07839": {"song", "Café; other"}, "~": set()}.items():
            assert listed(desk, text=text).keys() == queries


def test_an_import_names_tracks_by_id_or_isrc(labelled, tmp_path, capsys):
    (tmp_path / "t.csv").write_text("Query ID,ISRC,Verdict\nS1,us-rc1-76-07839,licensed\nGBAAA7200001,007,rejected\n")
    assert run(["review", "--index", labelled, "--import", f"{tmp_path}/t.csv"]) == 0
    assert "line 3: 'GBAAA7200001' and '007' fit 2 pairs" in capsys.readouterr().err
    (said,) = exported(labelled)
    assert [said[name] for name in ("verdict", "query_id", "id", "owner")] == ["licensed", "S1", "007", "'=Stax"]


def test_a_song_outside_the_index_keeps_the_id_of_its_result(labelled, crate, tmp_path):
    found = row("/new.mp3", f"{crate}/music/source.flac", query_id="0042", seconds_used=3.0, occurrence_ends=[4.0])
    with desk_of(labelled, write_results(tmp_path / "r.csv", [found])) as desk:
        pair = listed(desk, text="0042")["new"]
        (passage,) = desk.pair_with_passages(pair["id"])[1]
        desk.remark(pair["id"], Remark("confirmed"))
    assert (passage["seconds_used"], passage["occurrence_ends"], exported(labelled)[0]["query_id"]) == (3, [4], "0042")


@pytest.mark.parametrize(
    ("earlier", "pair", "relation"),
    [
        ("confirmed", ("song.flac", "source.flac"), "samples"),
        ("reversed", ("source.flac", "song.flac"), "samples"),
        ("replayed", ("song.flac", "source.flac"), "replayed"),
    ],
)
def test_a_licence_adds_to_the_verdict_that_stands(root, earlier, pair, relation):
    for reviewer, verdict in (("first", earlier), ("legal", "licensed")):
        with desk_of(root, reviewer=reviewer) as desk:
            shown = desk.remark(listed(desk)["song"]["id"], Remark(verdict))["pair"]
    assert (shown["verdict"], shown["disputed"], shown["ruledRelation"]) == ("licensed", False, relation)
    assert verdicts_in(root) == {pair: "licensed"} and shown["isRuledTurned"] == (earlier == "reversed")
    with desk_of(root, reviewer="third") as desk:  # and nobody takes it away unawares
        assert "legal" in [
            each["reviewer"] for each in desk.remark(listed(desk)["song"]["id"], Remark(earlier))["opposed"]
        ]
