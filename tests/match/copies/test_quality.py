"""An exact copy needs the profiles of both files to agree, from the decoder to the note."""

import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st

from cratedig.audio.chunks import Chunk
from cratedig.audio.decode import open_audio
from cratedig.audio.profile import ProfileMeter, unpack_profile
from cratedig.demo.synthesis import compose
from cratedig.match.copies.notes import EXACT_COPY, SAME_MUSIC
from cratedig.match.copies.quality import Quality, compare_quality

RATE, SECONDS = 32_000, 8
CLOCK = np.arange(SECONDS * RATE) / RATE
ONE, OTHER = (compose(seed, SECONDS, RATE) for seed in (1, 2))
STEREO = np.c_[ONE + OTHER / 4, ONE / 2 + OTHER] / 3 + np.random.default_rng(0).normal(0, 0.002, (len(CLOCK), 2))
MONO = STEREO.mean(axis=1)


@pytest.fixture
def quality(tmp_path):
    def read(samples, rate=RATE, suffix="flac"):
        soundfile.write(tmp_path / f"a.{suffix}", samples, rate)
        with open_audio(tmp_path / f"a.{suffix}", rate=8000, profiled=True) as audio:
            assert sum(map(len, audio.blocks()))
        return Quality(audio.profile)

    return read


def test_gain_container_and_a_higher_rate_lose_nothing(quality):
    for copy in (quality(STEREO / 2, suffix="wav"), quality(soxr.resample(STEREO, RATE, 48_000), 48_000)):
        assert compare_quality(SAME_MUSIC, copy, quality(STEREO)) == (EXACT_COPY, False)
    assert compare_quality(SAME_MUSIC, quality(MONO), quality(np.c_[MONO, MONO])).note == EXACT_COPY


LOSSES = {
    "query has a dead left channel, track is stereo": np.c_[0 * MONO, MONO],
    "query has a dead right channel, track is stereo": STEREO * [1, 0.001],
    "query is mono, track is stereo": MONO,
    "query has one channel inverted, track is stereo": np.c_[MONO, -MONO],
    "query reaches 8 kHz, track 16 kHz": soxr.resample(soxr.resample(STEREO, RATE, 16_000), 16_000, RATE),
}
CHANGES = {
    "left and right are swapped": STEREO[:, ::-1],
    "the channels differ": STEREO * np.c_[np.abs(CLOCK - 4) > 0.5, CLOCK >= 0],
    "the dynamics differ": STEREO * np.interp(CLOCK, [4, 8], [1, 0.1])[:, None],
    "the tone differs": STEREO - 0.8 * np.roll(STEREO, 1, axis=0),
    "the silence at the end differs": np.r_[STEREO, np.zeros((3 * RATE, 2))],
}


@pytest.mark.parametrize("loss", LOSSES)
def test_a_copy_that_lacks_something_says_so_and_ranks_lower(quality, loss):
    copy, whole = quality(LOSSES[loss]), quality(STEREO)
    assert compare_quality(SAME_MUSIC, copy, whole) == (f"same music; {loss}", True)
    assert copy.fidelity < whole.fidelity


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_that_peaks_miss_is_named(quality, change):
    assert change in compare_quality(SAME_MUSIC, quality(CHANGES[change]), quality(STEREO)).note.split("; ")


def test_a_fold_of_surround_sound_is_no_exact_copy(quality):
    surround = np.tile(STEREO, 3)
    note = compare_quality(SAME_MUSIC, quality(surround * [1, 1, 1, 0, 1, 1]), quality(surround)).note
    assert note == "same music; query has 5 channels, track has 6 channels"


@pytest.mark.parametrize("said", [SAME_MUSIC, EXACT_COPY])
def test_without_a_profile_less_is_said(quality, said):
    assert compare_quality(said, None, quality(MONO)).note == "same music; channels and bandwidth were not compared"


@settings(max_examples=10, deadline=None, derandomize=True)
@given(length=st.integers(500, 70_000))
def test_the_seconds_of_a_profile_do_not_depend_on_the_decoders_chunks(length):
    def profile(step):
        meter, samples = ProfileMeter(), STEREO.T.astype(np.float32, order="C")
        list(meter.listening_to(Chunk(list(samples[:, at : at + step]), RATE) for at in range(0, len(CLOCK), step)))
        return unpack_profile(meter.packed())

    cut, whole = profile(length), profile(len(CLOCK))
    assert np.r_[cut.balance, cut.width] == pytest.approx(np.r_[whole.balance, whole.width], abs=0.011)
