from collections import Counter
from functools import cache

import numpy as np
import pytest

from cratedig.demo.synthesis import compose
from cratedig.features.gridhash import elements, signature
from cratedig.features.peaks import Peaks, find_peaks, semitones_of
from cratedig.match.copies.bands import jaccard
from cratedig.settings import FingerprintSettings, GridHashSettings
from tests.performances import RATE, remaster

DEFAULT = GridHashSettings()
COARSE = {"origin": "track", "interval_seconds": 3.5, "interval_hz": 800, "tolerance_seconds": 2, "tolerance_hz": 400}


@cache
def song(seed, **changes):
    samples = compose(seed, 40, RATE)
    return find_peaks([remaster(samples, **changes) if changes else samples], FingerprintSettings())


def peaks_at(seconds, hertz):
    return Peaks(np.array(seconds, float), semitones_of(np.array(hertz, float)), np.zeros(len(seconds), np.uint8))


def exact(one, other, settings):
    ours, theirs = (set(elements(peaks, settings).tolist()) for peaks in (one, other))
    return len(ours & theirs) / len(ours | theirs)


@pytest.mark.parametrize("scheme", ["affine32", "legacy"])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_estimate_is_within_sampling_error_of_the_exact_jaccard_index(scheme, weighted):
    settings = GridHashSettings(weighted=weighted, scheme=scheme, permutations=1024)
    whole = song(1)
    for other in (whole.between(0, 10), whole.between(0, 30), song(1, before=1.3), song(2)):
        truth = exact(whole, other, settings)
        error = 4 * np.sqrt(truth * (1 - truth) / 1024) + 0.003
        assert jaccard(signature(whole, settings), signature(other, settings)) == pytest.approx(truth, abs=error)


def test_weighted_elements_give_the_weighted_jaccard_index_of_the_grid_points():
    random = np.random.default_rng(0)
    cells = [random.integers(1, 5, (count, 2)) for count in (60, 90)]
    one, other = (peaks_at(cell[:, 0] * 3.5, cell[:, 1] * 800) for cell in cells)
    ours, theirs = (Counter(map(tuple, cell.tolist())) for cell in cells)
    assert exact(one, other, GridHashSettings(**COARSE)) == (ours & theirs).total() / (ours | theirs).total()
    assert exact(one, other, GridHashSettings(**COARSE, weighted=False)) == len(ours & theirs) / len(ours | theirs)


def test_a_peak_is_dropped_only_in_the_middle_of_a_cell():
    grid = GridHashSettings(origin="track", interval_seconds=10, interval_hz=200, tolerance_seconds=3, tolerance_hz=60)
    corner = elements(peaks_at([80], [200]), grid)
    assert elements(peaks_at([76], [230]), grid).tolist() == corner.tolist()
    assert elements(peaks_at([78], [290]), grid).tolist() == corner.tolist()
    assert not len(elements(peaks_at([76], [290]), grid))


@pytest.mark.parametrize("changes", [{"before": 3.217}, {"before": -4.1, "after": -2.0}, {"after": 5.0}])
def test_the_default_survives_a_remaster_and_tells_songs_apart(changes):
    copy = signature(song(1, **changes), DEFAULT)
    assert jaccard(signature(song(1), DEFAULT), copy) > 0.15
    assert jaccard(signature(song(2), DEFAULT), copy) < 0.02


def test_the_published_form_takes_any_two_songs_of_one_length_for_alike():
    assert exact(song(1), song(2), GridHashSettings(**COARSE, weighted=False)) > 0.8


def test_the_length_is_fixed_or_zero_and_the_seed_matters():
    assert signature(song(1), DEFAULT).dtype == np.uint32
    assert signature(song(1).between(0, 2), DEFAULT).shape == (256,)
    assert signature(Peaks.join([]), DEFAULT).shape == signature(peaks_at([1], [440]), DEFAULT).shape == (0,)
    assert jaccard(signature(song(1), DEFAULT), signature(song(1), GridHashSettings(seed=2))) < 0.02


def test_stored_signatures_keep_their_meaning():
    steps = np.arange(50)
    assert signature(peaks_at(steps * 0.3, 200 + steps**2 % 37 * 50), DEFAULT)[:3].tolist() == [
        2033404,
        9528048,
        2311067,
    ]
