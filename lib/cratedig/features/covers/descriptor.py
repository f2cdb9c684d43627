"""A song in 2,880 bytes: which pitch classes of bass and treble sound together, and which follow which.

Averaging over the whole song makes it blind to form, and time scales an octave wide make it nearly blind to tempo.
Another key only rotates it, so taking the best of twelve rotations compares two songs in any keys.
"""

import numpy as np

from cratedig.features.covers.chroma import about_mean, balanced, moving_mean, unit

SCALE_FRAMES = (3, 6, 12, 24, 48)  # time scales, from a beat to a phrase; chosen
SHAPE = (4 * len(SCALE_FRAMES), 12, 12)  # scale and pair of registers, pitch class, interval from it; derived
SIZE = int(np.prod(SHAPE))  # bytes; derived
FLATTENING = 0.75  # whitening exponent; the strongest patterns, such as fifths, are in all tonal music; chosen
COHORT = 128  # tracks against which a track's hubness is measured; chosen
USUAL_COSINE = 0.13  # a typical cosine between unrelated tracks; chosen
USUAL_WEIGHT = 8  # tracks; the weight of that prior, which shrinks the hubness from a small cohort; chosen
# Rows 1 to 6 of the DFT matrix over the 12 pitch classes; derived.
_TURNS = np.exp(-2j * np.pi * np.outer(np.arange(1, 7), np.arange(12)) / 12).astype(np.complex64)


def describe(chroma: np.ndarray) -> np.ndarray:
    """int8[SIZE] for chroma[frames, registers, 12]. A single register stands for both."""
    frames = balanced(about_mean(np.broadcast_to(chroma, (len(chroma), 2, 12)))).reshape(-1, 24)
    scales = []
    for scale in SCALE_FRAMES:
        change = moving_mean(frames, scale) - moving_mean(frames, 4 * scale + 1)
        together, following = change.T @ change, change[:-scale].T @ change[scale:]
        np.fill_diagonal(together, 0)
        # One matrix is symmetric and the other antisymmetric, so their sum loses nothing of either.
        scales.append(_particular(together) + _particular(following - following.T))
    values = np.concatenate(scales)
    return np.rint(127 * values / max(np.abs(values).max(), 1e-3)).astype(np.int8)


def similarity_by_key(queries: np.ndarray, tracks: np.ndarray) -> np.ndarray:
    """float32[queries, 12, tracks]: the cosine if the query is 0 to 11 semitones above the track.

    It is a circular correlation, which costs a seventh as much between Fourier transforms.
    """
    cross = _transformed(queries) @ _transformed(tracks).conj().transpose(0, 2, 1)
    inverse = _TURNS.conj().T * np.array([2, 2, 2, 2, 2, 1], np.float32) / 12
    return (inverse @ cross.transpose(1, 0, 2)).real


def hubness(tracks: np.ndarray) -> np.ndarray:
    """float32[tracks]: each one's typical cosine with others, above the usual. Hubs would crowd every shortlist."""
    cohort = tracks[:: -(-len(tracks) // COHORT)]
    typical = np.median(similarity_by_key(cohort, tracks).max(axis=1), axis=0)
    others = len(cohort) - 1
    return (typical - USUAL_COSINE) * (others > USUAL_WEIGHT) * others / (others + USUAL_WEIGHT)


def _transformed(descriptors: np.ndarray) -> np.ndarray:
    """complex64[6, songs, SIZE ÷ 12], along pitch class. The mean, which is left out, is 0."""
    by_pitch = unit(descriptors.astype(np.float32)).reshape(-1, *SHAPE).transpose(2, 0, 1, 3).reshape(12, -1)
    return (_TURNS.real @ by_pitch + 1j * (_TURNS.imag @ by_pitch)).reshape(6, len(descriptors), SIZE // 12)


def _particular(matrix: np.ndarray) -> np.ndarray:
    """A (24, 24) matrix by registers, pitch and interval, less what all pitches share."""
    pitch = np.arange(12)[:, None]
    by_interval = matrix.reshape(2, 12, 2, 12).transpose(0, 2, 1, 3)[:, :, pitch, (pitch + np.arange(12)) % 12]
    patterns = np.fft.fft2(by_interval - by_interval.mean(axis=2, keepdims=True))
    strength = np.sqrt(np.square(np.abs(patterns)).mean(axis=(0, 1)))
    return unit(np.fft.ifft2(patterns / (strength + 0.1 * strength.mean() + 1e-3) ** FLATTENING).real.ravel())
