"""The shifts and tempos that are tried, and how much less likely each is than a plain resampling."""

from functools import cache

import numpy as np

from cratedig.features.frames import BINS_PER_SEMITONE
from cratedig.match.reuse.effort import Reach

# Nats against a tempo that is not tied to the shift: with no shift, with whole semitones, and with any other.
STRETCHED, TRANSPOSED, DETUNED = 2.5, 4.5, 6.0
BACKWARDS = 5.0
# Nats for each semitone of shift beyond the first few.
NEAR_SEMITONES, FAR_COST = 4.0, 0.35
# A tempo this near the shift's own is taken for it.
TIED = 0.012


def tied_tempo(shift: float) -> float:
    return float(2 ** (shift / BINS_PER_SEMITONE / 12))


def surprise(shift: float, tempo: np.ndarray) -> np.ndarray:
    """Nats against each tempo at this shift. A tempo under 0 plays backwards."""
    free = STRETCHED if abs(shift) < 0.5 else DETUNED if round(shift) % BINS_PER_SEMITONE else TRANSPOSED
    untied = np.abs(np.log(np.abs(tempo) / tied_tempo(shift))) > TIED
    far = FAR_COST * max(0.0, abs(shift) / BINS_PER_SEMITONE - NEAR_SEMITONES)
    return far + free * untied + BACKWARDS * (tempo < 0)


@cache
def tempos_at(shift: int, reach: Reach, step: float) -> np.ndarray:
    """The shift's own tempo first. The others are `step` apart in logarithm."""
    tied, count = tied_tempo(shift), int(np.log(reach.tempo if shift else reach.tempo_unshifted) / step + 0.5)
    free = np.exp(np.arange(-count, count + 1) * step)
    free = free[(np.abs(np.log(free / tied)) > step / 3) & (abs(shift) in reach.stretched)]
    backwards = [-tied, *(-free if shift == 0 else ())] if reach.backwards else []
    return np.concatenate([[tied], free, backwards])
