import itertools
import tracemalloc

import numpy as np
import pytest
from scipy.ndimage import median_filter

from cratedig.demo.synthesis import compose
from cratedig.errors import DamagedIndexError
from cratedig.features.covers import imprint, parts, song
from cratedig.features.covers.chroma import find_chroma
from cratedig.features.covers.descriptor import SHAPE, describe, hubness, similarity_by_key
from cratedig.features.covers.frames import band_power, constant_q_weights
from cratedig.features.extras import EXTRAS
from tests.performances import RATE, noisy, perform

DECODERS = {"covers": song.decode_song, "live": imprint.decode_imprint}


@pytest.mark.parametrize("name", EXTRAS)
def test_how_the_audio_is_cut_makes_no_difference(name):
    samples = perform(1, 65)
    cuts = np.sort(np.random.default_rng(0).integers(0, len(samples), 40))
    assert EXTRAS[name].extract(np.split(samples, cuts)) == EXTRAS[name].extract([samples])


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("count", [0, 1, 999, 8000])
@pytest.mark.parametrize("level", [0, 1])
def test_short_and_silent_audio_gives_features_that_can_be_read(count, level):
    blocks = [perform(1)[:count] * level]
    described = song.decode_song(EXTRAS["covers"].extract(blocks))
    assert described.seconds == count / RATE
    assert len(described.chroma) == len(described.timbre) == 1 + count // 1000
    image = imprint.decode_imprint(EXTRAS["live"].extract(blocks))
    assert image.shape == (1 + count // imprint.HOP, 2)
    assert level or not (image.any() or described.chroma.any() or described.descriptor.any())


def test_even_noisy_music_keeps_within_the_storage_budget():
    samples = noisy(compose(1, 180, RATE), -10)
    megabytes_an_hour = {name: len(extra.extract([samples])) * 20 / 1e6 for name, extra in EXTRAS.items()}
    assert megabytes_an_hour["covers"] < 0.5
    assert sum(megabytes_an_hour.values()) < 3


def test_a_song_comes_back_as_it_was_stored():
    before = song.describe_song([perform(1)])
    after = song.decode_song(song.encode_song(before))
    for name, value in vars(before).items():
        np.testing.assert_array_equal(getattr(after, name), value)
    assert before.bpm == pytest.approx(120, rel=0.05)


@pytest.mark.parametrize("name", EXTRAS)
def test_a_later_format_is_refused(name):
    with pytest.raises(DamagedIndexError, match="upgrade"):
        DECODERS[name](b"\x7f" + EXTRAS[name].extract([perform(1)])[1:])


@pytest.mark.parametrize(
    ("seconds", "spans"),
    [(90, [(0, 90)]), (100, [(0, 60), (30, 60), (60, 40)]), (120, [(0, 60), (30, 60), (60, 60)])],
)
def test_a_long_recording_is_described_to_its_end_in_parts(monkeypatch, seconds, spans):
    for name, value in {"WHOLE_SECONDS": 90, "PART_SECONDS": 60, "HOP_SECONDS": 30}.items():
        monkeypatch.setattr(parts, name, value)
    found = parts.decode_parts(EXTRAS["covers"].extract([np.resize(perform(1), seconds * RATE)]))
    assert [(part.start, song.decode_song(part.song).seconds) for part in found] == spans


def test_an_imprint_needs_no_more_memory_for_a_longer_track():
    def peak_bytes(repeats):
        tracemalloc.start()
        imprint.take_imprint(itertools.repeat(perform(1), repeats))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(1)
    assert peak_bytes(20) < 1.1 * peak_bytes(4)


def test_the_imprint_is_what_a_median_filter_gives():
    samples = noisy(perform(1, 35), -20)
    weights = constant_q_weights(imprint.LOWEST_SEMITONE + np.arange(imprint.BANDS) / 2, imprint.WINDOW)
    power = np.concatenate(list(band_power([samples], weights, hop=imprint.HOP)))
    median = median_filter(power, (2 * imprint.REACH_FRAMES + 1, 2 * imprint.REACH_BANDS + 1), mode="mirror")
    bits = np.unpackbits(imprint.take_imprint([samples]).view(np.uint8), axis=1, bitorder="little")
    np.testing.assert_array_equal(bits, power > median)


@pytest.mark.parametrize("cents", [-40, 0, 35])
def test_chroma_names_the_note_in_any_tuning(cents):
    tone = np.sin(2 * np.pi * 440 * 2 ** (cents / 1200) * np.arange(2 * RATE) / RATE).astype(np.float32)
    middle = find_chroma([tone])[8, 1]
    assert middle.argmax() == 9
    assert np.delete(middle, 9).max() <= 2


def test_the_bass_and_the_treble_are_kept_apart():
    low, high = (np.sin(2 * np.pi * hertz * np.arange(2 * RATE) / RATE).astype(np.float32) for hertz in (98, 523.25))
    assert find_chroma([low + high])[8].argmax(axis=1).tolist() == [7, 0]


def test_the_similarity_is_the_cosine_with_each_rotation():
    descriptors = np.stack([describe(find_chroma([perform(tune)])) for tune in range(3)])
    units = (descriptors / np.linalg.norm(descriptors.astype(float), axis=1, keepdims=True)).reshape(3, *SHAPE)
    plain = [np.tensordot(np.roll(units, -key, axis=2), units, [(1, 2, 3)] * 2) for key in range(12)]
    np.testing.assert_allclose(similarity_by_key(descriptors, descriptors), np.stack(plain, axis=1), atol=1e-3)


def test_a_track_that_is_like_all_others_is_a_hub():
    others = np.random.default_rng(0).normal(0, 20, (30, np.prod(SHAPE)))
    hubs = hubness(np.vstack([others.sum(axis=0) / 6, others]).astype(np.int8))
    assert hubs[0] > hubs[1:].max() + 0.05 and not hubness(others[:2].astype(np.int8)).any()


def test_the_descriptor_finds_the_song_and_its_key():
    tracks = np.stack([describe(find_chroma([perform(tune)])) for tune in range(6)])
    cover = describe(find_chroma([perform(4, semitones=3, tempo=1.2, band=1)]))
    similarity = similarity_by_key(cover[None], tracks)[0]
    assert np.unravel_index(similarity.argmax(), similarity.shape) == (3, 4)
