"""When drums are hit, to about a millisecond: a swing ratio of 1.1 moves a sixteenth note by only 6 ms."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from cratedig.features.drums.timbre import RATE
from cratedig.features.spectra import band_weights, log_centres, magnitudes

WINDOW = 256  # samples (16 ms); chosen
HOP = 32  # samples (2 ms); chosen
BANDS = band_weights(log_centres(80, 7500, 2, least_step_hz=RATE / WINDOW), RATE, WINDOW)  # 2 bands an octave; chosen
RANGE = 1e-3  # floor, as a ratio (−60 dB) to the loudest band nearby; keeps a soft hi-hat beside a kick; chosen
NEARBY_SECONDS = 2.0  # the window in which that loudest band is found; chosen

# A hit is a rise over the band's maximum 8 to 24 ms earlier, which ignores the ripple of a low drum.
RISE_FRAMES = 4  # how far back that span ends; chosen
MEMORY_FRAMES = 9  # length of that span; chosen

LEAST_RISE_DB = 1.5  # of a hit, as a mean over the bands; chosen
LEAST_GAP_SECONDS = 0.045  # between hits; chosen
ATTACK_REACH = 160  # samples (10 ms) on either side of a rise in which the attack is sought; chosen
ATTACK_SPAN = 32  # samples (2 ms) over which the attack's step in energy is measured; chosen


@dataclass(frozen=True)
class Onsets:
    seconds: np.ndarray  # ascending
    strength: np.ndarray  # the mean rise of all bands, in dB

    def between(self, start: float, end: float) -> "Onsets":
        first, last = np.searchsorted(self.seconds, [start, end])
        return Onsets(self.seconds[first:last], self.strength[first:last])


def find_onsets(samples: np.ndarray) -> Onsets:
    """The hits in mono samples at RATE."""
    padded = np.pad(samples, WINDOW)
    bands = magnitudes(padded, WINDOW, HOP, bands=BANDS)
    loudest = ndimage.maximum_filter1d(bands.max(axis=0), round(NEARBY_SECONDS * RATE / HOP))
    level = 20 * np.log10(bands + RANGE * loudest + 1e-7)
    before = ndimage.maximum_filter1d(level, MEMORY_FRAMES, origin=MEMORY_FRAMES // 2)
    rise = np.pad(np.maximum(level[:, RISE_FRAMES:] - before[:, :-RISE_FRAMES], 0).mean(axis=0), (RISE_FRAMES, 0))
    frames = signal.find_peaks(rise, height=LEAST_RISE_DB, distance=LEAST_GAP_SECONDS * RATE / HOP)[0]
    # The rise comes earlier for a loud hit than for a soft one; the attack in the waveform does not.
    energy = np.cumsum(np.square(np.diff(padded, prepend=0), dtype=np.float64))
    near = np.clip(frames[:, None] * HOP + np.arange(-ATTACK_REACH, ATTACK_REACH), 4 * ATTACK_SPAN, None)
    near = np.minimum(near, len(energy) - ATTACK_SPAN - 1)
    following = energy[near + ATTACK_SPAN] - energy[near]
    preceding = (energy[near] - energy[near - 4 * ATTACK_SPAN]) / 4
    step = following / (preceding + 0.05 * following.max(axis=1, keepdims=True, initial=0) + 1e-20)
    attacks = near[np.arange(len(frames)), step.argmax(axis=1)] - WINDOW
    return Onsets(np.maximum(attacks, 0) / RATE, rise[frames])
