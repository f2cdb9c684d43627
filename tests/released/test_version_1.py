"""An index that format version 1 wrote. It is never rebuilt: every later release has to open it as it is.

It holds the three synthesised tracks in music/, indexed from /music --with covers --with live, and their network.
"""

import re
import shutil
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pytest
from msgspec.structs import replace

import cratedig
import cratedig.spark
from cratedig.audio.decode import read_samples
from cratedig.demo.synthesis import repitch
from cratedig.features import packing
from cratedig.features.gridhash import signature
from cratedig.index.files import read_parquet, write_parquet
from cratedig.index.runs import leased_run
from cratedig.index.shard_reader import ShardReader
from cratedig.index.snapshot import commit
from cratedig.index.upkeep import check, compact
from cratedig.match.reuse.prepare.peak_catalog import sorted_postings
from cratedig.spark.estimates import estimate_network
from cratedig.spark.indexing import job
from cratedig.storage.sources import list_audio
from tests.crates import RATE, cut, matched, name_of, put, sampling

HERE = Path(__file__).parent
MUSIC = HERE / "music"


@pytest.fixture
def index(tmp_path):
    return cratedig.open_index(shutil.copytree(HERE / "version-1", tmp_path / "index"))


def test_it_opens_whole_and_answers(index):
    facts = index.info()
    assert (facts["tracks"], facts["features"], facts["relations"], check(index)) == (
        3,
        ["covers", "live"],
        {"samples": 1},
        [],
    )
    itself, source = index.samples(MUSIC / "song.mp3")
    assert (itself.track, source.track, source.title, source.year) == (
        "/music/song.mp3",
        "/music/source.mp3",
        "Source",
        1970,
    )
    assert (source.semitones, source.track_start, source.count) == pytest.approx((2, 4, 2), abs=0.2)


def test_compact_has_no_outlines_to_derive_cells_from(index):
    assert compact(index).snapshot == index.snapshot.number


def test_its_hashes_and_signatures_are_still_those_of_its_peaks(index):
    catalog = index.snapshot.catalog
    reader = ShardReader(index.uri, catalog.shards[0])
    packed = [reader.packed_peaks(number) for number in range(3)]
    counts, records = sorted_postings(packed, reader.timeline, catalog.fingerprint)
    stored = reader.postings(np.flatnonzero(counts))
    assert (records.tolist(), counts.tolist()) == (stored.records.tolist(), np.diff(stored.table["first"]).tolist())
    assert [signature(packing.unpack(one), catalog.gridhash).tolist() for one in packed] == reader.tracks[
        "signature"
    ].to_pylist()


def test_it_can_be_extended_and_its_features_and_relations_live_on(spark, index, tmp_path):
    other = read_samples(MUSIC / "other.mp3", rate=RATE)
    new = put(tmp_path / "new.flac", sampling(90, cut(other, 8, 13), [2, 9], semitones=-1), year=2000)
    assert cratedig.spark.index(spark, new, index.uri).tracks == 4
    compact(cratedig.open_index(index.uri))
    extended = cratedig.open_index(index.uri)
    relations = {
        (name_of(row.query), row.relation, name_of(row.track))
        for row in cratedig.spark.network(spark, extended).collect()
    }
    assert relations == {("song.mp3", "samples", "source.mp3"), ("new.flac", "samples", "other.mp3")}
    assert matched(extended.identify(MUSIC / "other.mp3")) >= {"other.mp3"}
    for live in (False, True):
        query = put(tmp_path / f"{live}.wav", cut(other, 3, 12) if live else other)
        best = cratedig.spark.covers(spark, extended, query, live=live, candidates=1).where("rank = 1").first()
        assert best.track == "/music/other.mp3"


def at_home(index, folder):
    """The index as if its tracks had been indexed from this folder, with nothing else changed."""
    shard, listed = index.snapshot.catalog.shards[0], {name_of(info.uri): info for info in list_audio([folder])}
    tracks = read_parquet(index.uri, shard.tracks)
    rows = tracks.to_pylist()
    for row in (row for row in rows if name_of(row["uri"]) in listed):
        row |= {name: getattr(listed[name_of(row["uri"])], name) for name in ("uri", "size", "version")}
    with leased_run(index.uri, "index") as run:
        file = write_parquet(index.uri, "tracks", run.name, [pa.Table.from_pylist(rows, tracks.schema)], tracks.schema)
        catalog = replace(index.snapshot.catalog, shards=(replace(shard, tracks=file),))
        commit(index.uri, index.snapshot, run.name, catalog=catalog)
    return cratedig.open_index(index.uri)


