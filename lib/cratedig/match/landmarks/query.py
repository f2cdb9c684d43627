"""A query, prepared once for every shard that it meets."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cratedig.features.peaks import Peaks
from cratedig.match.landmarks.effort import Effort
from cratedig.match.landmarks.evidence import Model, model_for
from cratedig.match.landmarks.repeats import BLOCK_TICKS, Background, background
from cratedig.match.landmarks.view import View, view_of

# Fewer peaks than this cannot reach any threshold.
FEWEST_PEAKS = 8
# Everything in the background repeats, a looped sample most of all.
BACKGROUND_REUSE_SHARE = 0.05


@dataclass(frozen=True)
class Query:
    peaks: Peaks
    seconds: float
    ranks: int  # its peaks are those under this rank
    effort: Effort

    @cached_property
    def view(self) -> View:
        return view_of(self.peaks)

    @cached_property
    def _local_view(self) -> View:
        return view_of(self.peaks, 0.0)

    @cached_property
    def reused_share(self) -> float:
        """The share of the peaks that are notes which the query keeps playing, exactly."""
        return float(np.mean(self.view.chance > self._local_view.chance))

    @cached_property
    def probed_views(self) -> list[tuple[View, float]]:
        """Each view with its weakest probe, the query as it is first."""
        if len(self.peaks) < FEWEST_PEAKS:
            return []
        views = [(self.view, self.effort.weakest)]
        if self.effort.weakest_in_background and len(repeating := self._background.peaks) >= FEWEST_PEAKS:
            views.append((view_of(repeating, BACKGROUND_REUSE_SHARE), self.effort.weakest_in_background))
        return views

    @cached_property
    def _background(self) -> Background:
        return background(self._local_view, self.ranks)

    def worth_probing(self, view: View, probes: np.ndarray) -> np.ndarray:
        """The background is the same on every pass of a loop, so a thrifty search looks each passage of it up once."""
        if view is self.view or not self.effort.thrifty:
            return probes
        return probes.take(np.flatnonzero(self._background.distinct.take(probes["tick"] // BLOCK_TICKS, mode="clip")))

    @cached_property
    def by_pitch(self) -> tuple[np.ndarray, np.ndarray]:
        """The peaks' places in order of pitch, and their pitches in that order."""
        order = np.argsort(self.peaks.semitones)
        return order, self.peaks.semitones[order]

    @property
    def model(self) -> Model:
        return model_for(self.ranks, self.effort.caution)
