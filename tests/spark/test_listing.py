import os
from contextlib import ExitStack

import pyarrow as pa
import pytest
from moto.core import DEFAULT_ACCOUNT_ID
from moto.s3.models import s3_backends

from cratedig import storage
from cratedig.errors import NotFoundError
from cratedig.spark import listing
from cratedig.storage import s3, sources


@pytest.fixture
def music(tmp_path):
    for name in ["a.mp3", "cover.jpg", os.fsdecode(b"Bj\xf6rk.mp3"), *(f"{n % 3}/{n % 2}/{n}.ogg" for n in range(12))]:
        storage.write_bytes(storage.normalize(tmp_path / "music" / name), b"x")
    return str(tmp_path / "music")


def listed(spark, locations):
    """The files, and whether tasks listed any."""
    with ExitStack() as caches:
        files, _ = listing.list_audio(spark, locations, caches)
        by_tasks = "MapInArrow" in files._jdf.queryExecution().analyzed().toString()
        return sorted(row[:3] for row in files.collect()), by_tasks


def notes_on(spark, locations):
    with ExitStack() as caches:
        return listing.list_audio(spark, locations, caches)[1]


def test_a_small_listing_needs_no_task(spark, music, tmp_path):
    files, by_tasks = listed(spark, [music, f"{music}/a.mp3"])
    assert (len(files), by_tasks) == (14, False)
    (tmp_path / "empty").mkdir()
    assert listed(spark, [str(tmp_path / "empty")]) == ([], False)
    with pytest.raises(NotFoundError):
        listed(spark, [music + "2"])


def test_tasks_list_what_one_process_lists(spark, music, tmp_path, monkeypatch):
    (tmp_path / "list").write_text("music/0\nmusic/a.mp3\nmusic/a.mp3\nmusic/*/1\n")
    locations = [f"@{tmp_path}/list", music]
    notes = notes_on(spark, locations)
    assert len(notes.scopes) == 3 and notes.passed_over.total() == 1
    monkeypatch.setattr(listing, "DRIVER_ROWS", 3)
    assert listed(spark, locations) == (sorted(info[:3] for info in sources.list_audio(locations)), True)
    assert notes_on(spark, locations) == notes


def test_more_keys_than_a_page(spark, bucket, monkeypatch):
    keys = [f"m/{n:04} +%41.mp3" for n in range(1200)]
    for key in [*keys, "m/cover.jpg", "m/folder/", "m2/x.mp3"]:  # straight into the server: far faster than HTTP
        s3_backends[DEFAULT_ACCOUNT_ID]["aws"].put_object(bucket[5:], key, b"x")
    expected = [f"{bucket}/{key}" for key in keys]
    before = storage.request_counts().requests
    assert [row[0] for row in listed(spark, [f"{bucket}/m"])[0]] == expected
    assert storage.request_counts().requests - before < len(keys) / 100  # they come by the page, not one by one
    monkeypatch.setattr(s3, "PAGE_KEYS", 10)
    monkeypatch.setattr(sources, "MOST_KEY_RANGES", 2)
    monkeypatch.setattr(sources, "PAGES_PER_RANGE", 1)  # so that tasks split their ranges again
    files, by_tasks = listed(spark, [f"{bucket}/m/"])
    assert ([row[0] for row in files], by_tasks) == (expected, True)


def test_a_scope_covers_what_its_listing_would_give(spark, music, tmp_path, bucket):
    odd = storage.normalize(os.fsdecode(os.fsencode(music) + b"/\xf6.mp3"))
    (tmp_path / "list").write_text(f"music/0\n{bucket}/k\n")
    for uri in (f"{music}/.hidden/b.mp3", f"{bucket}/k/a+(1.mp3", f"{bucket}/[j-k]/b.mp3"):
        storage.write_bytes(uri, b"")
    inside = {f"{music}/gone.mp3", f"{music}/0/gone.ogg", odd}
    uris = [
        *inside,
        f"{music}2/a.mp3",
        f"{music}/.hidden/a.mp3",
        f"{bucket}/k/a+(.mp3",
        f"{bucket}/k2/a.mp3",
        f"{bucket}2/k.mp3",
    ]
    expected = {
        music + "/": inside,
        f"{music}/.hidden": {f"{music}/.hidden/a.mp3"},
        f"{music}/*.mp3": {f"{music}/gone.mp3", odd},
        f"{music}/**/*.[n-p]gg": {f"{music}/0/gone.ogg"},
        f"@{tmp_path}/list": {f"{music}/0/gone.ogg", f"{bucket}/k/a+(.mp3"},
        bucket.replace("s3:", "s3a:"): {f"{bucket}/k/a+(.mp3", f"{bucket}/k2/a.mp3"},
        f"{bucket}/?/a+(*": {f"{bucket}/k/a+(.mp3"},
        f"{bucket}/[j-k]": set(),
        f"{bucket}/[k-l]": {f"{bucket}/k/a+(.mp3"},
    }
    frame = spark.createDataFrame(pa.table({"uri": uris}))
    rows = frame.select("uri", *(listing.within(notes_on(spark, [source]).scopes) for source in expected)).collect()
    assert {source: {row.uri for row in rows if row[n]} for n, source in enumerate(expected, 1)} == expected
