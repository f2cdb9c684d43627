"""A result row as sound. It is cut by the row's columns alone, so nothing is matched again."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cratedig.errors import CratedigError
from cratedig.report.explain.evidence import LEAST_PLAYED_SECONDS, RATE, fitted
from cratedig.report.recording import open_recording
from cratedig.results import BACKWARDS_NOTE
from cratedig.settings import LimitSettings

# Far past what any search reports: a table that says more has been damaged.
MOST_SEMITONES, MOST_TEMPO = 36, 8


@dataclass(frozen=True)
class Cut:
    """The part of a passage that is played."""

    query_start: float
    track_start: float
    track_seconds: float
    semitones: float
    tempo: float
    backwards: bool

    @property
    def query_seconds(self) -> float:
        return self.track_seconds / self.tempo


def plan_cut(passage: Mapping[str, Any], longest_seconds: float) -> Cut:
    """Neither side is longer than `longest_seconds`. A row without times is played from the start of both files."""
    query_start, track_start, semitones = (passage[name] or 0.0 for name in ("query_start", "track_start", "semitones"))
    tempo = 1.0 if passage["tempo"] is None else passage["tempo"]
    track_end = passage["track_end"] or track_start + longest_seconds
    sane = abs(semitones) <= MOST_SEMITONES and 1 / MOST_TEMPO <= tempo <= MOST_TEMPO
    if not sane or not math.isfinite(query_start + track_start + track_end):
        raise CratedigError(f"cannot play a passage at {semitones:g} semitones and a tempo of {tempo:g}: check its row")
    seconds = min(max(track_end - track_start, LEAST_PLAYED_SECONDS), longest_seconds, longest_seconds * tempo)
    if backwards := BACKWARDS_NOTE in (passage["note"] or ""):  # the song begins with the passage's end
        seconds = min(seconds, track_end)
        track_start = track_end - seconds
    return Cut(max(query_start, 0), max(track_start, 0), seconds, semitones, tempo, backwards)


def read_excerpt(uri: str, start: float, seconds: float, limits: LimitSettings) -> np.ndarray:
    """Mono at RATE, filled up with silence where the file ends early."""
    with open_recording(uri, limits) as recording:
        samples = recording.excerpt(RATE, start, seconds)
    if not len(samples):
        raise CratedigError(f"{uri} ends before the passage at {start:.1f} s: it has changed since it was matched")
    return _of_length(samples, round(seconds * RATE))


def fit_source(source: np.ndarray, cut: Cut) -> np.ndarray:
    """The source's excerpt as the song plays it, and as long as the song's."""
    changed = fitted(np.ascontiguousarray(source[::-1]) if cut.backwards else source, cut.semitones, cut.tempo)
    return _of_length(changed, round(cut.query_seconds * RATE))


def _of_length(samples: np.ndarray, length: int) -> np.ndarray:
    return np.pad(samples, (0, max(length - len(samples), 0)))[:length]
