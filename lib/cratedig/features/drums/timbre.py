"""The features that tell percussion alone from other music, ten times a second. None depends on the level."""

from itertools import pairwise

import numpy as np
from scipy import ndimage

from cratedig.features.spectra import magnitudes, running_median

RATE = 16000  # Hz; chosen
FRAME_SAMPLES = 1600  # ten frames a second; chosen
FRAME_SECONDS = FRAME_SAMPLES / RATE  # between frames; derived
CONTEXT_SECONDS = 4.0  # no feature looks further than this to either side; chosen

SHORT_WINDOW = 1024  # samples (64 ms); shows attacks and decays; chosen
SHORT_HOP = 320  # samples (20 ms); chosen
LONG_WINDOW = 3072  # samples (192 ms); resolves the notes of a bass line; chosen
LONG_HOP = 800  # samples (50 ms); chosen
SHORT_EDGES_HZ = (30, 120, 300, 800, 2000, 4500, 7500)  # bands of the envelope features; chosen
LONG_EDGES_HZ = (35, 80, 160, 320, 640, 1300, 2600, 5000)  # bands of the features of partials; chosen
SEPARATION_FACTORS = (5.0, 3.0, 2.0)  # per stage, the ratio that makes a bin harmonic or percussive; chosen
HARMONIC_FRAMES = 11  # width of the median along time; chosen
PERCUSSIVE_BINS = 15  # width of the median along frequency; chosen
RANGE = 10 ** (-66 / 20)  # floor relative to the loudest sound nearby; hides dither and a codec's holes; chosen
NEARBY_SECONDS = 3.0  # the window in which that loudest sound is found; chosen
PARTIAL_DB = 9.0  # a partial stands this far above the median around it; chosen
SURROUNDING_BINS = 31  # width of that median (160 Hz); chosen
SIDE_FRAMES = 9  # features are averaged over this many frames before a frame, and after it; chosen
CLOSE_FRAMES = 3  # a narrow average, centred on the frame; chosen
WIDE_FRAMES = 25  # a wide average, centred on the frame; chosen


