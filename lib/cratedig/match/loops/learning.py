"""Learning a track's loops from the track alone.

NMFD from a random start seldom parts loops that mostly play together. So the track is cut into bars of one loop
length, the bars are factorised, and NMFD starts from that.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from cratedig.errors import UnusableAudioError
from cratedig.features.nmf import nmf, nmfd
from cratedig.match.loops.known import (
    FRAME_SECONDS,
    HOP,
    Arrangement,
    Play,
    band_balance,
    loop_spectrogram,
    pick_starts,
    spread,
)

PERIOD_SECONDS = (1.0, 16.0)  # range of loop lengths, from a bar at 240 bpm to four bars at 60; chosen
LONGER_PERIOD_MARGIN = 1.1  # the shortest period within this factor of the least misfit wins; chosen
GRID_FRAMES = round(240 / FRAME_SECONDS)  # the bar lines are estimated from the first four minutes; chosen
BAR_ITERATIONS = 150  # of NMF on the bars; chosen
NMFD_ITERATIONS = 8  # of NMFD, starting from that result; chosen


class _Grid(NamedTuple):
    period: float  # frames
    phase: int  # the frame of the first bar line
    misfit: float


def learn_loops(track: np.ndarray, count: int, *, loop_seconds: float | None = None) -> Arrangement:
    """The plays of `count` loops of one length in mono samples at RATE. Gain 1 is a loop's loudest play."""
    spectrogram = loop_spectrogram(track)
    spectrogram *= band_balance(spectrogram)
    opening = spectrogram[:, :GRID_FRAMES]
    periods = [loop_seconds / FRAME_SECONDS] if loop_seconds else _likely_periods(track, opening)
    grids = [_fit_grid(opening, period, count) for period in periods if opening.shape[1] >= 1.9 * period]
    if not grids:
        raise UnusableAudioError("too short to hold a loop twice")
    least = min(grid.misfit for grid in grids)
    period, phase, _ = next(grid for grid in grids if grid.misfit <= LONGER_PERIOD_MARGIN * least)
    starts = np.round(np.arange(phase, spectrogram.shape[1] - period / 4, period)).astype(int)
    lags = int(period)
    padded = np.pad(spectrogram, ((0, 0), (0, lags)))
    bars = np.stack([padded[:, start : start + lags].ravel() for start in starts], axis=1)
    first = nmf(bars, _purest_bars(bars, count), iterations=BAR_ITERATIONS)
    activations = np.zeros((count, spectrogram.shape[1]), np.float32)
    activations[:, starts] = first.activations
    templates = first.templates.reshape(count, len(spectrogram), lags)
    learned, _ = nmfd(spectrogram, templates, learn=True, activations=activations, iterations=NMFD_ITERATIONS)
    curves = learned.activations / (learned.activations.max(axis=1, keepdims=True) + 1e-12)
    found = [pick_starts(evidence, period) for evidence in spread(curves)]
    order = sorted(
        range(count), key=lambda number: min(found[number], default=curves.shape[1])
    )  # numbered as they enter
    plays = [
        Play(place, frame * FRAME_SECONDS, float(curves[number, frame]))
        for place, number in enumerate(order)
        for frame in found[number]
    ]
    return Arrangement(sorted(plays, key=lambda play: play.start), curves[order], [period * FRAME_SECONDS] * count)


def _autocorrelation(rows: np.ndarray) -> np.ndarray:
    size = fft.next_fast_len(2 * rows.shape[1], real=True)
    return fft.irfft(np.square(np.abs(fft.rfft(rows, size))).sum(axis=0), size)[: rows.shape[1]]


def _likely_periods(track: np.ndarray, spectrogram: np.ndarray) -> list[float]:
    """The lag in frames at which the track best repeats, with its simple fractions and multiples, shortest first."""
    repetition = _autocorrelation(np.diff(np.sqrt(spectrogram), axis=1))
    shortest, longest = (seconds / FRAME_SECONDS for seconds in PERIOD_SECONDS)
    lags = signal.find_peaks(repetition)[0]
    lags = lags[(lags >= shortest) & (lags <= min(longest, len(repetition) / 1.9))]
    if not len(lags):
        return []
    rough = lags[spread(np.maximum(repetition, 0))[lags].argmax()]
    waveform = _autocorrelation(np.diff(track[: GRID_FRAMES * HOP])[None])
    periods = []
    for lag in rough * np.array([1 / 4, 1 / 3, 1 / 2, 1, 2, 4]):
        if shortest <= lag <= min(longest, len(repetition) / 1.9):
            reach = 0.6 * max(lag / rough, 1)
            nearby = np.arange(round((lag - reach) * HOP), round((lag + reach) * HOP))
            periods.append(float(nearby[waveform[nearby].argmax()] / HOP))  # exact to the sample, so no drift
    return periods


def _fit_grid(spectrogram: np.ndarray, period: float, count: int) -> _Grid:
    """The bar lines whose bars `count` components explain best: loops come and go at bar lines."""
    lags, bars = int(period), int(spectrogram.shape[1] / period) + 3
    padded = np.pad(spectrogram, ((0, 0), (lags, 3 * lags + 3)))
    grid = np.round(np.arange(bars) * period).astype(int)
    total = np.zeros((bars, bars))
    for lag in range(lags):
        column = padded[:, grid + lag].astype(np.float64)
        total += column.T @ column
    gram, unexplained = total[:-1, :-1].copy(), []
    for lag in range(lags):  # moving the bar line by a frame hands that frame to the bar before
        unexplained.append(np.linalg.eigvalsh(gram)[:-count].sum())
        column = padded[:, grid + lag].astype(np.float64)
        moved = column.T @ column
        gram += moved[1:, 1:] - moved[:-1, :-1]
    # Where loops begin or end quietly several lines do equally well, and the track's first sound decides.
    level = spectrogram.sum(axis=0)
    opening = int(np.argmax(level > 0.01 * level.max()))
    phases = [0, round(opening % period) % lags]
    fitting = [phase for phase in phases if unexplained[phase] <= 1.1 * min(unexplained) + 1e-6 * np.trace(gram)]
    # Any model fits a few bars, so divide the misfit by the degrees of freedom that are left.
    whole_bars = spectrogram.shape[1] / period
    misfit = max(min(unexplained), 1e-6 * np.trace(gram)) * whole_bars / max(whole_bars - count - 1, 1e-6)
    return _Grid(period, fitting[0] if fitting else int(np.argmin(unexplained)), misfit)


def _purest_bars(bars: np.ndarray, count: int) -> np.ndarray:
    """(count, values) starting templates: bars that are least like a mix of others, by successive projection."""
    sums = bars.sum(axis=0)
    rest = bars / (sums + 0.05 * sums.max() + 1e-12)
    chosen = []
    for _ in range(count):
        chosen.append(int(np.square(rest).sum(axis=0).argmax()))
        direction = rest[:, chosen[-1]] / (np.linalg.norm(rest[:, chosen[-1]]) + 1e-12)
        rest -= np.outer(direction, direction @ rest)
    return bars[:, chosen].T + 0.01 * bars.mean(axis=1)
