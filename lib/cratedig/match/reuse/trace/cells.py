"""How well each frame of a query agrees with each place in a stretch of a track, at a known shift and tempo."""

import math
from typing import NamedTuple

import numpy as np

from cratedig.compiled import kernel
from cratedig.features.frames import BINS_PER_SEMITONE, FRAME_SECONDS, signs
from cratedig.features.peaks import Peaks, hertz_of
from cratedig.match.reuse.describe.peak_passages import Passage
from cratedig.match.reuse.prepare.constellation import HERTZ_PER_SEMITONE, Constellation
from cratedig.match.reuse.prepare.frame_bits import unshifted
from cratedig.match.reuse.prepare.query import Query
from cratedig.match.reuse.prepare.track import Track
from cratedig.match.reuse.verify.peak_likelihood import Model, misfit

STEPS = 8  # columns per frame, so that a column (16 ms) is about as exact as a peak's time; chosen
STEP_SECONDS = FRAME_SECONDS / STEPS  # width of a column; derived
REACH_HZ = 3.0  # a peak is looked for within this of its frequency; chosen
RESAMPLED_TEMPO = 0.01  # a tempo within this share of that of resampling counts as resampled; chosen

# Indices in peak_likelihood.CONDITIONS: one for the ranks (a buried sample), one for the errors (about a column).
RESAMPLED = (1, 4)  # for a resampled passage; chosen
STRETCHED = (3, 3)  # for any other; chosen
MOST_PEAK_DEVIATIONS = 6.0  # cap on a cell, so that one chord of exact hits cannot dominate; fitted
RIDGE = 1.0  # share of the mean variance that is added to each bit's before whitening; fitted
LEAST_SPREAD = 0.05  # share of the mean spread that is added to each column's, so silence stays at 0; chosen


class Cells(NamedTuple):
    deviations: np.ndarray  # (query frames, columns) float32: standard deviations above chance
    seconds: np.ndarray  # (columns,): the track's time at each, which falls if it is played backwards


def cells_of(query: Query, track: Track, passage: Passage, frames: range, start: float, end: float) -> Cells:
    """For these frames of the query, and the track from `start` to `end`. Without frames the peaks alone count."""
    step = STEP_SECONDS * passage.tempo
    along = np.arange(max(STEPS + 1, math.ceil((end - start) / step))) * step
    seconds = end - along if passage.backwards else start + along
    deviations = _by_peaks(query, track.peaks.between(start, end), passage, frames, seconds)
    fine = query.frames.fine[frames.start : frames.stop]
    if track.frames and len(track.frames.fine) > 1 and len(fine):
        deviations[: len(fine)] += _by_frames(fine, track.frames.fine, passage.semitones, seconds)
    deviations /= _spread(deviations)
    return Cells(deviations, seconds)


def _by_peaks(query: Query, peaks: Peaks, passage: Passage, frames: range, seconds: np.ndarray) -> np.ndarray:
    nats = np.zeros((len(frames), len(seconds)), np.float32)
    is_resampled = abs(passage.tempo / 2 ** (passage.semitones / 12) - 1) < RESAMPLED_TEMPO
    semitones = peaks.semitones + np.float32(passage.semitones)
    order, pitches = query.by_pitch
    reach = REACH_HZ / (hertz_of(semitones) * HERTZ_PER_SEMITONE)
    _add_hits(
        nats,
        frames.start,
        query.constellation,
        order,
        np.searchsorted(pitches, np.column_stack([semitones - reach, semitones + reach])),
        np.abs(peaks.seconds - seconds[0]) / passage.tempo,
        semitones,
        peaks.rank,
        query.model,
        RESAMPLED if is_resampled else STRETCHED,
    )
    nats -= nats.mean(axis=0)
    for _ in range(2):  # twice, or a clear play would inflate the spread and dim the faint ones
        nats /= _spread(nats)
        np.minimum(nats, MOST_PEAK_DEVIATIONS, out=nats)
    return nats


@kernel
def _add_hits(
    nats: np.ndarray,
    first_frame: int,
    query: Constellation,
    by_pitch: np.ndarray,
    near: np.ndarray,
    seconds: np.ndarray,
    semitones: np.ndarray,
    rank: np.ndarray,
    model: Model,
    conditions: tuple[int, int],
) -> None:
    """Add to `nats` the evidence of each track peak, `seconds` into the columns, and the query peaks `near` it."""
    rows, columns = nats.shape
    for i in range(len(seconds)):
        for j in by_pitch[near[i, 0] : near[i, 1]]:
            frame = int(query.seconds[j] / FRAME_SECONDS + 0.5)
            if not 0 <= frame - first_frame < rows:
                continue
            odds = model.odds[rank[i], query.rank[j], conditions[0]] / query.chance[j]
            sharp = (query.semitones[j] - semitones[i]) * query.hertz_per_semitone[j]
            exact = (seconds[i] + frame * FRAME_SECONDS - query.seconds[j]) / STEP_SECONDS
            for column in range(max(0, int(exact) - 1), min(columns, int(exact) + 3)):
                error = misfit(model, conditions[1], (column - exact) * STEP_SECONDS, sharp)
                nats[frame - first_frame, column] += np.log(np.float32(1 + odds / error**2))


def _by_frames(query: np.ndarray, track: np.ndarray, semitones: float, seconds: np.ndarray) -> np.ndarray:
    """Agreement of the frames, whitened by the query's covariance so that its key and drums count for little."""
    places = np.clip(seconds / FRAME_SECONDS, 0, len(track) - 1.001)
    before, low = places.astype(np.int64), int(places.min())
    source = _shifted(signs(track[low : before.max() + 2]), semitones)
    song = signs(query).reshape(len(query), -1)
    sounds = query.any(axis=1)
    song[sounds] -= song.sum(axis=0) / max(1, sounds.sum())
    covariance = song.T @ song / len(song)
    covariance[np.diag_indices_from(covariance)] += RIDGE * covariance.diagonal().mean() + 1e-6
    coarse = np.linalg.solve(covariance, source.reshape(len(source), -1).T).T @ song.T
    part = (places - before).astype(np.float32)[:, None]
    likeness = coarse[before - low] * (1 - part) + coarse[before - low + 1] * part
    spreads = np.sqrt(np.einsum("ij,ij->i", likeness, likeness) / len(song))
    likeness /= (spreads + LEAST_SPREAD * spreads.mean() + 1e-9)[:, None]
    return likeness.T


def _shifted(values: np.ndarray, semitones: float) -> np.ndarray:
    whole, part = divmod(BINS_PER_SEMITONE * float(semitones), 1)
    return (1 - part) * unshifted(values, -int(whole)) + part * unshifted(values, -int(whole) - 1)


def _spread(values: np.ndarray) -> float:
    """The standard deviation of values whose mean is 0, without the rows and columns of silence."""
    sounding = int(values.any(axis=0).sum() * values.any(axis=1).sum())
    return math.sqrt(float(np.vdot(values, values)) / max(1, sounding)) + 1e-9
