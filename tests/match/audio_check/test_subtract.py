import numpy as np
import pytest
from scipy import signal

from cratedig.match.audio_check.check import RATE
from cratedig.match.audio_check.subtract import without_source
from tests.match.audio_check.claims import chopped, claim_of, cut, music, passage, repitched


def with_sample(sample):
    """The backing, and the song, in which the sample plays from 3 s."""
    backing = 0.5 * music(2)
    return backing, backing + np.pad(sample, (3 * RATE, len(backing) - 3 * RATE - len(sample))).astype(np.float32)


def decibels(louder, quieter):
    return 10 * np.log10((louder @ louder) / (quieter @ quieter))


@pytest.mark.parametrize(
    ("sample", "semitones"),
    [
        (lambda: signal.lfilter(*signal.butter(2, (200, 3000), "bandpass", fs=RATE), repitched(1.41)), 1.5),
        (lambda: -passage() * np.linspace(0.5, 1.5, len(passage())), 0.0),
        (lambda: chopped(passage(), [2, 0, 3, 1]), 0.0),
    ],
    ids=["repitched and filtered", "inverted and fading in", "chopped"],
)
def test_what_remains_is_the_backing(sample, semitones):
    backing, song = with_sample(sample())
    found = without_source(claim_of(semitones=semitones), song, music(1))
    span = found.start, found.start + len(found.song) / RATE
    assert np.array_equal(found.song, cut(song, *span))
    assert decibels(found.song - cut(backing, *span), found.remainder - cut(backing, *span)) > 10
    assert found.decibels == pytest.approx(decibels(found.song, cut(backing, *span)), abs=1.5)


def test_nothing_is_subtracted_from_a_song_without_the_sample():
    assert without_source(claim_of(), music(2), music(1)) is None
    assert without_source(claim_of([50.0]), music(2), music(1)) is None
