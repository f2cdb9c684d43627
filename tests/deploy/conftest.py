"""A small catalog on the S3 test server, and what a local run makes of it."""

import runpy
import uuid
from pathlib import Path
from typing import NamedTuple

import boto3
import pytest

from cratedig import storage
from cratedig.audio.encode import encode_audio
from cratedig.cli.main import run
from cratedig.demo import catalog

NIGHTLY = Path(__file__).parents[2] / "jobs" / "nightly.py"


class LocalRun(NamedTuple):
    music: str
    songs: str
    index: str
    results: str  # holds samples.parquet, relations/ and network.html
    settings: list[str]


@pytest.fixture(scope="session")
def nightly():
    return runpy.run_path(str(NIGHTLY))["nightly"]


@pytest.fixture(scope="session")
def local_run(s3_server, spark, nightly):
    bucket = f"test-{uuid.uuid4().hex[:12]}"
    boto3.client("s3").create_bucket(Bucket=bucket)
    folders = (f"s3://{bucket}/{name}" for name in ("music", "songs", "index", "results"))
    local = LocalRun(*folders, settings=["--set", "index.shard_hours=0.1"])  # two shards

    audio, rate = catalog.render_catalog(), catalog.RATE
    for record in catalog.CATALOG:
        tags = {"artist": record.artist, "title": record.title, "year": record.year}
        data = encode_audio(audio[record.title], rate, Path(record.file_name).suffix, tags)
        storage.write_bytes(f"{local.music}/{record.file_name}", data)
    song = catalog.render_song(catalog.NEW_SONG, audio)
    storage.write_bytes(f"{local.songs}/new.flac", encode_audio(song, rate, ".flac"))
    storage.write_bytes(f"{local.songs}/broken.mp3", b"This is no music. " * 100)

    arguments = [local.music, "--index", local.index, "--output", local.results, *local.settings]
    assert not nightly.main(arguments, standalone_mode=False)
    assert run(["samples", local.songs, "--index", local.index, "--output", f"{local.results}/samples.parquet"]) == 0
    return local
