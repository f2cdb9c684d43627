"""A query, prepared once for every recording that it meets."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cratedig.features.frames import Frames
from cratedig.features.peaks import TICK_SECONDS, Peaks
from cratedig.match.reuse.prepare.constellation import Constellation, constellation_of, with_and_without_reuse
from cratedig.match.reuse.prepare.frame_window import Window, window_edges
from cratedig.match.reuse.prepare.peak_background import BLOCK_TICKS, Background, background
from cratedig.match.reuse.question import Question
from cratedig.match.reuse.verify.peak_likelihood import Model, model_for

FEWEST_PEAKS = 8  # a query with fewer cannot reach any threshold; chosen
BACKGROUND_REUSE_SHARE = 0.05  # REUSE_SHARE for the background, where repeating is no sign of chance; chosen
SPAN_SECONDS = 24.0  # collisions are made and scored one span at a time, which bounds memory; chosen
KEPT_WINDOWS = 4  # a window takes 10 MB, so a query with more rebuilds them on each use; chosen


@dataclass(frozen=True, eq=False)
class Query:
    peaks: Peaks
    frames: Frames  # empty where the question needs none, or the recording was stored without them
    seconds: float
    ranks: int  # its peaks are those under this rank
    question: Question
    is_side: bool = False  # whether this is the song's left minus right

    @cached_property
    def spans(self) -> list[tuple[float, float]]:
        """The query in equal parts, in seconds."""
        count = max(1, math.ceil(self.seconds / SPAN_SECONDS))
        return list(itertools.pairwise(self.seconds * number / count for number in range(count + 1)))

    @property
    def sections(self) -> int:
        """A long mix holds many tracks, so each section of it has a shortlist of its own. A song is one section."""
        return math.ceil(len(self.spans) / self.question.section_spans)

    def section_at(self, seconds: float) -> int:
        span = min(len(self.spans) - 1, max(0, int(seconds / self.seconds * len(self.spans))))
        return span * self.sections // len(self.spans)

    @property
    def windows(self) -> Iterable[Window]:
        return self._kept_windows or (Window(self.frames, *edges) for edges in window_edges(self.frames))

    @cached_property
    def _kept_windows(self) -> list[Window]:
        every = window_edges(self.frames)
        return [Window(self.frames, *edges) for edges in every] if len(every) <= KEPT_WINDOWS else []

    @property
    def constellation(self) -> Constellation:
        return self._with_and_without_reuse[0]

    @property
    def _local_constellation(self) -> Constellation:
        return self._with_and_without_reuse[1]

    @cached_property
    def _with_and_without_reuse(self) -> tuple[Constellation, Constellation]:
        return with_and_without_reuse(self.peaks)

    @cached_property
    def reused_share(self) -> float:
        """The share of the peaks whose exact frequency the query keeps repeating, as sequenced notes do."""
        return float(np.mean(self.constellation.chance > self._local_constellation.chance))

    @cached_property
    def constellations(self) -> list[Constellation]:
        """The query as it is, and then the repeating background of a song."""
        if len(self.peaks) < FEWEST_PEAKS:
            return []
        if self.question.of_sources and len(repeating := self._background.peaks) >= FEWEST_PEAKS:
            return [self.constellation, constellation_of(repeating, BACKGROUND_REUSE_SHARE)]
        return [self.constellation]

    @cached_property
    def _background(self) -> Background:
        return background(self._local_constellation, self.ranks)

    def first_passes(self, constellation: Constellation, start: float, end: float) -> list[tuple[float, float]]:
        """The parts of these seconds that need looking up. The background is the same on every pass of a loop."""
        if constellation is self.constellation:
            return [(start, end)]
        edges = np.flatnonzero(np.diff(self._background.distinct, prepend=False, append=False)).reshape(-1, 2)
        runs = (edges * BLOCK_TICKS * TICK_SECONDS).clip(start, end).tolist()
        return [(first, last) for first, last in runs if first < last]

    @cached_property
    def by_pitch(self) -> tuple[np.ndarray, np.ndarray]:
        """The peaks' indices in order of pitch, and their pitches in that order."""
        order = np.argsort(self.peaks.semitones)
        return order, self.peaks.semitones[order]

    @property
    def model(self) -> Model:
        return model_for(self.ranks, self.question.caution)
