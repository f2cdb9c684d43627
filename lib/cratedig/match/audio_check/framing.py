"""Cutting samples into windowed spectra, and adding such spectra together again."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft


def frames_at(samples: np.ndarray, centres: np.ndarray, length: int) -> np.ndarray:
    """(centres, length): the samples around each centre, with silence beyond their ends."""
    starts = np.clip(np.rint(centres).astype(np.int64) - length // 2, -length, len(samples))
    return sliding_window_view(np.pad(samples, length), length)[starts + length]


def spectra_at(samples: np.ndarray, centres: np.ndarray, length: int, *, padding: int = 1) -> np.ndarray:
    """(centres, padding × length / 2 + 1) complex64, under a Hann window."""
    return fft.rfft(frames_at(samples, centres, length) * _hann(length), padding * length)


def overlap_add(spectra: np.ndarray, hop: int, count: int) -> np.ndarray:
    """The `count` samples whose `spectra_at` 0, hop, 2 × hop and so on are nearest to these."""
    frames = fft.irfft(spectra)
    length = frames.shape[1]
    taper, overlap = _hann(length).reshape(-1, hop), length // hop
    total = np.zeros((len(frames) + overlap, hop), np.float32)
    weight = np.full_like(total, 1e-6)
    for part in range(overlap):
        total[part : part + len(frames)] += frames[:, part * hop : (part + 1) * hop] * taper[part]
        weight[part : part + len(frames)] += taper[part] ** 2
    return (total / weight).ravel()[length // 2 :][:count]


def power(spectra: np.ndarray) -> np.ndarray:
    return spectra.real**2 + spectra.imag**2


def _hann(length: int) -> np.ndarray:
    return np.hanning(length + 1)[:-1].astype(np.float32)
