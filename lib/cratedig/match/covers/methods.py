"""The methods of Angelov's thesis. Each scores a query against a track; higher is more alike."""

from collections.abc import Callable

import numpy as np

from cratedig.features.covers.chroma import centred, moving_mean, unit
from cratedig.features.covers.song import Song
from cratedig.match.covers.alignment import align, mutual_neighbours
from cratedig.match.covers.beats import beat_frames, comparable_beats, per_beat, sample_at

# The differences that count as one unit of distance in `weak`.
TEMPO_OCTAVES = 0.25  # log₂ of the ratio of tempos; chosen
DURATION_OCTAVES = 0.5  # log₂ of the ratio of durations; chosen
LOUDNESS_DB = 6.0  # difference in loudness; chosen

CODEWORD_NOTES = 3  # most pitch classes in a codeword; chosen
CORRELATION_FLOOR_BEATS = 9  # the mean over this many lags is subtracted, as a shared key raises them all; chosen

# The thesis stores a self-similarity image of every block. Here small ones are made from the MFCCs when needed.
BLOCK_BEATS = 8  # length of a block; chosen
BLOCK_POINTS = 24  # side of its image; chosen
TIMBRE_NEIGHBOUR_SHARE = 0.1  # two blocks match if each is within this nearest share of the other's; chosen
TIMBRE_MISMATCH = 1.6  # penalty for a pair that does not match, where a match gains 1; chosen


def weak(query: Song, track: Song) -> float:
    """Closeness in tempo (or its half or double), duration and loudness, from 0 to 1."""
    tempo = np.log2(max(query.bpm, 1) / max(track.bpm, 1))
    duration = np.log2(max(query.seconds, 1) / max(track.seconds, 1))
    loudness = query.loudness_db - track.loudness_db
    differences = [(tempo - round(tempo)) / TEMPO_OCTAVES, duration / DURATION_OCTAVES, loudness / LOUDNESS_DB]
    return float(1 / (1 + np.linalg.norm(differences)))


def histogram(query: Song, track: Song) -> float:
    """The cosine between histograms of quantised beat chroma, at the optimal transposition.

    The codebook is every set of up to three pitch classes. Unlike one learned by k-means, it needs no training and
    holds every transposition of each of its words.
    """
    words, track_counts = _codewords(query), _counts(_codewords(track))
    return max(float(_counts((words >> key | words << (12 - key)) & 0xFFF) @ track_counts) for key in range(12))


def correlation(query: Song, track: Song) -> float:
    """The sharpest peak in the cross-correlation of beat chroma over all lags and keys (Ellis and Poliner 2007)."""
    from scipy import fft

    theirs, best = centred(per_beat(track.chroma, beat_frames(track))), 0.0
    for beats in comparable_beats(query, track):
        ours = centred(per_beat(query.chroma, beats))
        shape = fft.next_fast_len(len(ours) + len(theirs)), 12
        lags = fft.irfft2(fft.rfft2(ours, shape) * fft.rfft2(theirs, shape).conj(), shape)
        peak = (lags - moving_mean(lags, CORRELATION_FLOOR_BEATS)).max()
        best = max(best, float(peak / np.sqrt(len(ours) * len(theirs))))
    return best


def timbre(query: Song, track: Song) -> float:
    """Smith–Waterman over the shapes that the MFCCs trace in blocks of beats (Tralie and Bendich 2015)."""
    theirs, best = _shapes(track, beat_frames(track)), 0.0
    for beats in comparable_beats(query, track):
        ours = _shapes(query, beats)
        if len(ours) and len(theirs):
            closeness = 2 * ours @ theirs.T - np.square(ours).sum(axis=1)[:, None] - np.square(theirs).sum(axis=1)
            neighbours = mutual_neighbours(closeness, TIMBRE_NEIGHBOUR_SHARE)
            path = align(np.where(neighbours, np.float32(1), np.float32(-TIMBRE_MISMATCH)), slant=0)
            best = max(best, path.score / (len(ours) * len(theirs)) ** 0.25)
    return best


METHODS: dict[str, Callable[[Song, Song], float]] = {
    method.__name__: method for method in (weak, histogram, correlation, timbre)
}


def _codewords(song: Song) -> np.ndarray:
    """Per beat that sounds, the nearest codeword, as a bit for each pitch class."""
    beats = per_beat(song.chroma, beat_frames(song))
    beats = beats[beats.any(axis=1)]
    strongest = np.argsort(-beats, axis=1)[:, :CODEWORD_NOTES]
    cosines = np.take_along_axis(beats, strongest, axis=1).cumsum(axis=1) / np.sqrt(np.arange(CODEWORD_NOTES) + 1)
    return (1 << strongest).cumsum(axis=1)[np.arange(len(beats)), cosines.argmax(axis=1)]


def _counts(words: np.ndarray) -> np.ndarray:
    return unit(np.sqrt(np.bincount(words, minlength=1 << 12)))


def _shapes(song: Song, beats: np.ndarray) -> np.ndarray:
    """float32[blocks, pairs of points]: the upper half of each block's self-similarity matrix."""
    numbers = np.arange(len(beats) - BLOCK_BEATS)[:, None] + np.linspace(0, BLOCK_BEATS, BLOCK_POINTS)
    frames = moving_mean(song.timbre.astype(np.float32), max(1, round(float(np.median(np.diff(beats))))))
    points = sample_at(frames, np.interp(numbers, np.arange(len(beats)), beats))
    points = unit(points - points.mean(axis=1, keepdims=True))
    one, other = np.triu_indices(BLOCK_POINTS, 1)
    return np.sqrt(np.maximum(2 - 2 * (points @ points.transpose(0, 2, 1))[:, one, other], 0))
