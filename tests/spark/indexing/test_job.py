"""The index job, run again and again over a library that changes."""

import csv
import io
import json
import os
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from unittest import mock

import pyarrow as pa
import pytest
from msgspec.structs import replace

import cratedig
from cratedig import storage
from cratedig.audio import version
from cratedig.errors import CratedigError, ProgramError
from cratedig.index import fingerprinting, staging
from cratedig.index.files import write_parquet
from cratedig.index.progress import Progress
from cratedig.index.schema import UNUSABLE
from cratedig.index.shard_reader import ShardReader
from cratedig.index.snapshot import commit
from cratedig.spark.estimates import estimate_index
from cratedig.spark.indexing import decoding
from cratedig.spark.indexing.job import IndexRequest, index
from tests.crates import add_tracks, matched, music, name_of, put


def tracks_in(root):
    opened = cratedig.open_index(root)
    rows = [
        row for shard in opened.snapshot.catalog.shards for row in ShardReader(opened.uri, shard).tracks.to_pylist()
    ]
    assert len({row["uri"] for row in rows}) == len(rows)
    return {name_of(row["uri"]): row for row in rows}


def library(place, seeds):
    return [put(f"{place}/music/{seed}.flac", music(seed, 6), year=1970 + seed) for seed in seeds]


@pytest.mark.long
def test_nightly_runs_read_only_what_changed(spark, place):
    source, root = f"{place}/music", f"{place}/index"
    files = library(place, range(5))
    storage.write_bytes(f"{source}/a+b 100%.mp3", b"<html>")
    first = index(spark, source, root, settings=cratedig.load_settings(overrides=["index.shard_hours=0.004"]))
    assert (first.added, first.unusable, first.snapshot, cratedig.open_index(root).info()["shards"] >= 3) == (
        5,
        1,
        1,
        True,
    )
    (bad,) = csv.DictReader(io.StringIO(storage.read_bytes(first.unusable_table).decode("utf-8-sig")))
    assert (name_of(bad["uri"]), bad["reason"][:10], bad["will_retry"]) == ("a+b 100%.mp3", "unreadable", "false")
    report = json.loads(storage.read_bytes(first.unusable_table.replace("-unusable.csv", ".json")))
    assert (report["added"], report["hours"], report["settings"]["index"]["shard_hours"]) == (5, 0.0083, 0.004)
    assert report["seconds"].keys() == {"list", "decode", "shards", "total"}

    idle = index(spark, source, root)
    assert (idle.decoded, idle.committed, idle.snapshot, idle.unchanged, idle.unusable) == (0, False, 1, 5, 1)

    put(files[0], music(10, 7))
    storage.write_bytes(files[1], b"overwritten by mistake")
    storage.delete([files[2]])
    put(f"{source}/a+b 100%.mp3", music(11, 6))
    storage.write_bytes(f"{source}/copy.flac", storage.read_bytes(files[3]))
    night = index(spark, source, root, prune=True)
    assert (night.decoded, night.added, night.removed, night.unusable, night.tracks) == (4, 3, 2, 1, 5)
    assert tracks_in(root).keys() == {"0.flac", "3.flac", "4.flac", "a+b 100%.mp3", "copy.flac"}
    queries = [put(f"{place}/q{seed}.wav", music(seed, seconds)) for seed, seconds in ((0, 6), (2, 6), (3, 6), (10, 7))]
    assert [matched(cratedig.open_index(root).identify(query)) for query in queries] == [
        set(),
        set(),
        {"3.flac", "copy.flac"},
        {"0.flac"},
    ]
    assert not any(storage.list_objects(f"{root}/work"))


