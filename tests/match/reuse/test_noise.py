"""Two tracks that share only applause, rain or crackle are no match."""

import numpy as np
import pytest
from scipy import signal

from cratedig.match.reuse.evidence.noise import is_noise
from cratedig.results import NOISE_NOTE
from tests.crates import RATE, add_tracks, cut, frames_of, matched, music, peaks_of, put, sampling
from tests.drumming import beat
from tests.performances import played_by_hand

# Clicks a second, their decay in seconds, and the level of the hiss under them.
KINDS = {"applause": (600, 0.004, 0.3), "rain": (150, 0.001, 0.6), "crackle": (12, 0.0003, 0.4)}


def noise(kind, seconds=6):
    (rate, decay, hiss), rng, count = KINDS[kind], np.random.default_rng(0), seconds * RATE
    sound, envelope = np.zeros(count + 400), np.exp(-np.arange(400) / decay / RATE)
    for start in rng.integers(count, size=rate * seconds):
        sound[start : start + 400] += rng.exponential() * rng.standard_normal(400) * envelope
    sound = signal.sosfilt(signal.butter(1, [300, 3000], "band", fs=RATE, output="sos"), sound[:count])
    return (0.02 * (sound / sound.std() + hiss * rng.standard_normal(count))).astype(np.float32)


@pytest.mark.parametrize("kind", KINDS)
def test_shared_noise_is_only_a_candidate_and_a_sample_beside_it_still_matches(tmp_path, kind):
    index = add_tracks(tmp_path / "index", [put(tmp_path / "track.flac", np.concatenate([music(0), noise(kind)]))])
    song = put(tmp_path / "song.flac", np.concatenate([noise(kind), music(1)]))
    (row,) = index.samples(song, candidates=1)
    assert (row.match, row.note) == (False, NOISE_NOTE)
    assert matched(index.identify(song)) == {"track.flac"}
    both = put(tmp_path / "both.flac", np.concatenate([noise(kind), music(1), cut(music(0), 4, 8)]))
    assert [round(row.track_start) for row in index.samples(both) if row.match] == [4]


@pytest.mark.parametrize(("starts", "semitones"), [([2, 5, 8], 0), ([4], 2)])
def test_noise_that_is_looped_or_repitched_is_a_sample(tmp_path, starts, semitones):
    index = add_tracks(tmp_path / "index", [put(tmp_path / "track.flac", np.concatenate([music(0), noise("rain")]))])
    song = sampling(1, cut(noise("rain"), 1, 4), starts, semitones=semitones, level_db=6)
    assert matched(index.samples(put(tmp_path / "song.flac", song))) == {"track.flac"}


@pytest.mark.parametrize("samples", [music(2), played_by_hand(0, RATE), signal.resample_poly(beat(2 * RATE, 3), 1, 2)])
def test_music_and_drums_are_no_noise(samples):
    assert len(peaks_of(samples).between(1, 4)) > 100  # fewer would not be judged
    assert not is_noise(peaks_of(samples), frames_of(samples).fine, 1, 4)
