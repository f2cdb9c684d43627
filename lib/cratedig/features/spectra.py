"""Magnitude spectrograms on a linear or a logarithmic frequency axis, and their running median.

librosa has these, but compiles for many seconds on first use in each fresh executor, and its medians are slow.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from cratedig.compiled import kernel

BLOCK_FRAMES = 512  # transformed at once, which bounds the memory for long signals; chosen


def magnitudes(samples: np.ndarray, window: int, hop: int, *, bands: np.ndarray | None = None) -> np.ndarray:
    """(bins, frames), frame n centred on sample n × hop. A full-scale sine reads 1.

    With (bands, bins) weights, the result is (bands, frames): the root of each band's weighted power.
    """
    taper = np.hanning(window + 1)[:-1].astype(np.float32) * np.float32(4 / window)
    frames = sliding_window_view(np.pad(samples.astype(np.float32, copy=False), window // 2), window)[::hop]
    result = np.empty((window // 2 + 1 if bands is None else len(bands), len(frames)), np.float32)
    for first in range(0, len(frames), BLOCK_FRAMES):
        block = np.abs(fft.rfft(frames[first : first + BLOCK_FRAMES] * taper)).T
        result[:, first : first + BLOCK_FRAMES] = block if bands is None else np.sqrt(bands @ np.square(block))
    return result


def log_centres(low_hz: float, high_hz: float, per_octave: int, *, least_step_hz: float = 0) -> np.ndarray:
    """Band centres in Hz, evenly spaced in pitch, but never closer than `least_step_hz`."""
    centres = [low_hz]
    while (following := max(centres[-1] * 2 ** (1 / per_octave), centres[-1] + least_step_hz)) <= high_hz:
        centres.append(following)
    return np.array(centres)


def band_weights(centres_hz: np.ndarray, rate: int, window: int) -> np.ndarray:
    """(bands, bins) triangles. A band that is narrower than a bin interpolates between its two nearest bins."""
    widths_hz = np.maximum(np.gradient(centres_hz), rate / window)
    distance = np.abs(fft.rfftfreq(window, 1 / rate) - centres_hz[:, None]) / widths_hz[:, None]
    return np.maximum(1 - distance, 0).astype(np.float32)


def running_median(values: np.ndarray, width: int, *, axis: int) -> np.ndarray:
    """The median of an odd `width` of neighbours along one axis of a matrix, mirrored at its edges."""
    rows = np.pad(values if axis == 0 else values.T, ((width // 2, width // 2), (0, 0)), mode="symmetric")
    medians = _median_of_rows(np.ascontiguousarray(rows, np.float32), width)
    return medians if axis == 0 else medians.T


@kernel
def _median_of_rows(rows: np.ndarray, width: int) -> np.ndarray:
    """Keeps each column's window sorted without a branch, so that the columns go through SIMD lanes together."""
    columns = rows.shape[1]
    medians = np.empty((len(rows) - width + 1, columns), np.float32)
    ordered = np.full((width + 1, columns), np.float32(3e38))
    carried = np.empty(columns, np.float32)
    for row in range(len(rows)):
        for column in range(columns):
            carried[column] = rows[row, column]
        leaving = rows[max(row - width, 0)]
        for place in range(width):
            here, above = ordered[place], ordered[place + 1]
            for column in range(columns):
                low, high = here[column], above[column]
                kept = high if (row >= width) & (low >= leaving[column]) else low
                here[column] = min(kept, carried[column])
                carried[column] = max(kept, carried[column])
        if row >= width - 1:
            for column in range(columns):
                medians[row - width + 1, column] = ordered[width // 2, column]
    return medians
