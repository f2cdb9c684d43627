"""Commits: races, lost replies, full disks, and snapshots that this version must refuse."""

import errno
import json
import math
import os
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import msgspec
import pytest
from msgspec.structs import replace

import cratedig
from cratedig import storage
from cratedig.errors import ConflictError, CratedigError, DamagedIndexError, ProgramError, StorageError
from cratedig.index import staging
from cratedig.index.files import StoredFile
from cratedig.index.snapshot import Network, commit, latest_snapshot, list_snapshots
from cratedig.index.upkeep import check, compact
from cratedig.settings import LimitSettings, Settings
from cratedig.storage.sources import list_audio
from tests.crates import add_tracks, cut, matched, music, put
from tests.faults import faults  # noqa: F401


def add(place, seed):
    return add_tracks(f"{place}/index", [put(f"{place}/{seed}.wav", music(seed, 6))])


def test_of_racing_writers_each_lands_or_fails_clearly(place):
    add(place, 0)

    def write(seed):
        try:
            add(place, seed)
        except ConflictError:
            return set()
        return {f"{seed}.wav"}

    with ThreadPoolExecutor(4) as pool:
        landed = set().union(*pool.map(write, range(1, 5)))
    index = cratedig.open_index(f"{place}/index")
    assert landed and matched(index.identify([f"{place}/{seed}.wav" for seed in range(5)])) == {"0.wav", *landed}


def test_a_stale_writer_fails_and_a_network_lands_on_a_newer_catalog(place):
    stale, newer = add(place, 0), add(place, 1)
    with pytest.raises(ConflictError, match="nothing is lost"):
        commit(stale.uri, stale.snapshot, "late", catalog=replace(stale.snapshot.catalog, shards=()))
    network = Network("fast", 0.001, stale.snapshot.catalog.edition, (), (), (), {})
    merged = commit(stale.uri, stale.snapshot, "network", network=network)
    assert (merged.number, merged.catalog, merged.network) == (3, newer.snapshot.catalog, network)
    assert cratedig.open_index(stale.uri).info()["network_is_current"] is False


def test_a_snapshot_never_names_a_file_that_is_not_there(place):
    index = add(place, 0)
    ghost = replace(index.snapshot.catalog, unusable=(StoredFile("unusable/ghost.parquet", 10, b"1234"),))
    with pytest.raises(CratedigError, match=r"ghost\.parquet.*nothing was committed"):
        commit(index.uri, index.snapshot, "run", catalog=ghost)
    assert latest_snapshot(index.uri) == index.snapshot


@pytest.mark.parametrize(
    "change",
    [
        lambda catalog: {"catalog": replace(catalog, limits=LimitSettings(hours=math.inf))},
        lambda catalog: {"catalog": replace(catalog, shards=(replace(catalog.shards[0], seconds=math.nan),))},
        lambda _: {"network": Network("fast", 0.001, 1, (), (), (), {}, false_alarm_budget=math.inf)},  # reads as None
    ],
)
def test_a_snapshot_that_would_not_read_back_is_not_committed(tmp_path, change):
    index = add(tmp_path, 0)
    with pytest.raises(ProgramError, match=r"would not read back.*nothing was committed"):
        commit(index.uri, index.snapshot, "run", **change(index.snapshot.catalog))
    assert latest_snapshot(index.uri) == index.snapshot


def test_a_snapshot_with_settings_that_are_no_longer_accepted_opens(tmp_path, monkeypatch):
    index, limits = add(tmp_path, 0), LimitSettings(hours=math.inf, file_gb=1e30)
    with monkeypatch.context() as as_in_release_2:
        as_in_release_2.setattr("cratedig.index.snapshot._encoded", msgspec.json.encode)
        commit(index.uri, index.snapshot, "run", catalog=replace(index.snapshot.catalog, limits=limits))
    assert latest_snapshot(index.uri).catalog == replace(index.snapshot.catalog, limits=replace(limits, hours=1e6))
    assert add(tmp_path, 1).info()["tracks"] == 2


