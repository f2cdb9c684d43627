"""One clean clip is named from part of the index, and anything else gets the full search."""

import os

import numpy as np
import pytest

from cratedig import open_index, storage
from cratedig.demo.synthesis import overlay
from cratedig.index import files, shard_writer
from cratedig.index.upkeep import remove
from cratedig.search import quick_lookup
from cratedig.spark.search import identify
from tests.crates import RATE, add_tracks, cut, matched, music, put


@pytest.fixture
def index(tmp_path, monkeypatch):
    """A small index that is cut as finely as a large one."""
    monkeypatch.setattr(files, "BLOCK_BYTES", 512)
    monkeypatch.setattr(shard_writer, "BUCKET_POSTINGS", 400)
    monkeypatch.setattr(shard_writer, "GROUP_PEAKS", 1)
    monkeypatch.setattr(quick_lookup, "LEAST_INDEX_HOURS", 0)
    monkeypatch.setattr(quick_lookup, "BUCKET_SHARE", 1 / 8)
    for seed in range(16):
        put(tmp_path / f"music/{seed:02}.wav", music(seed))
    put(tmp_path / "music/reissue.mp3", cut(music(4), 1, 20))
    return add_tracks(tmp_path / "index", [tmp_path / "music"], shard_hours=0.05)


def found_and_read(index, clip, **options):
    before = storage.request_counts().bytes_read
    rows = [row for row in open_index(index.uri).identify(clip, **options) if row.match]
    return {
        row.track: round(row.track_start, 1) for row in rows
    }, storage.request_counts().bytes_read - before - os.path.getsize(clip)


def test_a_clean_clip_gets_the_full_answer_from_the_anchors_and_under_half_of_the_rest(index, tmp_path):
    clip = put(tmp_path / "clip.flac", cut(music(4), 7, 15))
    (quick, few), (full, many) = found_and_read(index, clip), found_and_read(index, clip, candidates=1)
    assert quick == full == {f"{tmp_path}/music/04.wav": 7.0, f"{tmp_path}/music/reissue.mp3": 6.0}
    anchors = sum(shard.anchors.size for shard in index.snapshot.catalog.shards)
    assert few - anchors < (many - anchors) / 2


def test_a_removed_track_is_not_found(index, tmp_path):
    remove(index, ["04.wav"])
    clip = put(tmp_path / "clip.flac", cut(music(4), 7, 15))
    assert matched(open_index(index.uri).identify(clip)) == {"reissue.mp3"}


@pytest.mark.parametrize("kind", ["crossfade", "tail"])
def test_a_second_track_in_the_clip_is_not_lost(index, tmp_path, monkeypatch, kind):
    first, second = cut(music(3), 5, 13), cut(music(12), 4, 7)
    mixed = overlay(first, second, [5], 0, RATE) if kind == "crossfade" else np.concatenate([first, second])

    def only_the_first(peaks, reader, fingerprint):
        return [number for number, (track,) in reader.tracks_of.items() if track["uri"].endswith("03.wav")]

    monkeypatch.setattr(quick_lookup, "shortlist", only_the_first)
    assert matched(index.identify(put(tmp_path / "clip.flac", mixed))) == {"03.wav", "12.wav"}


@pytest.mark.parametrize(("seed", "expected"), [(1, {"1.wav"}), (70, set())])
def test_spark_gives_the_same_rows(spark, tmp_path, monkeypatch, seed, expected):
    monkeypatch.setattr(quick_lookup, "LEAST_INDEX_HOURS", 0)
    index = add_tracks(tmp_path / "index", [put(tmp_path / f"{n}.wav", music(n)) for n in range(2)], shard_hours=0.006)
    clip = put(tmp_path / "clip.flac", cut(music(seed), 7, 15))
    here = index.identify(clip)
    assert matched(here) == expected
    assert [row.asDict() for row in identify(spark, index, clip).collect()] == list(map(vars, here))
