"""Which seconds of a recording count toward its length: all but the silence at its ends and its long pauses."""

from collections.abc import Iterable

import numpy as np

from cratedig.features.levels import LOUD
from cratedig.features.peaks import Peaks
from cratedig.features.spectrogram import FRAME_SECONDS
from cratedig.match.copies.differences import Copy, Span
from cratedig.match.copies.overlap import STRONG_RANKS

LONGEST_REST_SECONDS = 3.0  # a shorter pause is part of the music; chosen


def find_sound(copy: Copy) -> np.ndarray:
    """(spans, 2): starts and ends on the peaks' clock. Without levels, there is sound wherever there are peaks."""
    if len(copy.levels):
        starts = copy.start + np.flatnonzero(copy.levels == LOUD) * FRAME_SECONDS / copy.tempo
    else:
        starts = copy.peaks.seconds
    if not len(starts):
        return np.empty((0, 2))
    breaks = np.flatnonzero(np.diff(starts) > LONGEST_REST_SECONDS)
    return np.c_[starts[np.r_[0, breaks + 1]], starts[np.r_[breaks, -1]] + FRAME_SECONDS / copy.tempo]


def sounding_seconds(sound: np.ndarray, within: Iterable[Span] = ((-np.inf, np.inf),)) -> float:
    """The seconds of sound within these spans, which must not overlap."""
    return float(sum(np.diff(np.clip(sound, start, end)).sum() for start, end in within))


def muted_in_pauses(peaks: Peaks, sound: np.ndarray) -> Peaks:
    """The peaks, with those in long pauses demoted, so that dither and hiss are not looked for in another copy."""
    edges = np.ravel(sound + np.array([-1, 1]) * LONGEST_REST_SECONDS / 3)
    has_sound = np.searchsorted(edges, peaks.seconds) % 2 == 1
    return Peaks(peaks.seconds, peaks.semitones, np.where(has_sound, peaks.rank, np.maximum(peaks.rank, STRONG_RANKS)))