def test_prune_keeps_other_sources_and_refuses_an_empty_or_failed_listing(spark, tmp_path):
    (only,), root = library(tmp_path, [0]), tmp_path / "index"
    put(tmp_path / "music2/1.flac", music(1, 6))
    index(spark, [tmp_path / "music", tmp_path / "music2"], root)
    os.remove(only)
    with pytest.raises(CratedigError, match="would drop 1 tracks"):
        index(spark, [tmp_path / "music", tmp_path / "music2"], root, prune=True)
    with pytest.raises(CratedigError, match="unmounted"):
        index(spark, [tmp_path / "unmounted", tmp_path / "music2"], root, prune=True)
    assert index(spark, tmp_path / "music", root).missing == 1
    assert not index(spark, tmp_path / "music2", root, prune=True).committed
    assert tracks_in(root).keys() == {"0.flac", "1.flac"}


def test_prune_refuses_to_leave_only_junk(spark, tmp_path):
    (only,) = library(tmp_path, [0])
    add_tracks(tmp_path / "index", [only])
    os.replace(only, tmp_path / "away.flac")
    (tmp_path / "music/junk.mp3").write_text("junk")
    with pytest.raises(CratedigError, match="would drop 1 tracks"):
        index(spark, tmp_path / "music", tmp_path / "index", prune=True)


@pytest.mark.long
def test_metadata_overrides_tags_without_decoding_and_outlives_added_features(spark, tmp_path, caplog):
    library(tmp_path, range(2))
    source, root, table = tmp_path / "music", tmp_path / "index", tmp_path / "table.csv"
    table.write_text("Path;Year\n0.flac;1960\nnowhere.flac;1961\n")
    index(spark, source, root, metadata=table)
    assert "match no track: 1," in caplog.text
    table.write_text("path,artist\nelsewhere.flac,Nobody\n")
    assert not index(spark, source, root, metadata=table).committed
    table.write_text("path,artist\n1.flac,=2+2\n")
    report = index(spark, source, root, metadata=table)
    assert (report.decoded, report.retagged) == (0, 1)
    tight = cratedig.load_settings(overrides=["limits.hours=0.001"])
    stuck = index(spark, source, root, features=["covers"], settings=tight)
    assert (stuck.tracks, stuck.storage_failures, stuck.unusable) == (2, 2, 0)
    assert index(spark, source, root).decoded == 2
    assert {name: (row["year"], row["artist"]) for name, row in tracks_in(root).items()} == {
        "0.flac": (1960, None),
        "1.flac": (1971, "=2+2"),
    }
    assert [set(shard.extras) for shard in cratedig.open_index(root).snapshot.catalog.shards] == [{"covers"}]


