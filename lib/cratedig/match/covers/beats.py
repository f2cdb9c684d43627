"""Features beat by beat, which takes the tempo out of them."""

import numpy as np

from cratedig.features.covers.chroma import FRAME_SECONDS
from cratedig.features.covers.song import Song

STEADY_BEAT_SECONDS = 0.5  # the beat period assumed where no beat was found; chosen
WIDEST_TEMPO_RATIO = 1.6  # a way of counting the query's beats is tried within this ratio of the track's; chosen


def beat_frames(song: Song) -> np.ndarray:
    """Two or more ascending, fractional frame numbers."""
    if len(song.beat_seconds) > 1:
        return song.beat_seconds / FRAME_SECONDS
    return np.arange(2 + int(song.seconds / STEADY_BEAT_SECONDS)) * (STEADY_BEAT_SECONDS / FRAME_SECONDS)


def comparable_beats(query: Song, track: Song) -> list[np.ndarray]:
    """The query's beats as counted singly, in halves or in pairs, where that comes near the track's tempo.

    A beat tracker often counts one performance twice as fast as another.
    """
    beats = beat_frames(query)
    ratio = np.median(np.diff(beats)) / np.median(np.diff(beat_frames(track)))
    steps = [step for step in (0.5, 1, 2) if abs(np.log(step * ratio)) < np.log(WIDEST_TEMPO_RATIO)] or [1]
    numbers = np.arange(len(beats))
    return [np.interp(np.arange(0, max(len(beats) - 0.5, step + 0.5), step), numbers, beats) for step in steps]


def sample_at(frames: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """frames[positions] for fractional positions of any shape, interpolated."""
    positions = positions.clip(0, len(frames) - 1)
    before, share = positions.astype(np.intp), (positions % 1).astype(np.float32)[..., None]
    return frames[before] * (1 - share) + frames[np.minimum(before + 1, len(frames) - 1)] * share


def per_beat(frames: np.ndarray, beats: np.ndarray) -> np.ndarray:
    """float32[len(beats) − 1, columns]: the sum of the frames from each beat to the next."""
    totals = np.cumsum(np.pad(frames, ((1, 0), (0, 0))), axis=0, dtype=np.float32)
    return np.diff(sample_at(totals, beats + 0.5), axis=0)
