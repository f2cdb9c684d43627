import numpy as np
import pytest
import soxr

from cratedig.errors import UnusableAudioError
from cratedig.features.drums import kit as kits
from cratedig.features.drums import timbre
from cratedig.features.drums.kit import BANDS, HOP, RATE, WINDOW, learn_kit, masked, single_hits
from cratedig.features.drums.onsets import find_onsets
from cratedig.features.spectra import magnitudes
from cratedig.remix.redrum import redrum
from tests.drumming import KICKS, SNARES, beat, chords, kit

STEPS = (KICKS, SNARES, range(0, 16, 2))
NEW_KIT = kit(RATE, kick_hz=85, snare_hz=330, noise_hz=(400, 2500), hat_hz=(10_000, 16_000))
BREAK = slice(0, 5 * RATE)
BAND = slice(5 * RATE, None)


@pytest.fixture(scope="module")
def takes():
    """The old drums, the chords that join them after 5 s, the redrummed mix, and the part as the new kit plays it."""
    drums, tune = beat(RATE, 5, steps=STEPS), np.pad(chords(RATE, 7.5), (5 * RATE, 0))
    other = beat(RATE, 2, bpm=120, sounds=NEW_KIT, steps=((0, 6, 8), (4, 12, 15), range(2, 16, 4)))
    result = redrum((drums + tune)[None], (0, 5), learn_kit(drums[BREAK]), single_hits(other, learn_kit(other)))
    return drums, tune, result.samples[0], beat(RATE, 5, sounds=NEW_KIT, steps=STEPS)


def onsets(samples):
    return find_onsets(soxr.resample(samples, RATE, timbre.RATE)).seconds


def distance_db(one, other):
    levels = [np.square(magnitudes(part, WINDOW, HOP, bands=BANDS)).mean(axis=1) for part in (one, other)]
    first, second = (10 * np.log10(level / level.sum() + 1e-5) for level in levels)
    return np.abs(first - second).mean()


def test_onsets_stay_put(takes):
    drums, _, result, _ = takes
    apart = np.abs(np.subtract.outer(onsets(drums), onsets(result)))
    assert len(result) == len(drums)
    for errors in (apart.min(axis=0), apart.min(axis=1)):
        assert np.median(errors) < 0.002
        assert errors.max() < 0.025  # where a chord swells just after a hi-hat, the two make one onset


@pytest.mark.parametrize("part", [BREAK, BAND], ids=["in the break", "under the chords"])
def test_the_spectrum_moves_toward_the_new_kit(takes, part):
    drums, tune, result, ideal = takes
    before, after, wanted = (drums + tune)[part], result[part], (ideal + tune)[part]
    assert distance_db(after, wanted) < 0.5 * distance_db(before, wanted)


def test_the_chords_stay_and_the_old_drums_go(takes):
    drums, tune, result, _ = takes
    (of_drums, of_tune), *_ = np.linalg.lstsq(np.stack([drums, tune], axis=1)[BAND], result[BAND])
    assert of_tune > 0.85
    assert abs(of_drums) < 0.3


def test_a_break_without_a_kick_gets_none():
    drums, other = beat(RATE, 1, steps=((), (0, 4, 7, 12), STEPS[2])), beat(RATE, 1, sounds=NEW_KIT, steps=STEPS)
    hits = redrum(drums[None], (0, 2.5), learn_kit(drums), single_hits(other, learn_kit(other))).hits
    assert (hits["kick"], hits["snare"]) == (0, 4)


def test_a_mask_of_ones_changes_nothing_across_blocks(monkeypatch):
    monkeypatch.setattr(kits, "BLOCK_FRAMES", 50)
    noise = np.random.default_rng(0).normal(0, 0.1, RATE).astype(np.float32)
    frames = learn_kit(beat(RATE, 1)[:RATE]).rest.shape
    np.testing.assert_allclose(masked(noise, np.ones(frames, np.float32)), noise, atol=1e-5)


def test_a_passage_without_hits_is_refused():
    with pytest.raises(UnusableAudioError, match="fewer than 3 drum hits"):
        learn_kit(np.zeros(RATE, np.float32))
