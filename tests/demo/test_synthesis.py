import numpy as np
import pytest
from scipy.signal import correlate

from cratedig.demo.synthesis import compose, produce, repitch

RATE = 8000


def likeness(piece, passage):
    """Normalised correlation at each offset in the piece."""
    energy = correlate(piece**2, np.ones(len(passage)), "valid")
    return correlate(piece, passage, "valid") / np.sqrt(energy * np.sum(passage**2))


def test_a_seed_always_gives_the_same_audible_piece():
    piece = compose(3, 5.5, RATE)
    assert (piece.dtype, piece.shape) == (np.float32, (44000,))
    assert np.array_equal(piece, compose(3, 5.5, RATE))
    assert piece.std() > 0.1 and np.abs(piece).max() < 1


@pytest.mark.parametrize("seed", range(5))
def test_a_passage_has_one_place_and_is_in_no_other_piece(seed):
    piece = compose(seed, 40, RATE)
    passage = piece[10 * RATE : 14 * RATE]
    elsewhere = np.delete(likeness(piece, passage), np.s_[9 * RATE : 11 * RATE])
    assert elsewhere.max() < 0.5
    assert likeness(compose(seed + 1, 40, RATE), passage).max() < 0.3


def test_an_octave_up_is_twice_as_high_and_half_as_long():
    higher = repitch(np.sin(2 * np.pi * 440 * np.arange(2 * RATE) / RATE), 12)
    assert (len(higher), np.abs(np.fft.rfft(higher)).argmax()) == (RATE, 880)


def test_a_production_holds_the_sample_at_each_start_and_at_its_level():
    sample = compose(1, 3, RATE)
    found = likeness(produce(2, sample, [2, 9, 14], 15, 0, RATE), sample)
    assert found[[2 * RATE, 9 * RATE]] == pytest.approx(0.5**0.5, abs=0.08)
