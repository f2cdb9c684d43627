import numpy as np
import pytest

from cratedig.demo.synthesis import compose, repitch
from cratedig.features.peaks import find_peaks
from cratedig.match.copies.overlap import find_shared
from cratedig.settings import FingerprintSettings
from tests.performances import RATE, remaster

SONG = compose(1, 40, RATE)


def shared(query, track):
    peaks = (find_peaks([samples], FingerprintSettings()) for samples in (query, track))
    found = find_shared(*peaks, len(query) / RATE, len(track) / RATE)
    return np.array([(stretch.query_start, stretch.query_end, stretch.offset) for stretch in found]).reshape(-1, 3)


def part(start, end):
    return SONG[round(start * RATE) : round(end * RATE)]


def test_a_copy_is_shared_from_end_to_end():
    assert shared(SONG, SONG).tolist() == [[0, 40, 0]]


@pytest.mark.parametrize("seed", range(5))
def test_a_remaster_gives_its_offset_and_overlap(seed):
    before, after = np.random.default_rng(seed).uniform(-5, 5, 2)
    expected = [[max(0, -before), 40 + min(0, after), before]]
    np.testing.assert_allclose(shared(SONG, remaster(SONG, before=before, after=after)), expected, atol=0.02)


def test_an_edit_gives_each_of_its_parts():
    edit = np.concatenate([part(0, 12), part(30, 40), part(15, 25)])
    np.testing.assert_allclose(shared(SONG, remaster(edit)), [[0, 12, 0], [15, 25, 7], [30, 40, -18]], atol=0.7)


def test_a_track_that_repeats_one_loop_is_shared_once_at_its_true_offset():
    looped = np.tile(part(0, 2), 60)
    np.testing.assert_allclose(shared(looped, remaster(looped, before=1.234)), [[0, 120, 1.234]], atol=0.02)


def test_a_loop_counts_once_in_a_track_that_repeats_it():
    found = shared(np.tile(part(0, 8), 5), part(0, 8))
    assert (found[:, 1] - found[:, 0]).sum() == pytest.approx(8, abs=1)


@pytest.mark.parametrize(
    "other",
    [compose(2, 40, RATE), repitch(SONG, 1), SONG + compose(2, 40, RATE), np.zeros(40 * RATE, np.float32)],
    ids=["another song", "sped up", "under new parts", "silence"],
)
def test_other_audio_shares_nothing(other):
    assert not len(shared(SONG, other))
    assert not len(shared(other, SONG))
