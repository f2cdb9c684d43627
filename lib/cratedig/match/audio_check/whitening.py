"""Audio with its notes and its rhythm levelled out, so that only the phase is left to agree."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from cratedig.match.audio_check.framing import overlap_add, power, spectra_at

WINDOW = 2048  # samples (128 ms); resolves a chord's partials, which would otherwise agree by chance; chosen
HOP = WINDOW // 4  # samples; chosen
DITHER = 3e-4  # share of the RMS level; fills empty bands, or the few full ones would agree by chance; chosen
MASK_SHARE = 0.03  # noise as a share of nearby power; hides a pure note's skirts, which are not unique; chosen
MASK_BINS = 33  # the width of "nearby" (260 Hz); chosen
USUAL_BINS = 15  # a bin's usual power is a mean over this width (117 Hz); chosen
DUCKING_KNEE = 0.3  # share of the usual power below which cells get about the same gain; chosen
DUCKING_EXPONENT = 0.35  # turns a cell 20 dB above its usual power down by 7 dB; chosen
ENVELOPE_SAMPLES = 160  # the envelope is flattened over 10 ms, or any two drum hits would agree; chosen
ENVELOPE_FLOOR = 0.1  # share of the mean power that is added to the envelope; chosen


def whiten(samples: np.ndarray, *, song: bool) -> np.ndarray:
    """In a `song`, the loud moments of each frequency count for less, since they are what covers the sample."""
    rng = np.random.default_rng(int(song))  # the two sides must not share their noise
    noise = rng.random(len(samples), np.float32) - 0.5
    spectra = spectra_at(
        samples + noise * (DITHER * 12**0.5 * samples.std()), np.arange(0, len(samples) + HOP, HOP), WINDOW
    )
    masks = np.sqrt(MASK_SHARE / 2 * np.maximum(uniform_filter1d(power(spectra), MASK_BINS, axis=1), 0))
    spectra += masks * rng.standard_normal((*spectra.shape, 2), np.float32).view(np.complex64)[..., 0]
    powers = power(spectra) + np.float32(1e-20)
    gains = 1 / np.sqrt(powers)
    if song:
        usual = np.exp(uniform_filter1d(np.log(powers.mean(axis=0)), USUAL_BINS))
        gains *= (powers / usual + DUCKING_KNEE) ** -DUCKING_EXPONENT
    white = overlap_add(spectra * gains, HOP, len(samples))
    envelope = np.maximum(uniform_filter1d(white**2, ENVELOPE_SAMPLES), 0)
    return white / np.sqrt(envelope + ENVELOPE_FLOOR * envelope.mean() + np.float32(1e-20))
