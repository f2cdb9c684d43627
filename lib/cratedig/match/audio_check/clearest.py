"""The window of a claim in which the sample is clearest, and the speeds at which it may play there."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cratedig.match.audio_check.claim import RATE, SPEEDS, Aligned, Claim, Window, align, windows
from cratedig.match.audio_check.spectrum import best_agreement
from cratedig.match.audio_check.waveform import LOWER, Correlator, Path, whitened

SHORTEST_SECONDS = 0.25  # a shorter excerpt, cut off by a file's end, has too few blocks for a path; chosen
NATS_PER_DEVIATION = 3.0  # weight of the spectrum test in ranking windows, as it varies less by chance; chosen


class Look(NamedTuple):
    """The results of the waveform and spectrum tests for one window, over all speeds."""

    window: Window
    white: Aligned
    path: Path  # of the lower band, near the claimed line
    spectrum: float  # standard deviations
    speeds: list[float]  # the claim's own, and the best of each test; relative to that of `white.track`


def looks(claim: Claim, query_excerpts: Sequence[np.ndarray], track_excerpts: Sequence[np.ndarray]) -> list[Look]:
    """A look at each window that has sound, clearest first."""
    found = [
        _look(window, align(claim, window, query, track))
        for window, query, track in zip(windows(claim), query_excerpts, track_excerpts, strict=True)
        if _has_sound(query) and _has_sound(track)
    ]
    return sorted(found, key=lambda look: -look.path.nats - NATS_PER_DEVIATION * look.spectrum)


def _has_sound(samples: np.ndarray) -> bool:
    return len(samples) >= SHORTEST_SECONDS * RATE and bool(samples.any() and np.isfinite(samples).all())


def _look(window: Window, pair: Aligned) -> Look:
    white = whitened(pair)
    path = Correlator(white, LOWER, anywhere=False).best_path(SPEEDS.tolist())
    spectrum, speed = best_agreement(pair)
    return Look(window, white, path, spectrum, sorted({1.0, path.speed, speed}))
