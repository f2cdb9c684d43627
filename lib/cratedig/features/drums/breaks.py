"""Finding the passages of a recording in which only percussion plays."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from importlib import resources

import numpy as np
from scipy import ndimage

from cratedig.features.drums.forest import Forest
from cratedig.features.drums.groove import measure_groove
from cratedig.features.drums.onsets import Onsets, find_onsets
from cratedig.features.drums.timbre import CONTEXT_SECONDS, FRAME_SAMPLES, FRAME_SECONDS, RATE, timbre_features
from cratedig.settings.studio import BreakSettings

MODEL_FILE = "break_forest.npz"
CHUNK_SECONDS = 120.0  # analysed at once, which bounds memory; chosen
SMOOTHING_FRAMES = 15  # width of the median filter on the forest's votes (1.5 s); chosen
EDGE_SHARE = 0.8  # a break extends while the confidence stays above this share of the threshold; chosen
SNAP_SECONDS = 0.25  # a break starts on the strongest hit this close to its edge, else on the next hit; chosen
LONGEST_REST_SECONDS = 1.5  # drumming has stopped when nothing is hit for this long; chosen
LEAST_HITS = 4  # in a break, since one ringing cymbal is also percussion alone; chosen


@dataclass(frozen=True)
class Break:
    start: float  # seconds
    end: float
    confidence: float  # 0 to 1: the forest's mean vote
    bpm: float | None
    swing: float | None


@cache
def shipped_forest() -> Forest:
    with resources.files(__package__).joinpath(MODEL_FILE).open("rb") as file:
        return Forest.load(file)


def find_breaks(blocks: Iterable[np.ndarray], settings: BreakSettings) -> list[Break]:
    """The breaks in mono blocks at RATE, in order. Holds two minutes of audio and 1 MB for each hour."""
    votes, hits, strengths, seconds = [], [np.empty(0)], [np.empty(0)], 0.0
    for samples, lead, length in _chunks(blocks):
        first, last = lead // FRAME_SAMPLES, -(-(lead + length) // FRAME_SAMPLES)
        vote = shipped_forest().predict(timbre_features(samples))
        votes.append(vote[first:last])
        if vote.max() >= EDGE_SHARE * settings.threshold:
            onsets = find_onsets(samples).between(lead / RATE, (lead + length) / RATE)
            hits.append(onsets.seconds + seconds - lead / RATE)
            strengths.append(onsets.strength)
        seconds += length / RATE
    onsets = Onsets(np.concatenate(hits), np.concatenate(strengths))
    return list(passages(np.concatenate(votes), onsets, seconds, settings))


def passages(votes: np.ndarray, onsets: Onsets, seconds: float, settings: BreakSettings) -> Iterator[Break]:
    """Breaks from the forest's vote on each frame."""
    confidence = ndimage.median_filter(votes, SMOOTHING_FRAMES, mode="reflect")
    starts = np.arange(len(votes)) * FRAME_SECONDS
    last_hit = np.append(-np.inf, onsets.seconds)[np.searchsorted(onsets.seconds, starts + SNAP_SECONDS)]
    confidence[starts - last_hit > LONGEST_REST_SECONDS] = 0
    edges = np.flatnonzero(np.diff(confidence >= EDGE_SHARE * settings.threshold, prepend=False, append=False))
    for first, last in edges.reshape(-1, 2):
        start, end = first * FRAME_SECONDS, min(last * FRAME_SECONDS, seconds)
        inside = onsets.between(start - SNAP_SECONDS, end)
        mean = float(confidence[first:last].mean())
        if mean < settings.threshold or len(inside.seconds) < LEAST_HITS:
            continue
        start = inside.seconds[np.argmax(inside.strength * (inside.seconds < start + SNAP_SECONDS))]
        if end - start >= settings.min_seconds:
            groove = measure_groove(inside.between(start, end))
            yield Break(float(start), float(end), mean, groove.bpm, groove.swing)


def _chunks(blocks: Iterable[np.ndarray]) -> Iterator[tuple[np.ndarray, int, int]]:
    """Samples with context on both sides, with the start and the length of the part that no other chunk owns."""
    margin, length = round(CONTEXT_SECONDS * RATE), round(CHUNK_SECONDS * RATE)
    held, count, lead = [np.empty(0, np.float32)], 0, 0
    for block in blocks:
        held.append(block)
        count += len(block)
        while count >= lead + length + margin:
            samples = np.concatenate(held)
            yield samples[: lead + length + margin], lead, length
            held, lead = [samples[lead + length - margin :]], margin
            count = len(held[0])
    yield np.concatenate(held), lead, count - lead
