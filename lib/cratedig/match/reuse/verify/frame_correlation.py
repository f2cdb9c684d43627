"""How far from chance two aligned patches of frames are."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from cratedig.features.frame_model import BINS

QUICK = 0.1  # cycles per frame (0.8 Hz); faster modulations are quick, and the rest slow; chosen
_FRACTIONS = np.linspace(-0.6, 0.6, 13)  # the residual shifts that are tried, in bins; chosen
# The phase factors of those shifts; derived.
_TURNS = np.exp(2j * np.pi * np.outer(np.arange(BINS // 2 + 1) / BINS, _FRACTIONS)).astype(np.complex64)


class Likeness(NamedTuple):
    """Slow patterns are chords and held notes, which any performance shares. Quick ones are this recording's own."""

    slow: float  # standard deviations above chance
    quick: float
    coherence: float  # the correlation of the quick patterns, from -1 to 1
    bins: float  # the query's residual shift upward, as a fraction of a bin


def likeness(track: np.ndarray, query: np.ndarray) -> Likeness:
    """Both are (frames, 2, BINS). The cross-spectrum is whitened, so all patterns weigh about the same.

    A beat, a chord or a loop makes a few strong patterns, which unrelated music shares by chance. Only the same music
    also agrees on the many weak ones.
    """
    size = scipy.fft.next_fast_len(max(2, len(track)))
    ours, theirs = scipy.fft.rfft2(np.stack([query, track]), (size, BINS), axes=(1, 3))
    cross = ours * theirs.conj()
    weights = np.abs(cross)
    damping = 1 / (weights + np.float32(len(track) * BINS))
    cross, weights = (cross * damping).sum(axis=1), weights * damping
    is_quick = np.abs(scipy.fft.fftfreq(size)) >= QUICK
    halves = np.stack([~is_quick, is_quick]).astype(np.float32)
    heights = (halves @ cross @ _TURNS).real
    best = int(heights.sum(axis=0).argmax())
    # Zero padding spreads each pattern over several bins of the transform, so correct the variance for it.
    slow, quick = heights[:, best] / np.sqrt(
        halves @ np.square(weights).sum(axis=(1, 2)) / 2 * size / len(track) + 1e-9
    )
    coherence = heights[1, best] / (weights[is_quick].sum() + 1e-9)
    return Likeness(float(slow), float(quick), float(coherence), float(_FRACTIONS[best]))
