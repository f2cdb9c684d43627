"""How strongly each pitch class sounds over time, whatever the instruments, EQ and tuning."""

from collections.abc import Iterable

import numpy as np

from cratedig.features.covers.frames import SAMPLE_RATE, SILENT_POWER, band_power, constant_q_weights

HOP = 1000  # samples (125 ms); chosen
FRAME_SECONDS = HOP / SAMPLE_RATE  # between frames; derived
WINDOW = 2048  # samples; bins of 3.9 Hz resolve the semitones of a bass line; chosen
LEVELS = 9  # the highest quantised value; more levels cost storage and find nothing more; chosen
BANDS_PER_SEMITONE = 3  # the fewest that show the tuning; chosen
NOTES = np.arange(33, 106)  # MIDI pitches, A1 to A7; chosen
SEMITONES = NOTES[0] + np.arange(len(NOTES) * BANDS_PER_SEMITONE) / BANDS_PER_SEMITONE  # each band's pitch; derived
# Bass and treble, as the MIDI pitches at which each starts and ends fading in, then out. The top fades because it holds
# more partials than notes; chosen.
REGISTERS = ((32, 33, 50, 58), (50, 58, 90, 106))
REGISTER_WEIGHTS = np.array([0.7, 1], np.float32)  # of bass and treble; chosen
FLOOR_BANDS = 19  # a note stands above the mean over this width (6 semitones), unlike drums and noise; chosen
COMPRESSION = 0.75  # exponent on the salience, so that quiet notes count; chosen
QUIET_SHARE = 0.4  # a frame with this share of its register's mean strength counts for half; chosen


def find_chroma(blocks: Iterable[np.ndarray]) -> np.ndarray:
    """uint8[frames, registers, 12], C first. A register spans 0 to at most LEVELS, and is all 0 in silence."""
    power = np.concatenate(list(band_power(blocks, constant_q_weights(SEMITONES, WINDOW), hop=HOP)))
    salience = _salience(np.sqrt(power)) * (power > SILENT_POWER)
    chroma = (salience @ _tuned_classes(salience.sum(axis=0))).reshape(len(power), -1, 12)
    strength = chroma.std(axis=2, keepdims=True) * 12**0.5
    chroma = (chroma - chroma.min(axis=2, keepdims=True)) / (strength + QUIET_SHARE * strength.mean(axis=0) + 1e-12)
    return np.rint(LEVELS * chroma).clip(0, LEVELS).astype(np.uint8)


def centred(chroma: np.ndarray) -> np.ndarray:
    """float32 frames of mean 0 and length 1, so that the product of two is their correlation."""
    return unit(about_mean(chroma))


def about_mean(chroma: np.ndarray) -> np.ndarray:
    frames = chroma.astype(np.float32)
    return frames - frames.mean(axis=-1, keepdims=True)


def balanced(frames: np.ndarray) -> np.ndarray:
    """[frames, registers, 12], with each register as strong as its weight says."""
    weights = REGISTER_WEIGHTS[-frames.shape[1] :] / (frames.std(axis=(0, 2)) + np.float32(1e-3))
    return frames * weights[:, None]


def unit(vectors: np.ndarray) -> np.ndarray:
    """Scaled to length 1 along the last axis. What is zero but for rounding stays near zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), np.float32(1e-3))


def moving_mean(values: np.ndarray, width: int, *, axis: int = 0) -> np.ndarray:
    from scipy.ndimage import uniform_filter1d

    return uniform_filter1d(values, width, axis=axis)


def _salience(level: np.ndarray) -> np.ndarray:
    """Each band's height over its floor, with loud octaves brought half way down to the quiet ones."""
    octave = moving_mean(level, 12 * BANDS_PER_SEMITONE + 1, axis=1)
    octave += 0.01 * octave.max(axis=1, keepdims=True) + np.float32(SILENT_POWER**0.5)
    return (np.maximum(level - moving_mean(level, FLOOR_BANDS, axis=1), 0) / np.sqrt(octave)) ** COMPRESSION


def _tuned_classes(totals: np.ndarray) -> np.ndarray:
    """[bands, registers × 12] weights, centred where the track's notes lie between the semitones of A = 440 Hz."""
    tuning = np.angle(totals @ np.exp(2j * np.pi * SEMITONES)) / (2 * np.pi)
    to_notes = np.maximum(0, 1 - 1.5 * np.abs(SEMITONES[:, None] - tuning - NOTES))
    classes = NOTES[:, None] % 12 == np.arange(12)
    folds = [np.interp(NOTES, edges, [0, 1, 1, 0])[:, None] * classes for edges in REGISTERS]
    return (to_notes @ np.hstack(folds)).astype(np.float32)
