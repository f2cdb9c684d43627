"""The shifts and tempos that are tried, and how much less likely each is than a plain resampling."""

from functools import cache

import numpy as np

from cratedig.features.frames import BINS_PER_SEMITONE
from cratedig.match.reuse.effort import Reach

STRETCHED = 2.5  # nats of penalty for a changed tempo without a shift; chosen
TRANSPOSED = 4.5  # nats of penalty for a shift of whole semitones with an independent tempo; chosen
DETUNED = 6.0  # nats of penalty for any other shift with an independent tempo; chosen
BACKWARDS = 5.0  # nats of penalty for playing backwards; chosen
NEAR_SEMITONES = 4.0  # shifts up to this have no penalty for their size; chosen
FAR_COST = 0.35  # nats of penalty per semitone beyond NEAR_SEMITONES; chosen
TIED = 0.012  # a tempo this close to that of resampling, in natural log, counts as resampled; chosen


def tied_tempo(shift: float) -> float:
    return float(2 ** (shift / BINS_PER_SEMITONE / 12))


def surprise(shift: float, tempo: np.ndarray) -> np.ndarray:
    """The prior penalty in nats for each tempo at this shift (in bins). A negative tempo plays backwards."""
    free = STRETCHED if abs(shift) < 0.5 else DETUNED if round(shift) % BINS_PER_SEMITONE else TRANSPOSED
    untied = np.abs(np.log(np.abs(tempo) / tied_tempo(shift))) > TIED
    far = FAR_COST * max(0.0, abs(shift) / BINS_PER_SEMITONE - NEAR_SEMITONES)
    return far + free * untied + BACKWARDS * (tempo < 0)


@cache
def tempos_at(shift: int, reach: Reach, step: float) -> np.ndarray:
    """The tempos to try at a shift: that of resampling first, then others `step` apart in natural log."""
    tied, count = tied_tempo(shift), int(np.log(reach.tempo if shift else reach.tempo_unshifted) / step + 0.5)
    free = np.exp(np.arange(-count, count + 1) * step)
    free = free[(np.abs(np.log(free / tied)) > step / 3) & (abs(shift) in reach.stretched)]
    backwards = [-tied, *(-free if shift == 0 else ())] if reach.backwards else []
    return np.concatenate([[tied], free, backwards])
