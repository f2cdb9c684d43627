"""Samples that only the frames find, and music that they must not take for one."""

import numpy as np
import pytest

from benchmarks.builders import studio
from cratedig.demo.synthesis import overlay, repitch
from cratedig.results import BACKWARDS_NOTE, REPLAYED_NOTE
from tests.crates import RATE, add_tracks, cut, matched, music, name_of, put
from tests.performances import played_by_hand

SOURCE = cut(music(2), 6, 10)


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    tracks = [put(folder / f"{seed}.flac", music(seed)) for seed in range(6)]
    return add_tracks(folder / "index", [*tracks, put(folder / "tune.flac", played_by_hand(0, RATE))])


def rows_for(index, tmp_path, samples, effort="deep", candidates=0):
    return index.samples(put(tmp_path / "song.flac", samples), effort=effort, candidates=candidates)


def song_of(sample, starts):
    return overlay(music(40), sample, starts, 0.0, RATE)


@pytest.mark.parametrize(
    ("semitones", "tempo", "effort"),
    [
        (12, 2, "deep"),
        (-12, 0.5, "deep"),
        (9, 2**0.75, "deep"),
        (0, 1.8, "deep"),
        (0, 0.6, "deep"),
        (2, 0.85, "normal"),
    ],
)
def test_speeds_from_half_to_double_are_found_and_described(index, tmp_path, semitones, tempo, effort):
    sample, stretch = repitch(SOURCE, semitones), tempo / 2 ** (semitones / 12)
    if abs(stretch - 1) > 0.01:
        sample = studio.stretched(np.random.default_rng(2), sample, RATE, stretch, warp=0.01)
    (row,) = rows_for(index, tmp_path, song_of(sample, [2, 11]), effort)
    assert (name_of(row.track), row.match, row.note) == ("2.flac", True, None)
    assert row.semitones == pytest.approx(semitones, abs=0.15) and row.tempo == pytest.approx(tempo, rel=0.03)
    assert (row.track_start, row.track_end) == pytest.approx((6, 10), abs=0.7)
    assert row.occurrences == pytest.approx([2, 11], abs=0.7)


def test_a_reversed_passage_is_found_and_says_so(index, tmp_path):
    (row,) = rows_for(index, tmp_path, song_of(repitch(SOURCE, -2)[::-1], [3, 12]))
    assert (name_of(row.track), row.match, row.note) == ("2.flac", True, BACKWARDS_NOTE)
    assert (row.semitones, row.tempo) == pytest.approx((-2, 0.891), abs=0.03)
    assert (row.track_start, row.track_end, *row.occurrences) == pytest.approx((6, 10, 3, 12), abs=0.6)


def test_slices_in_another_order_are_one_passage(index, tmp_path):
    slices = np.array_split(repitch(SOURCE, 8), 4)
    (row,) = rows_for(index, tmp_path, song_of(np.concatenate([slices[n] for n in (2, 0, 3, 1)]), [4, 12]))
    assert (name_of(row.track), row.match, row.count) == ("2.flac", True, 2)
    assert (row.semitones, row.track_start, row.track_end, row.query_start) == pytest.approx((8, 6, 10, 4), abs=0.8)


def test_a_long_stretched_passage_is_followed_to_its_ends(tmp_path):
    index = add_tracks(tmp_path / "index", [put(tmp_path / "long.flac", music(7, 70))])
    sample = repitch(cut(music(7, 70), 5, 65), 8)
    (row,) = rows_for(index, tmp_path, overlay(music(40, 45), sample, [3], 3.0, RATE))
    assert row.match and (row.track_start, row.track_end, row.query_start) == pytest.approx((5, 65, 3), abs=1.5)


@pytest.mark.parametrize(("take", "effort"), [(1, "deep"), (1, "normal"), (3, "normal")])
def test_the_same_tune_played_again_is_no_match_and_says_why(index, tmp_path, take, effort):
    again = played_by_hand(take, RATE)
    assert [row.track for row in rows_for(index, tmp_path, again, effort)] == [None]
    (row,) = rows_for(index, tmp_path, again, effort, candidates=1)
    assert (name_of(row.track), row.match, row.note) == ("tune.flac", False, REPLAYED_NOTE)


@pytest.mark.parametrize("effort", ["fast", "normal", "deep"])
def test_unrelated_music_matches_nothing_and_gets_all_the_candidates_asked_for(index, tmp_path, effort):
    for wanted, listed in ((5, 5), (20, 7)):
        rows = rows_for(index, tmp_path, music(41), effort, wanted)
        assert not matched(rows) and [row.rank for row in rows] == list(range(1, listed + 1))


@pytest.mark.parametrize("seconds", [0.3, 0.6, 1.1])
def test_the_shortest_queries_and_tracks_are_searched(tmp_path, seconds):
    index = add_tracks(tmp_path / "index", [put(tmp_path / "short.flac", cut(music(1), 3, 3 + seconds))])
    for samples in (music(41), cut(music(42), 3, 3 + seconds)):
        assert not matched(rows_for(index, tmp_path, samples, candidates=3))


def test_shared_silence_and_hum_are_no_sample(tmp_path):
    hum = 0.05 * np.sin(2 * np.pi * np.outer(np.arange(10 * RATE) / RATE, [100, 150, 300])).sum(axis=1)
    silence = np.zeros(10 * RATE)
    track, song = (np.concatenate([hum, music(seed), silence], dtype=np.float32) for seed in (1, 41))
    index = add_tracks(tmp_path / "index", [put(tmp_path / "track.flac", track)])
    assert not matched(rows_for(index, tmp_path, song[1234:]))