def test_a_file_that_storage_failed_on_is_tried_by_the_next_run(spark, place, monkeypatch):
    files, real = library(place, range(2)), decoding.decode

    def change_one_first(*arguments):
        put(files[1], music(5, 7))
        return real(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(decoding, "decode", change_one_first)
        first = index(spark, f"{place}/music", f"{place}/index")
    assert (first.added, first.unusable, first.storage_failures, first.complete) == (1, 0, 1, False)
    assert first.failures_by_cause == {"missing or changed": 1}
    assert not any(storage.list_objects(f"{place}/index/work"))
    assert cratedig.open_index(f"{place}/index").snapshot.catalog.unusable == ()
    assert index(spark, f"{place}/music", f"{place}/index").added == 1


def test_tasks_that_run_twice_add_nothing_twice(spark, place, monkeypatch):
    files, real = library(place, range(3)), decoding.decode

    def twice(*arguments):
        real(*arguments)
        return real(*arguments)

    monkeypatch.setattr(decoding, "decode", twice)
    monkeypatch.setattr(decoding, "DRIVER_BATCHES", 2)
    index(spark, f"{place}/music", f"{place}/index")
    opened = cratedig.open_index(f"{place}/index")
    (shard,) = opened.snapshot.catalog.shards
    once = [fingerprinting.fingerprint_track(storage.stat(uri), opened.snapshot.catalog)[1] for uri in files]
    assert [row["peaks"] * 7 for row in tracks_in(opened.uri).values()] == [len(recording.peaks) for recording in once]
    assert shard.live_tracks == 3


def test_two_concurrent_runs_both_land(spark, place):
    sources = [put(f"{place}/{seed}/{seed}.wav", music(seed, 6)) for seed in range(2)]
    with ThreadPoolExecutor(2) as pool:
        reports = list(pool.map(lambda source: index(spark, source, f"{place}/index"), sources))
    assert sorted(report.snapshot for report in reports) == [1, 2]
    assert tracks_in(f"{place}/index").keys() == {"0.wav", "1.wav"}


def test_a_raised_limit_tries_the_refused_file_again(spark, tmp_path):
    library(tmp_path, [0])
    put(tmp_path / "music/long.wav", music(1, 20))
    tight = cratedig.load_settings(overrides=["limits.hours=0.003"])
    assert index(spark, tmp_path / "music", tmp_path / "index", settings=tight).unusable == 1
    report = index(spark, tmp_path / "music", tmp_path / "index")
    assert (report.decoded, report.added, report.unusable) == (1, 1, 0)


def test_files_that_a_faulty_release_found_unusable_are_tried_again(spark, tmp_path, monkeypatch):
    (good,), junk = library(tmp_path, [0]), f"{tmp_path}/music/junk.mp3"
    storage.write_bytes(junk, b"junk")
    before = add_tracks(tmp_path / "index", [put(tmp_path / "earlier.wav", music(1, 6))])
    blamed = [
        {"uri": info.uri, "size": info.size, "version": info.version, "reason": "unreadable: TypeError: open()"}
        for info in map(storage.stat, (good, junk))
    ]
    table = write_parquet(before.uri, "unusable", "faulty", [pa.Table.from_pylist(blamed, UNUSABLE)], UNUSABLE)
    commit(before.uri, before.snapshot, "faulty", catalog=replace(before.snapshot.catalog, unusable=(table,)))
    report = index(spark, tmp_path / "music", before.uri)
    assert (report.decoded, report.added, report.unusable) == (2, 1, 1)

    request = IndexRequest([str(tmp_path / "music")], cratedig.load_settings())
    monkeypatch.setattr(version, "REVISION", version.REVISION + 1)
    assert estimate_index(spark, before.uri, request)["files_to_read"] == 1


def test_a_fault_of_the_decoder_fails_the_run_and_marks_no_file(spark, tmp_path, monkeypatch):
    library(tmp_path, [0])

    def stage_with_a_broken_library(*arguments):
        from cratedig.audio import process
        from cratedig.index.staging import stage

        process.stop_idle()
        with mock.patch.object(process, "PROGRAM", f"import av\nav.open = None{process.PROGRAM}"):
            yield from stage(*arguments)

    broken = SimpleNamespace(stage=stage_with_a_broken_library, list_batches=staging.list_batches)
    monkeypatch.setattr(decoding, "staging", broken)
    with pytest.raises(ProgramError, match="TypeError"):
        index(spark, tmp_path / "music", tmp_path / "index")
    assert not [info.uri for info in storage.list_objects(f"{tmp_path}/index")]


def test_a_dry_run_counts_the_work_and_writes_nothing(spark, tmp_path):
    library(tmp_path, range(3))
    request = IndexRequest([str(tmp_path / "music")], cratedig.load_settings(), progress=Progress())
    estimate = estimate_index(spark, str(tmp_path / "index"), request)
    assert estimate["files_to_read"] == 3 and estimate["estimated_core_hours"] > 0
    assert not (tmp_path / "index").exists()


def test_damaged_saved_work_is_decoded_again(spark, tmp_path, monkeypatch):
    library(tmp_path, [0])
    real, damaged = decoding.decode, []

    def damage_once(todo, files, mean_size, catalog, folder, *rest):
        result = real(todo, files, mean_size, catalog, folder, *rest)
        for batch in [] if damaged else list(staging.list_batches(folder)):
            storage.write_bytes(batch.replace(".parquet", ".bin"), b"junk")
            damaged.append(batch)
        return result

    monkeypatch.setattr(decoding, "decode", damage_once)
    assert index(spark, tmp_path / "music", tmp_path / "index").added == len(damaged) == 1