@pytest.mark.parametrize("fault", [409, 412, 500, 503, "drop", "lose_reply"])
def test_a_commit_lands_once_whatever_s3_answers(bucket, faults, fault):  # noqa: F811
    add(bucket, 0)
    rule = faults.add(fault, method="PUT", path="snapshots/")
    assert add(bucket, 1).info()["tracks"] == 2
    assert (rule.hits, sorted(list_snapshots(f"{bucket}/index"))) == (1, [1, 2])


@pytest.mark.parametrize("fault", [500, 503, "drop", "truncate"])
def test_indexing_and_queries_ride_out_failing_requests(bucket, faults, fault):  # noqa: F811
    rules = [
        faults.add(fault, method="GET", path=path, times=2) for path in (r"0\.wav$", r"\.bin", "postings/.*parquet")
    ]
    assert matched(add(bucket, 0).identify(put(f"{bucket}/clip.wav", cut(music(0, 6), 1, 5)))) == {"0.wav"}
    assert [rule.hits for rule in rules] == [2, 2, 2]


@pytest.mark.parametrize("change", ["vanishes", "changes"])
def test_an_object_that_moves_after_the_listing_is_no_bad_file(place, change):
    catalog = add(place, 0).snapshot.catalog
    listed = list(list_audio([put(f"{place}/1.wav", music(1, 6))]))
    storage.delete([listed[0].uri]) if change == "vanishes" else put(listed[0].uri, music(2, 7))
    failures = list(staging.stage(listed, catalog, f"{place}/work", 8, Counter()))
    assert [row["uri"] for row in failures] == [listed[0].uri]
    assert list(staging.list_batches(f"{place}/work")) == []


def test_a_disk_that_fills_at_any_write_leaves_a_whole_index(tmp_path, monkeypatch):
    add(tmp_path, 0)
    index, real_fsync, failures = add(tmp_path, 1), os.fsync, 0
    while cratedig.open_index(index.uri).info()["shards"] == 2:
        room = iter(range(failures))

        def fsync(descriptor, room=room):
            if next(room, None) is None:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            real_fsync(descriptor)

        with monkeypatch.context() as patch, pytest.raises(StorageError, match=r"space|full"):
            patch.setattr(os, "fsync", fsync)
            compact(index)
        failures += 1
        now = cratedig.open_index(index.uri)
        assert (check(now), now.info()["tracks"]) == ([], 2)
    assert failures > 4


@pytest.mark.parametrize("folder", ["peaks", "anchors", "postings", "tracks", "snapshots"])
def test_a_store_that_refuses_a_write_leaves_the_old_snapshot(bucket, faults, folder):  # noqa: F811
    index = add(bucket, 0)
    faults.add(507, method="PUT", path=f"/{folder}/", times=None)
    with pytest.raises(StorageError):
        add(bucket, 1)
    assert latest_snapshot(index.uri) == index.snapshot


def test_a_newer_format_is_refused_by_name(place):
    index = add(place, 0)
    storage.write_bytes(f"{index.uri}/snapshots/0000000002.json", json.dumps({"format": 7, "new": []}).encode())
    with pytest.raises(CratedigError, match="format version 7 and this cratedig reads up to version 3"):
        cratedig.open_index(index.uri)


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-20], lambda data: data.replace(b'"live_tracks":1', b'"live_tracks":0')]
)
def test_a_damaged_snapshot_is_not_passed_over(tmp_path, damage):
    add(tmp_path, 0)
    add(tmp_path, 1)
    latest = tmp_path / "index/snapshots/0000000002.json"
    latest.write_bytes(damage(latest.read_bytes()))
    with pytest.raises(DamagedIndexError, match=r"0000000002\.json"):
        cratedig.open_index(tmp_path / "index")


def test_other_fingerprint_settings_are_refused_with_the_difference(tmp_path):
    index = add(tmp_path, 0)
    with pytest.raises(CratedigError, match=r"fingerprint\.partners is 5 here and 4 in the index"):
        cratedig.open_index(index.uri, settings=cratedig.load_settings(overrides=["fingerprint.partners=5"]))
    assert cratedig.open_index(index.uri, settings=Settings()).snapshot == index.snapshot


def test_a_missing_index_says_how_to_make_one(place):
    with pytest.raises(CratedigError, match=r"no index at .*cratedig index MUSIC"):
        cratedig.open_index(f"{place}/nothing")
