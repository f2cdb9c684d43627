"""The one judgement of how two recordings relate."""

import numpy as np
import pytest
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import butter, fftconvolve, sosfilt

from cratedig.audio.decode import read_samples
from cratedig.features.levels import LevelMeter
from cratedig.features.peaks import find_peaks
from cratedig.match.copies.bands import jaccard
from cratedig.match.copies.notes import describe
from cratedig.match.copies.relationship import Heard, Kind, judge
from cratedig.match.copies.sketch import sketch
from cratedig.settings import FingerprintSettings
from cratedig.spark.versions.duplicates import FAINT_SKETCH
from tests.alterations import at_speed, bleeped, muted, talked_over
from tests.crates import RATE, cut, music, peaks_of, put, sampling
from tests.performances import noisy

SONG = music(1, 40)
QUICK = settings(max_examples=8, deadline=None, derandomize=True)


def heard(samples):
    meter = LevelMeter()
    peaks = find_peaks(meter.listening_to(np.array_split(samples.astype(np.float32), 7)), FingerprintSettings())
    return Heard(peaks, len(samples) / RATE, meter.packed())


def encoded(samples, path):
    put(path, samples)
    return read_samples(path, rate=RATE)


def dither(seconds, seed):
    return np.random.default_rng(seed).normal(0, 2e-5, seconds * RATE)


@pytest.mark.parametrize("suffix", ["mp3", "m4a", "ogg", "flac"])
def test_a_lossy_encoding_alone_is_no_difference(tmp_path, suffix):
    relationship = judge(heard(encoded(SONG / 3, tmp_path / f"a.{suffix}")), heard(SONG))
    assert (relationship.kind, describe(relationship), relationship.overlap) == (
        Kind.SAME_AUDIO,
        "same music",
        pytest.approx(1, 0.01),
    )


def test_the_dither_of_a_pause_is_no_difference():
    one, other = (
        np.concatenate([dither(5, seed), cut(SONG, 0, 20), dither(4, seed + 2), cut(SONG, 20, 40), dither(9, seed + 4)])
        for seed in (0, 1)
    )
    assert describe(judge(heard(one), heard(other))) == "same music"


@pytest.mark.parametrize(
    ("alter", "seconds"), [(muted, 0.15), (muted, 0.5), (muted, 5), (bleeped, 0.4), (bleeped, 2), (talked_over, 1.5)]
)
def test_an_altered_copy_says_where_it_differs(tmp_path, alter, seconds):
    starts = [1, 12, 27]
    copy = heard(encoded(alter(SONG, starts, seconds), tmp_path / "a.mp3"))
    for relationship in (judge(copy, heard(SONG)), judge(heard(SONG), copy)):
        assert (relationship.kind, len(relationship.stretches)) == (Kind.ALTERED, 3 if seconds > 3 else 1)
        assert relationship.overlap == pytest.approx(1 - 3 * seconds / 40, abs=0.05)
        assert np.mean(relationship.differences, axis=1) == pytest.approx(np.add(starts, seconds / 2), abs=0.6)
        assert describe(relationship).startswith("differs at ")


def test_a_voice_is_placed_in_a_dense_mix_where_it_displaces_only_weak_peaks(tmp_path):
    dense = sum(music(seed, 40) for seed in (3, 13, 23))
    dense *= 0.8 / np.abs(dense).max()
    relationship = judge(heard(dense), heard(encoded(talked_over(dense, [12, 27], 1.5), tmp_path / "a.mp3")))
    assert np.mean(relationship.differences, axis=1) == pytest.approx([12.75, 27.75], abs=0.6)


@QUICK
@given(seed=st.integers(0, 3), change=st.floats(0.001, 0.04), sign=st.sampled_from([-1, 1]))
def test_a_rip_at_another_speed_is_one_stretch_with_its_speed(seed, change, sign):
    speed = 1 + sign * change
    song, rip = heard(music(seed, 40)), heard(noisy(at_speed(music(seed, 40), speed), -30))
    relationship = judge(rip, song)
    assert (relationship.kind, relationship.differences) == (Kind.OTHER_SPEED, [])
    assert relationship.speed == pytest.approx((12 * np.log2(speed), speed), abs=0.005)
    assert relationship.speed.tempo == pytest.approx(speed, abs=0.0003)
    assert [tuple(vars(one).values()) for one in relationship.stretches] == [
        pytest.approx((0, 40 / speed, 0, 40), abs=0.05)
    ]
    assert jaccard(sketch(rip.peaks), sketch(song.peaks)) > FAINT_SKETCH


@QUICK
@given(seed=st.integers(0, 3), octaves=st.floats(0.1, 1), sign=st.sampled_from([-1, 1]))
def test_a_copy_at_half_to_twice_the_speed_is_a_duplicate_with_its_speed(seed, octaves, sign):
    speed = 2 ** (sign * octaves)
    relationship = judge(heard(at_speed(music(seed, 40), speed)), heard(music(seed, 40)))
    assert (relationship.kind, relationship.overlap) == (Kind.OTHER_SPEED, pytest.approx(1, abs=0.03))
    assert relationship.speed == pytest.approx((12 * np.log2(speed), speed), rel=0.003)


def test_a_slowed_copy_with_reverb_is_a_duplicate():
    slowed, clock = at_speed(SONG, 0.8), np.arange(2 * RATE) / RATE
    tail = np.random.default_rng(0).normal(size=len(clock)) * 10 ** (-1.5 * clock)
    wet = slowed + fftconvolve(slowed, tail / np.linalg.norm(tail) / 2)[: len(slowed)]
    relationship = judge(heard(wet), heard(SONG))
    assert (relationship.kind, relationship.speed.tempo) == (Kind.OTHER_SPEED, pytest.approx(0.8, abs=0.002))


