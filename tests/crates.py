"""Synthesised catalogs, and indexes of them that are built by the job's own steps without Spark."""

from collections import Counter
from functools import cache

import pyarrow as pa
from msgspec.structs import replace

from cratedig import open_index, storage
from cratedig.audio.encode import encode_audio
from cratedig.demo.synthesis import compose, overlay, repitch
from cratedig.features.frames import find_peaks_and_frames
from cratedig.features.peaks import find_peaks
from cratedig.features.spectrogram import SAMPLE_RATE as RATE
from cratedig.index import schema, staging
from cratedig.index.runs import leased_run
from cratedig.index.shard_writer import split_into_shards, write_shard
from cratedig.index.snapshot import Catalog, Snapshot, commit, latest_snapshot
from cratedig.settings import FingerprintSettings, Settings
from cratedig.storage.sources import list_audio

TRACK_SECONDS = 20


@cache
def music(seed, seconds=TRACK_SECONDS):
    return compose(seed, seconds, RATE)


def cut(samples, start, end):
    return samples[round(start * RATE) : round(end * RATE)]


def sampling(seed, sample, starts, *, semitones=0.0, level_db=0.0, seconds=TRACK_SECONDS):
    """The piece `seed` with a sample in it."""
    return overlay(music(seed, seconds), repitch(sample, semitones), starts, level_db, RATE)


def peaks_of(samples):
    return find_peaks([samples], FingerprintSettings())


def frames_of(samples):
    return find_peaks_and_frames([samples], FingerprintSettings())[1]


def put(uri, samples, **tags):
    """Write audio in the format that the name asks for."""
    storage.write_bytes(str(uri), encode_audio(samples, RATE, str(uri).rpartition(".")[2], tags))
    return str(uri)


def add_tracks(root, sources, *, shard_hours=100.0, extras=()):
    """Add files that the index does not hold yet, and open it."""
    root, settings = str(root), Settings()
    with leased_run(root, "index") as run:
        base = latest_snapshot(root) or Snapshot(Catalog(settings.fingerprint, settings.gridhash, tuple(extras)))
        folder = storage.join(root, "work", run.name)
        failures = list(staging.stage(list_audio(list(map(str, sources))), base.catalog, folder, 32, Counter()))
        assert not failures, failures
        staged = pa.concat_tables(map(staging.read_batch, staging.list_batches(folder))).to_pylist()
        shards = [
            write_shard(
                root,
                run.name,
                [{name: row[name] for name in schema.DESCRIBED.names} for row in rows],
                staging.read_recordings(folder, rows),
                base.catalog.fingerprint,
            )
            for rows in split_into_shards([row for row in staged if not row["reason"]], shard_hours)
        ]
        catalog = replace(base.catalog, shards=(*base.catalog.shards, *shards), edition=base.catalog.edition + 1)
        commit(root, base, run.name, catalog=catalog)
        storage.delete(info.uri for info in storage.list_objects(folder))
    return open_index(root)


def name_of(uri):
    return uri.rpartition("/")[2]


def matched(results):
    """The file names of the matching tracks."""
    return {name_of(row.track) for row in results if row.match}
