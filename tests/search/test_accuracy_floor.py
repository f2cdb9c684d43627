"""A floor under the accuracy of `samples`, on a small generated corpus of buried and reworked samples."""

import numpy as np

from benchmarks.builders import studio
from cratedig.demo.synthesis import overlay, repitch
from tests.crates import RATE, add_tracks, cut, matched, music, put

TRACKS = 30
SONGS = 24  # and half as many that sample nothing in the catalog
SONG_SECONDS = 12
LEAST_FOUND = 19  # 21 are found, and processors round differently


def song(number, source):
    rng = np.random.default_rng(number)
    start, semitones = rng.uniform(1, 14), rng.uniform(-4, 4) * (number % 2)
    sample = repitch(cut(source, start, start + rng.uniform(2, 4)), semitones)
    if not semitones:
        sample = studio.stretched(rng, sample, RATE, rng.uniform(0.8, 1.25), warp=0.02)
    sample = studio.remastered(rng, sample, RATE, band=("all", "high", "low")[number % 3])
    backing = music(100 + number, SONG_SECONDS) + music(200 + number, SONG_SECONDS)
    return studio.limited(rng, overlay(backing, sample, [1, 1 + len(sample) / RATE], -6, RATE), RATE)


def test_most_buried_samples_are_found_and_nothing_else(tmp_path):
    index = add_tracks(tmp_path / "index", [put(tmp_path / f"{seed}.flac", music(seed)) for seed in range(TRACKS)])
    sources = [*range(SONGS), *range(300, 300 + SONGS // 2)]
    found = [
        matched(index.samples(put(tmp_path / "song.flac", song(number, music(seed)))))
        for number, seed in enumerate(sources)
    ]
    assert [names - {f"{seed}.flac"} for names, seed in zip(found, sources, strict=True)] == [set()] * len(sources)
    assert sum(map(bool, found)) >= LEAST_FOUND