def timbre_features(samples: np.ndarray) -> np.ndarray:
    """(frames, features) float32 for mono samples at RATE. Frame n starts at n × FRAME_SECONDS."""
    frames = max(-(-len(samples) // FRAME_SAMPLES), 1)
    samples = np.pad(samples, (0, frames * FRAME_SAMPLES - len(samples)))
    short = _relative(magnitudes(samples, SHORT_WINDOW, SHORT_HOP)[:, :-1], SHORT_HOP)
    long = _relative(magnitudes(samples, LONG_WINDOW, LONG_HOP)[:, :-1], LONG_HOP)
    rows = [*cascade_shares(short, frames), *_envelopes(short, frames), *_partials(long, frames)]
    base = np.stack(rows, axis=1).astype(np.float32)

    def mean(width: int, origin: int = 0) -> np.ndarray:
        return ndimage.uniform_filter1d(base, width, axis=0, origin=origin, mode="reflect")

    before, after = mean(SIDE_FRAMES, SIDE_FRAMES // 2), mean(SIDE_FRAMES, -(SIDE_FRAMES // 2))
    # At a break's edge one side is all drums. Which side does not matter, so the two are sorted.
    return np.hstack([mean(CLOSE_FRAMES), np.minimum(before, after), np.maximum(before, after), mean(WIDE_FRAMES)])


def cascade_shares(spectrogram: np.ndarray, frames: int) -> np.ndarray:
    """(7, frames): the shares of seven components from clearly harmonic, through residual, to clearly percussive."""
    residual, harmonic, percussive = spectrogram, [], []
    for factor in SEPARATION_FACTORS:
        along_time = running_median(residual, HARMONIC_FRAMES, axis=1)
        along_frequency = running_median(residual, PERCUSSIVE_BINS, axis=0)
        is_harmonic, is_percussive = along_time > factor * along_frequency, along_frequency > factor * along_time
        harmonic.append((residual * is_harmonic).sum(axis=0))
        percussive.append((residual * is_percussive).sum(axis=0))
        residual = residual * ~(is_harmonic | is_percussive)
    amounts = _pooled(np.stack([*harmonic, residual.sum(axis=0), *percussive[::-1]]), frames)
    return amounts / amounts.sum(axis=0)


def _relative(spectrogram: np.ndarray, hop: int) -> np.ndarray:
    loudest = ndimage.maximum_filter1d(np.linalg.norm(spectrogram, axis=0), round(NEARBY_SECONDS * RATE / hop))
    return spectrogram / (loudest + np.float32(1e-5)) + np.float32(RANGE / 4)


def _pooled(rows: np.ndarray, frames: int) -> np.ndarray:
    return rows.reshape(len(rows), frames, -1).mean(axis=2)


def _band_means(values: np.ndarray, edges_hz: tuple[int, ...], window: int) -> np.ndarray:
    edges = [round(hz * window / RATE) for hz in edges_hz]
    return np.stack([values[low:high].mean(axis=0) for low, high in pairwise(edges)])


def _envelopes(short: np.ndarray, frames: int) -> np.ndarray:
    """For each band: its level, its flatness, how far it drops between hits, and how much of the time it decays."""
    level = 10 * np.log10(_band_means(np.square(short), SHORT_EDGES_HZ, SHORT_WINDOW))
    flatness = _band_means(20 * np.log10(short), SHORT_EDGES_HZ, SHORT_WINDOW) - level
    span = round(0.4 * RATE / SHORT_HOP)
    trough = ndimage.minimum_filter1d(level, span)
    depth = ndimage.maximum_filter1d(level, span) - trough
    slope = np.diff(level, prepend=level[:, :1])
    total = 20 * np.log10(np.linalg.norm(short, axis=0, keepdims=True))
    total_depth = ndimage.maximum_filter1d(total, span) - ndimage.minimum_filter1d(total, span)
    attack = np.maximum(slope, 0).min(axis=0, keepdims=True)  # a drum raises every band at once
    return _pooled(np.vstack([level, flatness, trough, depth, np.tanh(slope), total, total_depth, attack]), frames)


def _partials(long: np.ndarray, frames: int) -> np.ndarray:
    """For each band: how far partials stand out, whether they last, and whether they move as notes do."""
    long = long[: round(LONG_EDGES_HZ[-1] * LONG_WINDOW / RATE) + SURROUNDING_BINS]
    decibels = 20 * np.log10(long)
    prominence = decibels - running_median(decibels, SURROUNDING_BINS, axis=0)
    excess = np.maximum(prominence - PARTIAL_DB, 0)
    earlier, later = _shifted(excess, 2), _shifted(excess, -2)
    lasting = np.minimum(np.minimum(earlier, later), excess)
    # A drum's partial only fades; a held note's is as loud 0.1 s later.
    held = np.minimum(excess, later) * (np.abs(_shifted(decibels, -2) - decibels) < 2)
    # A kit rings at the same few pitches all the time; a tune visits new ones.
    habitual = ndimage.uniform_filter1d(prominence, round(2 * RATE / LONG_HOP), axis=1)
    passing = np.maximum(np.minimum(prominence, _shifted(prominence, -1)) - np.maximum(habitual, 0) - PARTIAL_DB, 0)
    rows = [_band_means(values, LONG_EDGES_HZ, LONG_WINDOW) for values in (excess, lasting, held, passing)]
    rows.append(np.log10(_band_means(long * np.minimum(lasting, 3) + RANGE / 4, LONG_EDGES_HZ, LONG_WINDOW)))
    overall = [(values * long).sum(axis=0) / long.sum(axis=0) for values in (excess, lasting, held, passing)]
    return _pooled(np.vstack([*rows, *overall, *_harmonicity(prominence)]), frames)


def _harmonicity(prominence: np.ndarray) -> list[np.ndarray]:
    """How well the best fundamental, of a bass and of a higher voice, has partials at its whole multiples."""
    fundamentals_hz = 40 * 2 ** np.arange(0, 4.5, 1 / 60)
    bins = np.round(np.outer(np.arange(1, 6), fundamentals_hz) * LONG_WINDOW / RATE).astype(int)
    clipped = np.clip(np.minimum(prominence, _shifted(prominence, -1)), 0, 15)
    salience = clipped[bins].mean(axis=0)
    return [part.max(axis=0) for part in np.array_split(salience, 3)]


def _shifted(values: np.ndarray, frames: int) -> np.ndarray:
    return values[:, np.clip(np.arange(values.shape[1]) - frames, 0, values.shape[1] - 1)]