def test_a_repitched_loop_or_a_repitched_song_under_another_is_no_duplicate():
    loop, faster = cut(SONG, 4, 12), at_speed(SONG, 1.25)
    for query, track in ((at_speed(loop, 1.25), loop), (faster + music(2, 40)[: len(faster)], SONG)):
        relationship = judge(heard(query), heard(track))
        assert not relationship or relationship.kind is Kind.OVERLAP


@pytest.mark.parametrize("pause", [np.zeros(90 * RATE), dither(90, 0)], ids=["digital", "dither"])
def test_the_silence_before_a_hidden_piece_is_not_length(pause):
    hidden = heard(np.concatenate([SONG, pause, music(2, 10)]))
    for relationship in (judge(hidden, heard(SONG)), judge(heard(SONG), hidden)):
        assert (relationship.kind, relationship.differences) == (Kind.ALTERED, [])
        assert relationship.overlap == pytest.approx(40 / 50, abs=0.02)
        assert abs(relationship.longer_seconds) == pytest.approx(10, abs=0.5)
    again = heard(np.concatenate([SONG, dither(90, 1), music(2, 10)]))
    assert describe(judge(hidden, again)) == "same music"


def test_other_advertisements_are_not_shared():
    talk = music(3, 90)

    def episode(first, second):
        return heard(np.concatenate([cut(talk, 0, 30), first, cut(talk, 30, 60), second, cut(talk, 60, 90)]))

    relationship = judge(episode(music(4, 6), music(5, 10)), episode(music(6, 12), music(7, 10)))
    spans = [(one.query_start, one.query_end) for one in relationship.stretches]
    assert np.array(spans) == pytest.approx(np.array([(0, 30), (36, 66), (76, 106)]), abs=0.8)
    assert np.array(relationship.differences) == pytest.approx(np.array([(30, 36), (66, 76)]), abs=0.8)
    assert relationship.overlap == pytest.approx(90 / 112, abs=0.02)


@pytest.mark.parametrize("level_db", [-8, -14])
def test_one_loop_over_two_quiet_songs_is_not_the_same_music(level_db):
    loop = np.tile(cut(SONG, 4, 9), 2)
    one, other = (heard(loop + 10 ** (level_db / 20) * cut(music(seed), 5, 15)) for seed in (2, 3))
    relationship = judge(one, other)
    assert not relationship or "differs" in describe(relationship)


def test_an_edit_is_followed_through_any_number_of_cuts():
    song = music(3, 240)
    edit = np.concatenate([cut(song, start, start + 5) for start in np.arange(36) * 6.5])
    assert judge(heard(edit), heard(song)).shared_seconds > 0.9 * 36 * 5


def test_a_tape_that_drifts_is_still_one_stretch():
    song = music(2, 120)
    dense, clock = soxr.resample(song, RATE, 8 * RATE), np.arange(118 * RATE) / RATE
    tape = np.interp((1.01 * clock + 0.05 * (1 - np.cos(clock / 30))) * 8 * RATE, np.arange(len(dense)), dense)
    relationship = judge(heard(tape), heard(song))
    assert (relationship.kind, len(relationship.stretches)) == (Kind.OTHER_SPEED, 1)
    assert relationship.overlap > 0.98


def test_a_copy_without_its_bass_is_a_duplicate():
    thin = sosfilt(butter(6, 400, "highpass", fs=RATE, output="sos"), SONG)
    relationship = judge(heard(noisy(thin, -50)), heard(SONG))
    assert (relationship.kind.is_duplicate, relationship.overlap) == (True, pytest.approx(1, abs=0.01))


def test_an_edit_is_a_duplicate_though_it_keeps_under_half():
    long = music(3, 90)
    relationship = judge(heard(np.concatenate([cut(long, 0, 18), cut(long, 73, 90)])), heard(long))
    assert (relationship.kind, describe(relationship).partition(";")[0]) == (Kind.EDIT, "edit in 2 parts")


@pytest.mark.parametrize("songs", [2, 4])
def test_an_album_contains_its_songs(songs):
    album, song = heard(np.concatenate([music(seed) for seed in range(songs)])), heard(noisy(music(1), -40))
    assert (judge(album, song).kind, judge(song, album).kind) == (Kind.QUERY_CONTAINS, Kind.TRACK_CONTAINS)
    assert judge(song, album).stretches[0].track_start == pytest.approx(20, abs=0.05)


def test_a_mix_that_quotes_a_song_and_later_plays_it_is_no_edit_of_it():
    song = music(1, 80)
    mix = np.concatenate([cut(song, 0, 4), music(2, 80), cut(song, 5, 80)])
    assert judge(heard(mix), heard(song)).kind is Kind.QUERY_CONTAINS


def test_a_sample_is_no_kin():
    loop = cut(music(0), 4, 9)
    assert judge(heard(np.concatenate([loop, SONG])), heard(loop)).kind is Kind.OVERLAP
    assert judge(heard(sampling(80, music(0), [0])), heard(music(0))) is None


def test_a_hit_has_a_sketch_of_its_own():
    fade = np.linspace(1, 0, 3000)
    one, other = (peaks_of(np.float32(np.sin(np.arange(3000) * step) * fade)) for step in (0.4, 0.45))
    assert jaccard(sketch(one), sketch(other)) < FAINT_SKETCH
