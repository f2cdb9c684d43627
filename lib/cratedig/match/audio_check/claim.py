"""What a result row claims, and the few excerpts of the two files that can bear it out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import soxr

RATE = 16000  # Hz; all audio here is mono float32; chosen

MOST_WINDOWS = 3  # several, since one play may lie under a voice and the next in the clear; chosen
SHORTEST_WINDOW_SECONDS = 4.0  # a faint sample often goes on beyond the part that was found; chosen
LONGEST_WINDOW_SECONDS = 6.0  # a longer play is cut into parts; chosen
EDGE_SECONDS = 0.5  # the error allowed in a row's times; chosen
LONGEST_TRACK_SECONDS = 12.0  # the slices of a chopped sample are looked for in this much of the track; chosen

STEP_SEMITONES = 1 / 30  # moves 7.5 kHz by 14 Hz, which a 32 ms block or 64 ms window just tolerates; chosen
REACH_STEPS = 9  # either way; covers the quarter semitone by which a shift from frames may be off; chosen
# The speeds that are tried, relative to that of an aligned track. The middle one is 1. Derived.
SPEEDS = 2 ** (np.arange(-REACH_STEPS, REACH_STEPS + 1) * STEP_SEMITONES / 12)

Span = tuple[float, float]


class Claim(NamedTuple):
    """The columns of a result row. Times are seconds, and the query's are those of its first play."""

    query_start: float
    query_end: float
    track_start: float
    track_end: float
    semitones: float
    tempo: float
    occurrences: Sequence[float] = ()  # the query's seconds at which each play starts
    backwards: bool = False


class Window(NamedTuple):
    """A span of each file, and a moment of each that the claim says is the same sound. All are seconds."""

    query: Span
    track: Span
    query_anchor: float
    track_anchor: float


class Aligned(NamedTuple):
    """A window's audio, with the track turned the way that the query plays it and resampled to its pitch.

    By the claim, sample `n` of the query is sample `offset + stretch × n` of the track.
    """

    query: np.ndarray
    track: np.ndarray
    offset: float
    stretch: float


def windows(claim: Claim) -> list[Window]:
    """At most MOST_WINDOWS, spread over the plays and over the parts of a long play."""
    seconds = claim.query_end - claim.query_start
    covered = max(seconds + 2 * EDGE_SECONDS, SHORTEST_WINDOW_SECONDS)
    length, parts = min(covered, LONGEST_WINDOW_SECONDS), int(np.ceil(covered / LONGEST_WINDOW_SECONDS - 0.2))
    plays = list(claim.occurrences) or [claim.query_start]
    count = min(MOST_WINDOWS, len(plays) * parts)
    found: list[Window] = []
    for number in range(count):
        # The first play is often heard alone, and the last may be cut off.
        play, part = plays[number * len(plays) // count], int((number + 0.5) * parts / count)
        window = _window(claim, play, seconds / 2 + covered * ((part + 0.5) / parts - 0.5), length)
        if not found or abs(window.query_anchor - found[-1].query_anchor) > length / 3:
            found.append(window)
    return found


def _window(claim: Claim, play: float, middle: float, length: float) -> Window:
    """The `length` seconds around `middle` seconds into the play."""
    anchor = claim.track_end - middle * claim.tempo if claim.backwards else claim.track_start + middle * claim.tempo
    reach = (length / 2 + EDGE_SECONDS) * claim.tempo
    # Any slice of the passage may play here, so the span grows toward both of its ends.
    before = max(0.0, anchor - reach - claim.track_start + EDGE_SECONDS)
    after = max(0.0, claim.track_end + EDGE_SECONDS - anchor - reach)
    share = float(np.clip((LONGEST_TRACK_SECONDS - 2 * reach) / max(before + after, 1e-9), 0, 1))
    track = max(0.0, anchor - reach - share * before), max(0.0, anchor + reach + share * after)
    start = max(0.0, play + middle - length / 2)
    return Window((start, start + length), track, play + middle, anchor)


def align(claim: Claim, window: Window, query: np.ndarray, track: np.ndarray) -> Aligned:
    """Align the window's two excerpts. The shift is rounded to a step, so that whole semitones are tried exactly."""
    speed = 2 ** (round(claim.semitones / STEP_SEMITONES) * STEP_SEMITONES / 12)
    anchor = (window.track_anchor - window.track[0]) * RATE
    if claim.backwards:
        track, anchor = track[::-1], len(track) - 1 - anchor
    stretch = claim.tempo / speed
    offset = anchor / speed - stretch * (window.query_anchor - window.query[0]) * RATE
    return Aligned(_unit(query), resample(_unit(track), speed), offset, stretch)


def resample(samples: np.ndarray, speed: float) -> np.ndarray:
    """The samples as a turntable would play them at this speed."""
    return samples if speed == 1 else soxr.resample(samples, RATE * speed, RATE, "MQ")


def _unit(samples: np.ndarray) -> np.ndarray:
    """Normalise to a peak of 1, so that no later floor depends on a file's level."""
    return samples.astype(np.float32) / np.float32(max(float(np.abs(samples).max(initial=0)), 1e-12))
