import json

import pyarrow as pa
import pytest
from msgspec.structs import replace

from cratedig import open_index
from cratedig.index.shard_writer import edit_shard
from cratedig.index.snapshot import commit
from cratedig.results import IDENTITY, QUERY_IDENTITY, RESULT_SCHEMA, Match, result_table
from cratedig.search.identities import Labelling, with_identities
from cratedig.spark import identities as on_spark
from tests.crates import add_tracks, cut, music, put

LABELS = {
    "a.wav": {"id": "007", "isrc": "USRC17607839", "owner": "=Stax", "further": json.dumps({"tempo": "92"})},
    "b.wav": {"id": "9007199254740993", "isrc": "GB-AAA-72-00001"},
    "b.flac": {"id": "B/2", "isrc": "GBAAA7200001"},
}


def labelled_index(folder):
    files = {put(folder / "music" / name, music(ord(name[0]), 8)): labels for name, labels in LABELS.items()}
    index = add_tracks(folder / "index", files)
    shards = tuple(edit_shard(index.uri, "label", shard, files) for shard in index.snapshot.catalog.shards)
    commit(index.uri, index.snapshot, "label", catalog=replace(index.snapshot.catalog, shards=shards))
    return open_index(index.uri)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("identities")


@pytest.fixture(scope="module")
def index(folder):
    return labelled_index(folder)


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
