"""A query, prepared once for every shard that it meets."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cratedig.features.peaks import Peaks
from cratedig.match.reuse.effort import Effort
from cratedig.match.reuse.prepare.constellation import Constellation, constellation_of
from cratedig.match.reuse.prepare.peak_background import BLOCK_TICKS, Background, background
from cratedig.match.reuse.verify.peak_likelihood import Model, model_for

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
    def constellation(self) -> Constellation:
        return constellation_of(self.peaks)

    @cached_property
    def _local_constellation(self) -> Constellation:
        return constellation_of(self.peaks, 0.0)

    @cached_property
    def reused_share(self) -> float:
        """The share of the peaks that are notes which the query keeps playing, exactly."""
        return float(np.mean(self.constellation.chance > self._local_constellation.chance))

    @cached_property
    def constellations(self) -> list[tuple[Constellation, float]]:
        """Each constellation with its weakest probe, the query as it is first."""
        if len(self.peaks) < FEWEST_PEAKS:
            return []
        constellations = [(self.constellation, self.effort.weakest)]
        if self.effort.weakest_in_background and len(repeating := self._background.peaks) >= FEWEST_PEAKS:
            constellations.append(
                (constellation_of(repeating, BACKGROUND_REUSE_SHARE), self.effort.weakest_in_background)
            )
        return constellations

    @cached_property
    def _background(self) -> Background:
        return background(self._local_constellation, self.ranks)

    def worth_probing(self, constellation: Constellation, probes: np.ndarray) -> np.ndarray:
        """The background is the same on every pass of a loop, so an economical search looks each passage up once."""
        if constellation is self.constellation or not self.effort.economical:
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
