import numpy as np
import pytest

from cratedig.demo.synthesis import compose
from cratedig.features.drums import breaks
from cratedig.features.drums.breaks import find_breaks
from cratedig.features.drums.timbre import RATE
from cratedig.settings.studio import BreakSettings
from tests.drumming import beat, chords, song_with_break

SONG = song_with_break(RATE, swing=1.5)


@pytest.mark.parametrize("gain", [1, 0.01])
def test_a_break_is_found_with_its_groove_at_any_level(gain):
    (found,) = find_breaks([gain * SONG], BreakSettings())
    assert (found.start, found.end) == pytest.approx((5, 12.5), abs=0.4)
    assert (found.bpm, found.swing) == pytest.approx((96, 1.5), rel=0.03)
    assert 0.7 < found.confidence <= 1


def test_blocks_and_chunks_make_no_difference(monkeypatch):
    (whole,) = find_breaks([SONG], BreakSettings())
    monkeypatch.setattr(breaks, "CHUNK_SECONDS", 4.0)
    (pieced,) = find_breaks(np.array_split(SONG, 23), BreakSettings())
    assert vars(pieced) == pytest.approx(vars(whole), abs=0.01)


@pytest.mark.parametrize(
    "samples",
    [
        compose(3, 12, RATE),
        beat(RATE, 4) + chords(RATE, 10),
        np.random.default_rng(0).normal(0, 0.1, 8 * RATE),
        np.zeros(5 * RATE),
        np.ones(10),
        np.empty(0),
    ],
    ids=["band", "drums under chords", "noise", "silence", "ten samples", "nothing"],
)
def test_what_is_no_break(samples):
    assert find_breaks([samples.astype(np.float32)], BreakSettings()) == []


def test_silence_parts_two_breaks_and_short_ones_can_be_left_out():
    samples = np.concatenate([beat(RATE, 3), np.zeros(6 * RATE, np.float32), beat(RATE, 1)])
    first, second = find_breaks([samples], BreakSettings())
    assert (first.start, second.start, second.end) == pytest.approx((0, 13.5, 16), abs=0.1)
    assert first.end == pytest.approx(7.5, abs=0.6)
    assert find_breaks([samples], BreakSettings(min_seconds=4)) == [first]
