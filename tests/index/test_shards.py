"""An index in this process: queries, what they read, and damage."""

import random
from pathlib import Path

import duckdb
import numpy as np
import pytest
import soxr

import cratedig
from cratedig import storage
from cratedig.audio.encode import encode_audio
from cratedig.errors import DamagedIndexError
from cratedig.index import files, shard_writer
from cratedig.index.shard_reader import ShardReader
from cratedig.index.shard_writer import split_into_shards
from cratedig.index.upkeep import check
from tests.crates import RATE, add_tracks, cut, matched, music, name_of, peaks_of, put, sampling


@pytest.fixture(scope="module")
def crate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("crate")
    for seed in range(6):
        put(folder / f"music/{seed}.flac", music(seed), artist=f"Act {seed}", title=f"Piece {seed}", year=1970 + seed)
    (folder / "music/copy.flac").write_bytes((folder / "music/2.flac").read_bytes())
    put(folder / "clip.mp3", cut(music(4), 7.3, 12.3))
    return folder


@pytest.fixture(scope="module")
def index(crate):
    return add_tracks(crate / "index", [crate / "music"], shard_hours=0.012)


def test_identify_gives_the_track_its_time_and_its_tags(crate, index):
    assert index.info()["shards"] == 3
    (row,) = index.identify(crate / "clip.mp3")
    assert (row.query, row.track, row.match, row.rank) == (
        str(crate / "clip.mp3"),
        str(crate / "music/4.flac"),
        True,
        1,
    )
    assert (row.track_start, row.track_end, row.query_start) == pytest.approx((7.3, 12.3, 0), abs=0.1)
    assert (row.artist, row.title, row.year, row.count) == ("Act 4", "Piece 4", 1974, 1)


def test_an_exact_copy_is_stored_once_and_found_under_both_names(crate, index):
    assert (index.info()["tracks"], index.info()["hours"]) == (7, pytest.approx(6 * 20 / 3600, abs=1e-4))
    assert matched(index.identify(crate / "music/2.flac")) == {"2.flac", "copy.flac"}


def test_a_48_khz_copy_finds_its_44_khz_twin(tmp_path):
    for rate in (44_100, 48_000):
        (tmp_path / f"{rate}.flac").write_bytes(encode_audio(soxr.resample(music(1), RATE, rate), rate, "flac"))
    (row,) = add_tracks(tmp_path / "index", [tmp_path / "44100.flac"]).identify(tmp_path / "48000.flac")
    assert (row.match, row.semitones, row.tempo, row.track_start) == (True, 0, 1, 0)


def test_each_query_without_a_result_gets_one_row_that_says_why(index, tmp_path):
    put(tmp_path / "a-other.wav", music(50))
    put(tmp_path / "b-silent.wav", np.zeros(5 * RATE))
    put(tmp_path / "c-short.wav", cut(music(1), 1, 1.05))
    (tmp_path / "d-broken.mp3").write_text("<html>")
    rows = index.samples(tmp_path)
    assert [(row.track, row.match) for row in rows] == [(None, False)] * 4
    for row, note in zip(rows, ["no match", "silent", "too short", "unreadable"], strict=True):
        assert row.note.startswith(note)


def test_candidates_follow_the_matches_and_change_none_of_them(index, tmp_path):
    song = put(tmp_path / "song.wav", sampling(51, cut(music(3), 5, 9), [2, 6], semitones=2))
    rows = index.samples(song, candidates=2)
    assert [(row.rank, row.match) for row in rows] == [(1, True), (2, False), (3, False)]
    assert rows[:1] == index.samples(song) and name_of(rows[0].track) == "3.flac"


def test_a_song_that_is_in_the_catalog_still_shows_its_source(tmp_path):
    put(tmp_path / "music/source.wav", music(3))
    song = put(tmp_path / "music/song.wav", sampling(51, cut(music(3), 5, 9), [2, 6], semitones=2))
    index = add_tracks(tmp_path / "index", [tmp_path / "music"])
    assert (matched(index.samples(song)), matched(index.identify(song))) == ({"song.wav", "source.wav"}, {"song.wav"})


