"""Rescoring a seed with all the peaks near it. Its first score uses only strong peaks, which chance often matches."""

import numpy as np

from cratedig.compiled import kernel
from cratedig.features.hashes import STEPS_PER_SEMITONE
from cratedig.features.peaks import STEP_SEMITONES, TICK_SECONDS
from cratedig.match.reuse.nominate.peak_seeds import SEED_SECONDS
from cratedig.match.reuse.prepare.constellation import Constellation
from cratedig.match.reuse.prepare.peak_catalog import PeakCatalog
from cratedig.match.reuse.verify.peak_alignment import best_alignment
from cratedig.match.reuse.verify.peak_likelihood import Model

GLANCE_SECONDS = 3.0  # peaks within ± this of a seed are used; chosen


def glances(
    constellation: Constellation, model: Model, catalog: PeakCatalog, seeds: np.ndarray, numbers: np.ndarray
) -> np.ndarray:
    """Nats for each of the seeds, which are COLLISION records in the recordings of these numbers."""
    anchors = (seeds["position"] - catalog.timeline.starts[numbers]) * TICK_SECONDS
    near = [
        _near(catalog.packed_peaks(number), anchor + SEED_SECONDS, STEP_SEMITONES)
        for number, anchor in zip(numbers.tolist(), anchors.tolist(), strict=True)
    ]
    seconds, semitones, rank = map(np.concatenate, zip(*near, strict=True))
    edges = np.cumsum([0, *(len(some[0]) for some in near)])
    return _glances(constellation, model, seconds, semitones, rank, edges, seeds, anchors, False)


@kernel
def _near(packed: np.ndarray, middle: float, step_semitones: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The seconds, semitones and ranks of the peaks to glance at. The rest of the recording is not unpacked."""
    first = before = 0
    earliest, latest = np.ceil((middle - GLANCE_SECONDS) / TICK_SECONDS), (middle + GLANCE_SECONDS) / TICK_SECONDS
    while first < len(packed) and before + packed[first].gap < int(earliest):
        first, before = first + 1, before + packed[first].gap
    last, ticks = first, before
    while last < len(packed) and ticks + packed[last].gap < latest:
        last, ticks = last + 1, ticks + packed[last].gap
    count = last - first
    seconds, semitones, rank = np.empty(count), np.empty(count, step_semitones.dtype), np.empty(count, np.uint8)
    for k in range(count):
        peak = packed[first + k]
        before += peak.gap
        seconds[k], semitones[k], rank[k] = before * TICK_SECONDS, step_semitones[peak.frequency], peak.rank
    return seconds, semitones, rank


@kernel
def _glances(
    constellation: Constellation,
    model: Model,
    seconds: np.ndarray,
    semitones: np.ndarray,
    rank: np.ndarray,
    edges: np.ndarray,
    seeds: np.ndarray,
    anchors: np.ndarray,
    offset_only: bool,
) -> np.ndarray:
    nats = np.empty(len(seeds), np.float32)
    for k in range(len(seeds)):
        own, tempo = slice(edges[k], edges[k + 1]), np.float64(seeds[k].tempo)
        shift, offset = (
            np.float64(seeds[k].shift) / STEPS_PER_SEMITONE,
            seeds[k].tick * TICK_SECONDS - anchors[k] / tempo,
        )
        line = shift, tempo, offset, anchors[k] + SEED_SECONDS
        nats[k] = best_alignment(constellation, seconds[own], semitones[own], rank[own], model, offset_only, *line)[0]
    return nats
