from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from cratedig.features.covers.descriptor import describe
from cratedig.features.covers.song import describe_song
from cratedig.match.covers import qmax
from cratedig.match.covers.methods import METHODS
from tests.performances import RATE, perform


@cache
def song(tune, seconds=30, **how):
    return describe_song([perform(tune, seconds, **how)])


@pytest.mark.parametrize(("semitones", "tempo"), [(0, 1.0), (3, 1.25), (-5, 0.8), (6, 0.9), (-1.3, 1.1)])
def test_qmax_reports_a_covers_key_and_tempo(semitones, tempo):
    found = qmax.compare(song(0, semitones=semitones, tempo=tempo, band=1), song(0))
    assert found.score > qmax.threshold(1_000_000)
    assert found.semitones == round(semitones)
    assert found.tempo == pytest.approx(tempo, rel=0.05)


def test_qmax_places_the_passage_that_is_shared():
    medley = describe_song([perform(5, 10), perform(0, band=1)[12 * RATE :], perform(6, 10)])
    found = qmax.compare(medley, song(0))
    places = found.query_start, found.query_end, found.track_start, found.track_end
    assert places == pytest.approx((10, 28, 12, 30), abs=2)


def test_other_tunes_on_the_same_instruments_are_no_match():
    found = [qmax.compare(song(tune), song(0)) for tune in range(1, 8)]
    assert all(likeness is None or likeness.score < qmax.threshold(1) for likeness in found)


def test_the_same_chords_under_another_melody_score_far_below_a_cover():
    borrowed, cover = (qmax.compare(other, song(0)).score for other in (song(1, chords=0, band=1), song(0, band=1)))
    assert borrowed < cover / 2


def test_two_long_loops_of_other_tunes_are_no_match():
    loops = [describe_song([np.tile(perform(tune, 8), 30)]) for tune in range(4)]
    assert all(getattr(qmax.compare(loop, loops[0]), "score", 0) < qmax.threshold(1) for loop in loops[1:])


def test_a_track_with_the_one_register_of_format_1_still_matches_its_cover():
    older = replace(song(0), registers=np.rint(song(0).chroma[:, None]).astype(np.uint8))
    found = qmax.compare(song(0, semitones=3, tempo=1.25, band=1), replace(older, descriptor=describe(older.registers)))
    assert found.score > qmax.threshold(1_000_000) and found.semitones == 3


def test_the_threshold_rises_with_the_catalog():
    assert qmax.threshold(1) == qmax.threshold(100) < qmax.threshold(10_000)


@pytest.mark.parametrize("name", ["histogram", "correlation", "timbre"])
def test_each_method_puts_the_original_first(name):
    cover = song(2, semitones=0 if name == "timbre" else 2, tempo=1.1, band=1)
    assert np.argmax([METHODS[name](cover, song(tune)) for tune in range(6)]) == 2


def test_weak_features_prefer_the_same_tempo_length_and_level():
    quiet = describe_song([perform(1) / 10])
    near, *far = (METHODS["weak"](song(0), other) for other in (song(1), song(1, 65), song(1, 39, tempo=1.3), quiet))
    assert near > 1.5 * max(far)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("samples", [np.zeros(20 * RATE), perform(0)[:1], perform(0)[: 2 * RATE], np.ones(20 * RATE)])
def test_silence_and_fragments_get_finite_scores_and_no_match(samples):
    odd = describe_song([samples])
    for pair in ((odd, song(0)), (song(0), odd), (odd, odd)):
        assert np.isfinite([method(*pair) for method in METHODS.values()]).all()
        likeness = qmax.compare(*pair)
        assert likeness is None or likeness.score < qmax.threshold(1)


def test_long_silence_around_two_tunes_does_not_make_them_alike():
    one, other = (describe_song([np.pad(perform(tune, band=tune + 1), 100 * RATE)]) for tune in range(2))
    likeness = qmax.compare(one, other)
    assert likeness is None or likeness.score < qmax.threshold(1)