def test_stored_peaks_are_those_of_the_audio(tmp_path):
    put(tmp_path / "a.wav", music(1))
    index = add_tracks(tmp_path / "index", [tmp_path / "a.wav"])
    stored, fresh = ShardReader(index.uri, index.snapshot.catalog.shards[0]).recording_peaks(0), peaks_of(music(1))
    assert len(
        set(zip(stored.seconds, stored.semitones, strict=True)) & set(zip(fresh.seconds, fresh.semitones, strict=True))
    ) > 0.95 * len(fresh)


def test_duckdb_reads_every_table(index):
    for file in index.snapshot.files():
        assert (
            duckdb.sql(f"select count(*) from (select distinct * from '{index.uri}/{file.path}')").fetchall()[0][0] > 0
        )


def test_a_reader_fetches_only_the_row_groups_that_it_needs(crate, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "BLOCK_BYTES", 512)
    monkeypatch.setattr(shard_writer, "BUCKET_POSTINGS", 500)
    monkeypatch.setattr(shard_writer, "GROUP_PEAKS", 1)
    shard = add_tracks(tmp_path, [crate / "music"]).snapshot.catalog.shards[0]
    whole = ShardReader(str(tmp_path), shard).postings(np.arange(1 << 20))
    wanted = np.flatnonzero(whole.table["holders"])[[900]]
    reader = ShardReader(str(tmp_path), shard)
    assert len(reader.timeline.starts) == 6

    before = storage.request_counts().bytes_read
    part = reader.postings(wanted)
    reader.recording_peaks(3)
    read = storage.request_counts().bytes_read - before - shard.anchors.size
    assert read < 0.4 * (shard.postings.size + shard.peaks.size)
    records = [each.records[slice(*each.table["first"][wanted[0] :][:2])].tolist() for each in (part, whole)]
    assert records[0] == records[1] != []


def test_a_failed_read_does_not_leave_a_reader_that_answers_with_less(crate, tmp_path, monkeypatch):
    monkeypatch.setattr(shard_writer, "GROUP_PEAKS", 1)
    reader = ShardReader(str(tmp_path), add_tracks(tmp_path, [crate / "music"]).snapshot.catalog.shards[0])
    some = len(reader.strong_peaks(np.array([0])).records)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(reader, "fetch_peaks", lambda _: 1 / 0)
        reader.strong_peaks(np.array([3]))
    assert len(reader.strong_peaks(np.array([3])).records) > 4 * some


@pytest.mark.parametrize("table", ["tracks", "peaks", "anchors", "postings"])
@pytest.mark.parametrize("damage", ["flip", "cut", "delete"])
def test_damage_is_named_and_fails_the_query(crate, tmp_path, table, damage):
    index = add_tracks(tmp_path, [crate / "music/4.flac"])
    assert check(index) == []
    path = Path(tmp_path, getattr(index.snapshot.catalog.shards[0], table).path)
    data = bytearray(path.read_bytes())
    data[random.Random(table).randrange(len(data))] ^= damage == "flip"
    path.write_bytes(data[: -10 if damage == "cut" else None])
    if damage == "delete":
        path.unlink()
    assert [str(path) in problem for problem in check(index)] == [True]
    with pytest.raises(DamagedIndexError, match=path.name):
        cratedig.open_index(tmp_path).identify(crate / "clip.mp3")


@pytest.mark.parametrize("seed", range(5))
def test_no_shard_exceeds_the_limit_and_copies_stay_together(seed):
    rng = random.Random(seed)
    lengths = {digest: rng.choice([10, 200, 3000, 5000]) for digest in range(40)}
    rows = [
        {"uri": str(n), "year": rng.choice([None, 1970]), "digest": (d := rng.randrange(40)), "seconds": lengths[d]}
        for n in range(90)
    ]
    shards = [{row["digest"] for row in shard} for shard in split_into_shards(rows, 1.0)]
    assert sum(map(len, split_into_shards(rows, 1.0))) == 90
    assert sum(map(len, shards)) == len({row["digest"] for row in rows})
    assert all(len(shard) == 1 or sum(map(lengths.get, shard)) <= 3600 for shard in shards)
