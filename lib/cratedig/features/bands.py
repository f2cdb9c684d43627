"""The spectrogram on an axis of pitch, as a ratio to the level around each place. It is the frame network's input."""

from functools import cache

import numpy as np

from cratedig.compiled import kernel
from cratedig.features.peaks import hertz_of
from cratedig.features.spectrogram import BIN_HZ, WINDOW

LOWEST_SEMITONES = 39.0  # MIDI pitch of the first band (78 Hz); chosen
BANDS_PER_SEMITONE = 4  # twice the resolution of a frame's bins; chosen
BANDS = 272  # up to 3.9 kHz; chosen
SURROUND_ROWS = 12  # the surrounding level is a mean over ± this many rows (0.4 s); chosen
SURROUND_BANDS = 12  # and over a triangle of ± this many bands (3 semitones); chosen
FLOOR = 0.02  # power ratio to the surrounding level below which a band reads as silence; chosen
SILENCE = 1e-11  # absolute power below which a band reads as silence; chosen
SCALE = 2.0  # doublings of power per unit of the result; chosen


def pitch_bands(decibels: np.ndarray) -> np.ndarray:
    """(rows, BANDS) float32 from a (rows, bins) spectrogram. The mean level reads 0, and silence -2.8."""
    return _relative(_band_power(decibels, *_filters()))


@cache
def _filters() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Triangles: each band's first bin, its weights, and how many it has."""
    centres = hertz_of(LOWEST_SEMITONES + np.arange(BANDS) / BANDS_PER_SEMITONE)[:, None] / BIN_HZ
    widths = np.maximum(1.0, centres * (2 ** (1 / 12 / BANDS_PER_SEMITONE) - 1))
    bins = np.floor(centres - widths).astype(np.int64) + 1 + np.arange(int(2 * widths.max()) + 1)
    weights = np.maximum(0, 1 - np.abs(bins - centres) / widths) * (bins <= WINDOW // 2)
    return bins[:, 0].copy(), (weights / weights.sum(axis=1)[:, None]).astype(np.float32), (weights > 0).sum(axis=1)


@kernel
def _band_power(decibels: np.ndarray, firsts: np.ndarray, weights: np.ndarray, counts: np.ndarray) -> np.ndarray:
    bands, bits = np.empty((len(decibels), BANDS), np.float32), np.empty(decibels.shape[1], np.int32)
    power = bits.view(np.float32)
    for row in range(len(decibels)):
        line = decibels[row]
        for k in range(len(bits)):  # 2^x to 0.4%, from the layout of a float: the library's does not vectorise
            octaves = line[k] * np.float32(1 / 3.0103) + np.float32(127)
            part = octaves - np.float32(np.int32(octaves))
            bits[k] = np.int32((octaves - np.float32(0.344) * part * (np.float32(1) - part)) * np.float32(1 << 23))
        for band in range(BANDS):
            total = np.float32(0)
            for k in range(np.uint64(counts[band])):
                total += weights[band, k] * power[np.uint64(firsts[band]) + k]
            bands[row, band] = total
    return bands


@kernel
def _relative(power: np.ndarray) -> np.ndarray:
    rows = len(power)
    ratios = np.empty((rows, BANDS), np.float32)
    lasting, around = np.zeros(BANDS + 2 * SURROUND_BANDS, np.float32), np.empty(BANDS, np.float32)
    inner = lasting[SURROUND_BANDS:]
    for row in range(rows):
        first, last = max(0, row - SURROUND_ROWS), min(rows, row + SURROUND_ROWS + 1)
        lasting[:], around[:] = 0, 0
        for near in range(first, last):
            line = power[near]
            for band in range(BANDS):
                inner[band] += line[band]
        for step in range(1, 2 * SURROUND_BANDS):
            weight = np.float32((SURROUND_BANDS - abs(step - SURROUND_BANDS)) / SURROUND_BANDS**2 / (last - first))
            beside = lasting[step:]
            for band in range(BANDS):
                around[band] += weight * beside[band]
        line, out = power[row], ratios[row]
        for band in range(BANDS):
            out[band] = line[band] / (around[band] + np.float32(SILENCE)) + np.float32(FLOOR)
    flat = ratios.ravel()
    bits = flat.view(np.int32)
    for k in range(len(bits)):  # log2, likewise
        part = np.float32(bits[k] & 0x7FFFFF) * np.float32(2.0**-23)
        octaves = np.float32((bits[k] >> 23) - 127) + part + np.float32(0.347) * part * (np.float32(1) - part)
        flat[k] = octaves * np.float32(1 / SCALE)
    return ratios
