import importlib.resources

import numpy as np
import pytest
import scipy.signal

from cratedig.demo.synthesis import repitch
from cratedig.features import FRAME_MODEL, frame_model
from cratedig.features.frames import FRAME_SECONDS, find_peaks_and_frames, signs
from cratedig.match.reuse.prepare.frame_bits import unshifted
from cratedig.settings import FingerprintSettings
from tests.crates import RATE, frames_of, music, peaks_of


def plain_layer(values, arrays, number, dilation):
    weights = arrays[f"weights{number}"]
    spread = np.zeros(
        (*weights.shape[:2], *((size - 1) * step + 1 for size, step in zip(weights.shape[2:], dilation, strict=True)))
    )
    spread[..., :: dilation[0], :: dilation[1]] = weights
    padded = np.pad(values, ((0, 0), (spread.shape[2] // 2,) * 2, (spread.shape[3] // 2 * bool(number),) * 2))
    sums = np.concatenate([scipy.signal.correlate(padded, one, "valid") for one in spread])
    return (sums if number else sums[:, ::4, ::2]) + arrays[f"bias{number}"][:, None]


def test_the_kernel_computes_the_plain_convolutions():
    arrays = np.load(importlib.resources.files("cratedig.features") / f"{FRAME_MODEL}.npz")
    bands = np.random.default_rng(0).normal(size=(61, 272)).astype(np.float32)
    values = plain_layer(bands[None, :, 2:-2] + frame_model.INPUT_OFFSET, arrays, 0, (1, 1))
    values = plain_layer(np.maximum(values, 0), arrays, 1, (1, 1))
    for number in (2, 3):
        values = values + plain_layer(np.maximum(values, 0), arrays, number, frame_model.DILATIONS[number - 1])
    expected = plain_layer(values, arrays, 4, (1, 1))[:3].transpose(1, 0, 2) @ frame_model.detail_filter()
    assert frame_model.run_model(bands) == pytest.approx(expected, abs=1e-3 * np.abs(expected).max())


def test_blocks_make_no_difference_and_the_peaks_are_those_found_alone():
    samples = music(3, 70)
    peaks, frames = find_peaks_and_frames(np.array_split(samples, 37), FingerprintSettings())
    whole = frames_of(samples)
    assert (frames.fine.tobytes(), frames.outlines.tobytes()) == (whole.fine.tobytes(), whole.outlines.tobytes())
    assert (
        len(frames.fine) == pytest.approx(70 / FRAME_SECONDS, abs=1) and len(frames.outlines) == len(frames.fine) // 2
    )
    assert peaks.seconds.tolist() == peaks_of(samples).seconds.tolist()


def test_frames_keep_their_place_across_the_edge_of_a_chunk():
    skipped = 400
    whole, tail = frames_of(music(3, 70)), frames_of(music(3, 70)[round(skipped * FRAME_SECONDS * RATE) :])
    alike = (signs(whole.fine[skipped:]) * signs(tail.fine)).mean(axis=(1, 2))
    assert alike[16:].min() > 0.9


def test_loudness_makes_no_difference_and_a_shift_moves_the_bits():
    plain = signs(frames_of(music(1)).fine)
    assert (plain * signs(frames_of(music(1) * 0.05).fine)).mean() > 0.95
    higher = signs(frames_of(repitch(music(1), 2)).fine)
    same_time = plain[np.rint(np.arange(len(higher) - 2) * 2 ** (2 / 12)).astype(int)]
    alike = [(unshifted(higher[:-2], shift) * same_time).mean() for shift in range(9)]
    assert np.argmax(alike) == 4 and max(alike) > 0.4


def test_silence_has_no_bits():
    frames = frames_of(np.concatenate([np.zeros(5 * RATE, np.float32), music(1)]))
    assert not frames.fine[:35].any() and not frames.outlines[:17].any() and frames.fine[45:].any(axis=1).all()
