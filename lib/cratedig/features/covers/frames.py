"""Power in frequency bands, frame by frame, of audio that arrives in blocks."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

SAMPLE_RATE = 8000  # Hz; notes and their first partials lie under 4 kHz, and telephones keep no more; chosen
BATCH_SAMPLES = 30 * SAMPLE_RATE  # transformed at once, which bounds memory; chosen
SILENT_POWER = 1e-10  # −100 dB, about the dither of 16-bit audio; chosen


def batches(blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """The same samples in batches of BATCH_SAMPLES and a shorter last one, however they were cut before."""
    held: list[np.ndarray] = []
    count = 0
    for block in blocks:
        held.append(block)
        count += len(block)
        if count >= BATCH_SAMPLES:
            joined = np.concatenate(held, dtype=np.float32)
            count %= BATCH_SAMPLES
            yield from joined[: len(joined) - count].reshape(-1, BATCH_SAMPLES)
            held = [joined[len(joined) - count :]]
    if count:
        yield np.concatenate(held, dtype=np.float32)


def band_power(blocks: Iterable[np.ndarray], weights: np.ndarray, *, hop: int) -> Iterator[np.ndarray]:
    """Runs of float32[frames, bands] for weights[bands, bins]. Frame i is centred on sample i × hop."""
    from scipy.fft import rfft

    window = 2 * (weights.shape[1] - 1)
    taper = (np.hanning(window + 1)[:-1] * 4 / window).astype(np.float32)  # a full-scale sine reads 1
    held = padding = np.zeros(window // 2, np.float32)
    for batch in chain(batches(blocks), [padding]):
        held = np.concatenate([held, batch])
        if len(held) >= window:
            frames = sliding_window_view(held, window)[::hop]
            yield np.square(np.abs(rfft(frames * taper))) @ weights.T
            held = held[len(frames) * hop :]


def constant_q_weights(semitones: np.ndarray, window: int) -> np.ndarray:
    """float32[bands, window // 2 + 1]: a triangle centred on each MIDI pitch."""
    from cratedig.features.spectra import band_weights

    return band_weights(440.0 * np.exp2((semitones - 69) / 12), SAMPLE_RATE, window)
