"""Running every kernel once, on a few seconds of synthesised music, so that numba compiles and saves it."""

import tempfile
from pathlib import Path

import numpy as np

from cratedig.audio.encode import encode_audio
from cratedig.demo.synthesis import compose, overlay, repitch
from cratedig.features.drums import breaks, kit
from cratedig.features.extras import EXTRAS
from cratedig.features.spectrogram import SAMPLE_RATE as RATE
from cratedig.index.fingerprinting import fingerprint_track
from cratedig.index.shard_writer import write_shard
from cratedig.index.snapshot import Catalog, Snapshot
from cratedig.search.handle import Index
from cratedig.settings import Settings
from cratedig.storage.sources import list_audio


def warm_up_search() -> None:
    settings, source = Settings(), compose(0, 20, RATE)
    song = overlay(compose(1, 20, RATE), repitch(source[4 * RATE : 8 * RATE], 2), [2, 6, 10], -3, RATE)
    sounds = {"source": source, "song": song, "copy": source[RATE:], "other": compose(2, 20, RATE)}
    with tempfile.TemporaryDirectory() as folder:
        for name, samples in sounds.items():
            Path(folder, f"{name}.wav").write_bytes(encode_audio(samples, RATE, ".wav"))
        catalog, rows, recordings = Catalog(settings.fingerprint, settings.gridhash), [], {}
        for info in list_audio([f"{folder}/{name}.wav" for name in ("source", "song", "copy")]):
            row, recording = fingerprint_track(info, catalog)
            recordings[row["digest"]] = recording
            rows.append(row | {"uri": info.uri, "size": info.size, "version": info.version})
        shard = write_shard(folder, "warm-up", rows, recordings, catalog.fingerprint)
        index = Index(folder, Snapshot(Catalog(catalog.fingerprint, catalog.gridhash, shards=(shard,))), settings)
        index.identify([f"{folder}/song.wav", f"{folder}/other.wav"])
        index.samples([f"{folder}/{name}.wav" for name in ("song", "copy", "other")], candidates=3, check_audio=True)


def warm_up_the_rest() -> None:
    for extra in EXTRAS.values():
        extra.extract([compose(0, 12, extra.rate)])
    kit.learn_kit(compose(0, 4, kit.RATE).astype(np.float64))
    breaks.find_breaks([compose(0, 4, breaks.RATE)], Settings().breaks)