def test_it_says_once_that_it_has_no_frames(index, caplog):
    assert (index.info()["format_version"], index.info()["tracks_without_frames"]) == (1, 3)
    index.identify(MUSIC / "song.mp3")
    assert not caplog.messages
    index.samples([MUSIC / "song.mp3", MUSIC / "other.mp3"], effort="deep")
    assert ["no frames for 3" in message for message in caplog.messages] == [True]


def test_it_finds_covers_and_says_that_a_new_run_would_find_more(spark, index, tmp_path, caplog):
    cover = put(tmp_path / "cover.wav", repitch(read_samples(MUSIC / "other.mp3", rate=RATE), 2))
    (row,) = cratedig.spark.covers(spark, index, cover).collect()
    assert (row.track, row.match, row.semitones) == ("/music/other.mp3", True, 2)
    assert ["older cover features for 3" in message for message in caplog.messages] == [True]


def test_the_next_run_adds_frames_where_the_audio_is_and_resumes(spark, index, tmp_path, monkeypatch):
    music = shutil.copytree(MUSIC, tmp_path / "music", ignore=shutil.ignore_patterns("other.mp3"))
    before = at_home(index, music)
    sped_up = put(
        tmp_path / "q.flac", sampling(91, cut(read_samples(MUSIC / "source.mp3", rate=RATE), 12, 17), [4], semitones=10)
    )
    assert not matched(before.samples(sped_up, effort="deep"))

    def die(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as killed, pytest.raises(KeyboardInterrupt):
        killed.setattr(job, "build_shards", die)
        cratedig.spark.index(spark, music / "song.mp3", index.uri)
    assert cratedig.open_index(index.uri).snapshot == before.snapshot
    report = cratedig.spark.index(spark, music / "song.mp3", index.uri)  # source.mp3 is there too, though not named
    assert (report.added, report.decoded, report.storage_failures, report.complete) == (2, 0, 0, True)

    after = cratedig.open_index(index.uri)
    facts = after.info()
    assert (facts["format_version"], facts["tracks"], facts["tracks_without_frames"], check(after)) == (3, 3, 1, [])
    assert described(after) == described(before) and all(
        len(shard.extras) == 2 for shard in after.snapshot.catalog.shards
    )
    assert matched(after.samples(sped_up, effort="deep")) == {"source.mp3"}
    readers = [ShardReader(after.uri, shard) for shard in after.snapshot.catalog.shards]
    assert sorted(song[0] for reader in readers for _, song in reader.extras("covers")) == [1, 2, 2]
    assert matched(after.samples(MUSIC / "other.mp3")) == {"other.mp3"}
    estimate = estimate_network(spark, after, None)
    assert (estimate["new_recordings"], estimate["tasks"], estimate["outdated_sources"]) == (0, 0, 3)
    assert not cratedig.spark.index(spark, music, index.uri).committed


def described(index):
    shards = (ShardReader(index.uri, shard).tracks for shard in index.snapshot.catalog.shards)
    return {(row["uri"], row["title"], row["year"], row["digest"]) for tracks in shards for row in tracks.to_pylist()}


def test_the_documented_duckdb_queries_read_it(index, monkeypatch):
    monkeypatch.chdir(index.uri)
    (script,) = re.findall(r"```sql\n(.*?)```", (HERE.parents[1] / "docs/index-format.md").read_text(), re.DOTALL)
    connection = duckdb.connect()
    answers = [connection.execute(statement).fetchall() for statement in script.split(";") if statement.strip()]
    assert sorted(answers[2]) == [
        (f"/music/{name}.mp3", 20, year) for name, year in (("other", 1975), ("song", 1990), ("source", 1970))
    ]
    assert len(answers[4]) > 1000 and all(0 <= seconds <= 20 for _, _, seconds in answers[4])
