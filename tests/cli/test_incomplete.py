"""A query that storage failed on is not answered, and the exit code says so."""

# ruff: noqa: F811

import csv
import os

import boto3
import pytest

from cratedig import storage
from cratedig.cli.main import run
from cratedig.spark import search
from tests.crates import add_tracks, cut, music, name_of, put
from tests.faults import faults  # noqa: F401

AT_ONCE = ["--set", "storage.backoff_seconds=0"]


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    folder = tmp_path_factory.mktemp("incomplete")
    return add_tracks(folder / "index", [put(folder / "a.flac", music(0))]).uri


@pytest.fixture
def clips(bucket):
    for name in ("good", "lost"):
        put(f"{bucket}/clips/{name}.flac", cut(music(0), 2, 8))
    storage.write_bytes(f"{bucket}/clips/junk.mp3", b"junk")
    return f"{bucket}/clips"


def written(path):
    with open(path, encoding="utf-8-sig") as file:
        return {name_of(row["query"]): row for row in csv.DictReader(file)}


@pytest.mark.parametrize("command", ["identify", "samples"])
def test_in_one_process(command, index, clips, faults, tmp_path, capsys):
    arguments = [command, clips, "--index", index, "--output", f"{tmp_path}/found.csv", *AT_ONCE]
    assert run(arguments) == 0  # junk is the file's own fault
    faults.add(503, method="GET", path="lost.flac", times=None)
    assert run(arguments) == 3
    assert "storage failed on 1 file" in capsys.readouterr().err
    rows = written(tmp_path / "found.csv")
    assert rows["good.flac"]["match"] == "true" and "S3 failed" in rows["lost.flac"]["note"]
    faults.add(503, method="GET", path="clips/.*(flac|mp3)", times=None)
    assert run(arguments) == 3


def test_in_the_second_reading_of_a_clip_with_no_match(index, bucket, faults):
    clip = put(f"{bucket}/stranger.flac", music(71, 6))
    faults.add(503, method="GET", path="stranger", times=None, skip=1)
    assert run(["identify", clip, "--index", index, *AT_ONCE]) == 3


@pytest.mark.parametrize("command", ["identify", "similar"])
@pytest.mark.long
def test_on_spark(command, spark, index, clips, tmp_path):
    lost = f"{clips}/lost.flac"
    bucket, _, key = lost.removeprefix("s3://").partition("/")
    boto3.client("s3").put_object(Bucket=bucket, Key=key, Body=storage.read_bytes(lost), StorageClass="GLACIER")
    assert run([command, clips, "--index", index, "--master", "local[2]", "--output", f"{tmp_path}/found.csv"]) == 3
    rows = written(tmp_path / "found.csv")
    assert rows.keys() == {"good.flac", "lost.flac", "junk.mp3"} and "archived" in rows["lost.flac"]["note"]


def test_in_the_second_reading_on_spark(spark, index, tmp_path, monkeypatch):
    clip, real = put(tmp_path / "stranger.flac", music(71, 6)), search.run_passes

    def lose_it_first(*arguments, **options):
        os.remove(clip)
        return real(*arguments, **options)

    monkeypatch.setattr(search, "run_passes", lose_it_first)
    assert run(["identify", clip, "--index", index, "--master", "local[2]"]) == 3


def test_loops(clips, faults, tmp_path):
    faults.add(503, method="GET", path="lost.flac", times=None)
    track, output = put(tmp_path / "track.flac", music(0, 10)), tmp_path / "plays.csv"
    assert run(["loops", track, "--loop", clips, "--output", str(output), *AT_ONCE]) == 3
    assert output.exists()
