"""Storage settings belong to an open index, and not to the process."""

# ruff: noqa: F811

import time

import pytest

import cratedig
from cratedig import storage
from cratedig.errors import StorageError
from cratedig.index import runs
from cratedig.spark.tasks import map_items
from tests.crates import add_tracks, cut, matched, music, put
from tests.faults import faults  # noqa: F401

PAYING = cratedig.load_settings(overrides=["storage.requester_pays=true"])


def test_two_open_indexes_keep_their_own_settings(bucket, faults):
    put(f"{bucket}/clips/named.flac", cut(music(0), 2, 8))
    storage.write_bytes(f"{bucket}/clips/sniffed", storage.read_bytes(f"{bucket}/clips/named.flac"))
    storage.write_bytes(f"{bucket}/clips/notes", b"no music " * 1000)  # taken for music if a thread cannot read it
    plain = add_tracks(f"{bucket}/index", [put(f"{bucket}/a.flac", music(0))])
    faults.requester_pays = True

    paying = cratedig.open_index(plain.uri, settings=PAYING)
    with pytest.raises(StorageError, match="access denied"):
        plain.identify(f"{bucket}/clips")
    rows = paying.identify(f"{bucket}/clips")
    assert matched(rows) == {"a.flac"} and [row.match for row in rows] == [True, True]
    assert not storage.configured().requester_pays


def test_a_job_on_spark_takes_the_settings_of_its_index(spark, bucket, faults):
    put(f"{bucket}/music/a.flac", music(0, 7))
    faults.requester_pays = True
    assert cratedig.spark.index(spark, f"{bucket}/music", f"{bucket}/index", settings=PAYING).added == 1
    index = cratedig.open_index(f"{bucket}/index", settings=PAYING)
    assert cratedig.spark.similar(spark, index, f"{bucket}/music").first().match
    with pytest.raises(StorageError, match="access denied"):
        cratedig.spark.index(spark, f"{bucket}/music", f"{bucket}/index")


def test_a_worker_does_not_keep_the_settings_of_an_earlier_call(spark):
    def seen():
        return map_items(spark, lambda _: storage.configured().requester_pays, [0, 1])

    with storage.using(PAYING.storage):
        assert seen() == [True, True]
    assert seen() == [False, False]


def test_a_lease_is_renewed_under_the_settings_of_its_run(bucket, faults, monkeypatch):
    monkeypatch.setattr(runs, "RENEW_SECONDS", 0.01)
    faults.requester_pays = True
    with storage.using(PAYING.storage), runs.leased_run(bucket, "index") as run:
        deadline = time.monotonic() + 10
        while not storage.read_bytes(run.lease_uri):  # empty until its first renewal
            assert time.monotonic() < deadline
