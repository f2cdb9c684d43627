"""identify's second pass, for clips whose peaks are lost under other sound."""

import os

import numpy as np
import pytest
from scipy.signal import fftconvolve

from cratedig.search import in_process
from cratedig.search.passes import reread
from cratedig.spark.search import identify
from tests.crates import RATE, add_tracks, cut, matched, music, name_of, put
from tests.performances import played_by_hand


def in_a_crowd(samples, level_db):
    """In a room with a second of reverberation, under eight other pieces."""
    time = np.arange(RATE) / RATE
    room = np.random.default_rng(0).standard_normal(RATE) * 1000**-time
    crowd = sum(music(seed)[: len(samples)] for seed in range(60, 68))
    heard = fftconvolve(samples, room)[: len(samples)]
    return (0.03 * (heard / heard.std() + crowd / crowd.std() * 10 ** (level_db / 20))).astype(np.float32)


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faint")
    tracks = [put(folder / f"{seed}.flac", music(seed)) for seed in range(3)]
    return add_tracks(
        folder / "index", [*tracks, put(folder / "take.flac", played_by_hand(0, RATE))], shard_hours=0.012
    )


@pytest.fixture
def faint(tmp_path):
    return put(tmp_path / "faint.flac", in_a_crowd(cut(music(1), 5, 15), 12))


def test_what_the_peaks_miss_is_found_at_its_place_here_and_on_spark(spark, index, faint, monkeypatch):
    (row,) = index.identify(faint)
    assert (name_of(row.track), row.match, row.tempo) == ("1.flac", True, 1)
    assert (row.track_start - row.query_start, row.semitones) == pytest.approx((5, 0), abs=0.15)
    assert [found.asDict() for found in identify(spark, index, faint).collect()] == [vars(row)]
    monkeypatch.setattr(in_process, "LONGEST_FAINT_SECONDS", 0)
    assert not matched(index.identify(faint))


def test_another_performance_and_an_unknown_piece_are_no_match(index, tmp_path):
    assert not matched(index.identify(put(tmp_path / "take.flac", cut(played_by_hand(1, RATE), 3, 15))))
    assert not matched(index.identify(put(tmp_path / "unknown.flac", in_a_crowd(cut(music(9), 5, 15), 6))))


def test_a_clip_that_goes_between_the_passes_says_so(index, faint, monkeypatch):
    monkeypatch.setattr(in_process, "reread", lambda plan, uri: os.remove(uri) or reread(plan, uri))
    (row,) = index.identify(faint)
    assert not row.match and "could not be read again" in row.note
