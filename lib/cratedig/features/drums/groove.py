"""Tempo and swing of a drum passage, by log-lag autocorrelation.

Swing splits a *pair* of notes into a long and a short one; the ratio is long ÷ short, and 1 is straight. It is
measured on the finest notes that are played: sixteenths if there are any, else eighths.

On a logarithmic lag axis a change of tempo is a shift. So the autocorrelation of the hits is slid along one
prototype for each ratio. That finds the pair's length; the hits on that grid then give the ratio more finely.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage

from cratedig.features.drums.onsets import Onsets

LAG_SECONDS = (0.045, 2.0)  # range of the autocorrelation; chosen
STEPS_PER_OCTAVE = 120  # resolution of the log-lag axis; chosen
LAG_STEPS = round(np.log2(LAG_SECONDS[1] / LAG_SECONDS[0]) * STEPS_PER_OCTAVE)  # length of that axis; derived
BLUR_STEPS = 3.5  # a drummer's timing error: 2% of the lag; chosen
PAIR_SECONDS = (0.162, 0.92)  # range of a pair's length, from sixteenths at 185 bpm to eighths at 65; chosen
RATIOS = np.arange(1.0, 3.01, 0.1)  # the swing ratios of the prototypes; chosen
OFFBEAT_WEIGHTS = (0.15, 0.45, 1.0)  # strengths of a pair's second note, relative to its first; chosen
SLOWEST_BPM = 78.0  # a pair is taken for an eighth note unless that gives a slower tempo than this; chosen
LEAST_HITS = 6  # needed to measure a groove; chosen
PULSE_TOLERANCE = 0.04  # share of a pair within which two hits lie a whole number of pairs apart; chosen
LEAST_PULSE = 2.0  # there is a pulse if that happens this many times as often as by chance; chosen
LEAST_OFFBEAT_SHARE = 0.12  # if fewer pairs have a second note, those are ornaments, and the pair is doubled; chosen
STEADY_PAIRS = 8  # the grid is trusted this far to either side of a hit, even if the tempo drifts; chosen
MOST_HITS = 600  # enough for a steady estimate, and bounds the work on a long drum solo; chosen


@dataclass(frozen=True)
class Groove:
    bpm: float | None = None
    swing: float | None = None


def measure_groove(onsets: Onsets) -> Groove:
    """Tempo and swing. Both are None if the hits have no pulse, and the swing if too few pairs have a second note."""
    seconds, weights = onsets.seconds[:MOST_HITS], np.sqrt(onsets.strength[:MOST_HITS])
    if len(seconds) < LEAST_HITS:
        return Groove()
    pairs, ratios, prototypes = _prototypes()
    correlation = prototypes @ _standardised(log_lag_autocorrelation(seconds, weights))
    best = int(correlation.argmax())
    pair = _exact_pair(seconds, weights, pairs[best])
    if _pulse(seconds, weights, pair) < LEAST_PULSE:
        return Groove()
    swing = _swing_on_grid(seconds, weights, pair, ratios[best])
    if swing is None and 2 * pair <= PAIR_SECONDS[1] * 1.1:
        pair *= 2
        swing = _swing_on_grid(seconds, weights, pair, 1.0)
    return Groove(30 / pair if 30 / pair >= SLOWEST_BPM else 60 / pair, swing)


def log_lag_autocorrelation(seconds: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(LAG_STEPS,): how much weight lies each lag apart."""
    return _on_log_axis(np.subtract.outer(seconds, seconds).ravel(), np.outer(weights, weights).ravel())


def _on_log_axis(lags: np.ndarray, weights: np.ndarray) -> np.ndarray:
    inside = (lags > LAG_SECONDS[0]) & (lags < LAG_SECONDS[1])
    steps = np.round(np.log2(lags[inside] / LAG_SECONDS[0]) * STEPS_PER_OCTAVE).astype(int)
    return ndimage.gaussian_filter1d(np.bincount(steps, weights[inside], LAG_STEPS + 1)[:LAG_STEPS] * 1.0, BLUR_STEPS)


def _standardised(curves: np.ndarray) -> np.ndarray:
    """Detrend and scale to length 1. On a log-lag axis any rhythm grows denser toward long lags."""
    curves = curves - ndimage.gaussian_filter1d(curves, STEPS_PER_OCTAVE / 4)
    return curves / (np.linalg.norm(curves, axis=-1, keepdims=True) + 1e-12)


