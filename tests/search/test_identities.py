import json
import shutil

import pyarrow as pa
import pytest

from cratedig import open_index
from cratedig.cli.main import run
from cratedig.index.progress import Progress
from cratedig.results import IDENTITY, QUERY_IDENTITY, RESULT_SCHEMA, Match, result_table
from cratedig.search.identities import Labelling, with_identities
from cratedig.search.source_names import named_uris
from cratedig.spark import identities as on_spark
from cratedig.spark.source_ids import named_by_id
from tests.crates import add_tracks, cut, music, name_of, put
from tests.labelling import label_tracks

LABELS = {
    "a.wav": {"id": "007", "isrc": "USRC17607839", "owner": "=Stax", "further": json.dumps({"tempo": "92"})},
    "b.wav": {"id": "9007199254740993", "isrc": "GB-AAA-72-00001"},
    "b.flac": {"id": "B/2", "isrc": "XX0007200009; GBAAA7200001"},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("identities")


@pytest.fixture(scope="module")
def index(folder):
    files = {put(folder / "music" / name, music(ord(name[0]), 8)): labels for name, labels in LABELS.items()}
    return label_tracks(add_tracks(folder / "index", files).uri, files)


@pytest.fixture(scope="module")
def clip(folder):
    return put(folder / "new" / "clip.flac", cut(music(ord("a"), 8), 1, 7), isrc="FRZ039800212")


def test_a_match_says_whose_both_recordings_are(index, clip, tmp_path):
    (row,) = index.identify(clip)
    assert (row.id, row.isrc, row.owner) == ("007", "USRC17607839", "=Stax")
    assert (row.query_id, row.query_isrc, row.query_owner) == (None, "FRZ039800212", None)
    (tmp_path / "t.csv").write_text("ISRC;Asset ID;Rights holder\nFR-Z03-98-00212;0042;Ed Banger\n")
    (row,) = index.identify(clip, metadata=tmp_path / "t.csv")
    assert (row.query_id, row.query_owner) == ("0042", "Ed Banger")


def test_one_process_and_spark_label_alike(spark, index, folder, clip, tmp_path, caplog):
    a, b, broken = (str(folder / name) for name in ("music/a.wav", "music/b.wav", "new/broken.mp3"))
    tags = {clip: "FRZ039800212", broken: None, b: None}
    pairs = [(clip, a), (b, a), (b, clip)]
    rows = [Match(query=query, track=track, query_isrc=tags.get(query)) for query, track in pairs] + [
        Match(query=broken, note="not audio")
    ]
    (tmp_path / "t.csv").write_text("File name,id,Label,Cat. No.\nclip.flac,Q1,Ed,X 1\nD:\\new\\broken.mp3,Q2,,\n")
    labelling = Labelling.of(tmp_path / "t.csv", ["Tempo", "query_cat_no", "absent"])
    here = with_identities(index, result_table(rows), labelling)
    said_here = caplog.messages[:]
    tagged = spark.createDataFrame(pa.table({"query": list(tags), "isrc": list(tags.values())}))
    there = on_spark.with_identities(
        index, spark.createDataFrame(result_table(rows)), labelling, tagged=tagged
    ).toArrow()

    further = ["track_tempo", "query_cat_no", "absent"]
    assert here.column_names == [*RESULT_SCHEMA.names, *further]
    assert [tuple(row.values()) for row in here.select([*IDENTITY, *QUERY_IDENTITY, *further]).to_pylist()] == [
        ("007", "USRC17607839", "=Stax", "Q1", "FRZ039800212", "Ed", "92", "X 1", None),
        ("007", "USRC17607839", "=Stax", "9007199254740993", "GB-AAA-72-00001", None, "92", None, None),
        ("Q1", "FRZ039800212", "Ed", "9007199254740993", "GB-AAA-72-00001", None, None, None, None),
        (None, None, None, "Q2", None, None, None, None, None),
    ]
    order = [("query", "ascending"), ("track", "ascending")]
    assert there.cast(pa.schema(here.schema)).sort_by(order) == here.sort_by(order)
    assert caplog.messages == said_here * 2
    assert ["'absent'" in message for message in said_here] == [False, True]


NAMED = {
    "007": ["a.wav"],
    "us-rc1-76-07839": ["a.wav"],
    "B/2": ["b.flac"],
    "9007199254740993": ["b.wav"],
    "GBAAA7200001": ["b.flac", "b.wav"],
}


@pytest.mark.parametrize("name", NAMED)
def test_sources_are_named_by_id_or_isrc_alone_in_a_list_and_in_a_table(index, tmp_path, caplog, name):
    (tmp_path / "list").write_text(f"ISRC\n{name}\n")
    (tmp_path / "t.csv").write_text(f"Asset ID\n{name}\n")
    for source in (name, f"@{tmp_path}/list", f"{tmp_path}/t.csv"):
        assert sorted(map(name_of, named_uris(index, [source], Progress()))) == NAMED[name]
    assert caplog.text.count(f"such as {name}, which fits 2") == 3 * (len(NAMED[name]) > 1)


def test_spark_reads_those_names_alike(spark, index):
    tracks = spark.createDataFrame(index.tracks()[["track", "id", "isrc"]]).withColumnRenamed("track", "uri")
    fits, known = named_by_id(tracks, {name: name for name in (*NAMED, "7", "-")}, Progress())
    assert known == NAMED.keys()
    expected = sorted((name, file) for name, files in NAMED.items() for file in files)
    assert sorted((entry, name_of(uri)) for entry, uri in fits.collect()) == expected


def test_remove_takes_an_id_and_refuses_an_isrc_of_two_files(index, tmp_path, capsys):
    root = str(shutil.copytree(index.uri, tmp_path / "index"))
    assert run(["remove", "007", "GB-AAA-72-00001", "--index", root]) == run(["remove", "7", "--index", root]) == 1
    assert "2 tracks are called GB-AAA-72-00001, such as" in capsys.readouterr().err
    (tmp_path / "list").write_text("B/2\nUS-RC1-76-07839\n")
    assert run(["remove", f"@{tmp_path}/list", "--index", root]) == 0
    assert list(open_index(root).tracks()["id"]) == ["9007199254740993"]


def test_the_command_adds_the_columns_that_are_asked_for(index, clip, tmp_path):
    (tmp_path / "t.csv").write_text("path,id,UPC\nnew/clip.flac,0042,0123\n")
    options = ["--metadata", f"{tmp_path}/t.csv", "--column", "tempo", "--column", "query_upc"]
    assert run(["identify", clip, "--index", index.uri, *options, "--output", f"{tmp_path}/r.jsonl"]) == 0
    row = json.loads((tmp_path / "r.jsonl").read_text())
    assert [row[name] for name in ("id", "query_id", "track_tempo", "query_upc")] == ["007", "0042", "92", "0123"]