@cache
def _prototypes() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pair's seconds, the ratio and the autocorrelation of every prototype at every shift."""
    shifts = round(np.log2(PAIR_SECONDS[1] / PAIR_SECONDS[0]) * STEPS_PER_OCTAVE)
    whole = np.arange(np.ceil(LAG_SECONDS[1] / PAIR_SECONDS[0]) + 2)
    steps = np.arange(-shifts, LAG_STEPS)
    curves, ratios = [], []
    for ratio in RATIOS:
        long = ratio / (1 + ratio)
        lags = np.concatenate([whole + 1, whole + long, whole + 1 - long]) * PAIR_SECONDS[0]
        places = np.log2(lags / LAG_SECONDS[0]) * STEPS_PER_OCTAVE
        bumps = np.exp(-0.5 * np.square((steps - places[:, None]) / BLUR_STEPS))
        for weight in OFFBEAT_WEIGHTS:
            curve = np.repeat([1 + weight**2, weight, weight], len(whole)) @ bumps
            curves.append(np.lib.stride_tricks.sliding_window_view(curve, LAG_STEPS)[::-1])
            ratios.append(np.full(shifts + 1, ratio))
    pairs = PAIR_SECONDS[0] * 2 ** (np.arange(shifts + 1) / STEPS_PER_OCTAVE)
    return np.tile(pairs, len(curves)), np.concatenate(ratios), _standardised(np.vstack(curves).astype(np.float32))


def _exact_pair(seconds: np.ndarray, weights: np.ndarray, rough: float) -> float:
    """The least-squares length, from hits that lie a whole number of pairs apart."""
    lags, products = np.subtract.outer(seconds, seconds).ravel(), np.outer(weights, weights).ravel()
    pair = rough
    for most in (4, 2 * STEADY_PAIRS):
        count = np.round(lags / pair)
        whole = (count >= 1) & (count <= most) & (np.abs(lags / pair - count) < 0.08)
        if whole.any():
            pair = float((products * count * lags)[whole].sum() / (products * count**2)[whole].sum())
    return pair


def _pulse(seconds: np.ndarray, weights: np.ndarray, pair: float) -> float:
    apart, products = np.subtract.outer(seconds, seconds) / pair, np.outer(weights, weights)
    near = (apart > 0.5) & (apart < STEADY_PAIRS + 0.5)
    whole = near & (np.abs(apart - np.round(apart)) < PULSE_TOLERANCE)
    return float(products[whole].sum() / (2 * PULSE_TOLERANCE * products[near].sum() + 1e-12))


def _swing_on_grid(seconds: np.ndarray, weights: np.ndarray, pair: float, rough: float) -> float | None:
    """The ratio from where the second notes fall between the first notes around them."""
    apart = np.subtract.outer(seconds, seconds) / pair  # [i, j]: how many pairs hit i comes after hit j
    nearby = np.abs(apart) <= STEADY_PAIRS
    long = rough / (1 + rough)

    def around(place: float) -> np.ndarray:
        return nearby & (np.abs((apart - place + 0.5) % 1 - 0.5) < 0.13)

    # From the strongest class of hits, follow the grid outward; every other hit near its middle is a second note.
    same = around(0)
    first = same[int((weights @ same + 0.5 * weights @ around(long)).argmax())].copy()
    for _ in range(int((seconds[-1] - seconds[0]) / pair / STEADY_PAIRS * 2) + 1):
        first |= same[:, first].sum(axis=1) > 0.5 * nearby[:, first].sum(axis=1)
    close = (np.abs(apart) <= 2)[:, first] & ~first[:, None]
    places = (apart[:, first] % 1)[close]
    trust = np.broadcast_to(weights[:, None] ** 4, close.shape)[close]  # faint onsets may be a drum's own ripple
    between = (places > 0.2) & (places < 0.8)
    places, trust = places[between], trust[between]
    if len(places) < max(4 * LEAST_OFFBEAT_SHARE * first.sum(), 4):
        return None
    middle = np.quantile(places, 0.5, method="inverted_cdf", weights=trust)
    place = float(places[np.abs(places - middle) < 0.07].mean())
    return max(place, 1 - place) / min(place, 1 - place)
