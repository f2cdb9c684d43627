"""Telling applause, rain and crackle from music.

Live albums reuse their crowds, and producers their rain and their vinyl hiss. The audio is the same, but nobody has
sampled a record. Music and speech have overtones, notes that go on, or sounds that come again. Noise has none of these.
Some music has as little, such as a wall of distorted guitar, so whatever is repitched or looped like a bar is music.
"""

import numpy as np

from cratedig.features.frames import FRAME_SECONDS, signs
from cratedig.features.peaks import Peaks, hertz_of
from cratedig.match.reuse.describe.peak_passages import Passage
from cratedig.match.reuse.evidence.place import Evidence, Place

# Two transfers of one tape differ by less than these semitones and this tempo, and a musical loop is shorter than this.
ALTERED_SEMITONES, ALTERED_TEMPO, LOOP_SECONDS = 0.3, 0.02, 7.0
LEAST_NATS = 8.0  # peaks that align no better than this are not the same noise
# A passage is judged in up to so many stretches, of at least and at most these seconds. A hit or a stab is not judged.
MOST_STRETCHES, SHORTEST_SECONDS, LONGEST_SECONDS, STAB_SECONDS = 5, 2.4, 5.0, 1.5
# The mean and deviation, in noise, of each of the measures in `_structure`; and how far from those music begins.
IN_NOISE, DEVIATIONS = np.array([0.082, 0, 0.04, 0, 3.5]), np.array([0.008, 0.014, 0.05, 0.045, 1.2])
LEAST_STRUCTURE = 3.3
# Overtones lie so many of a frame's bins apart, and not these; and their peaks so many semitones.
OVERTONE_BINS, OTHER_BINS = (10, 14, 24, 38), (12, 16, 22, 26, 36, 40)
OVERTONE_SEMITONES = 12 * np.log2([5 / 4, 4 / 3, 3 / 2, 5 / 3, 2, 5 / 2, 3, 4])
PULSES_HZ = np.arange(2, 12, 0.04)
RANKS, FEWEST_PEAKS = 41, 60
# Peaks sound together within the first, and a note goes on within the second. Mains hum lies under the third.
TOGETHER_SECONDS, NOTE_SECONDS, HUM_HZ = 0.05, 1.2, 130.0


def measure(place: Place) -> Evidence:
    """What two recordings share is noise if either's is."""
    query, track, passage = place.query, place.track, place.passage
    if not passage or not track.frames or not query.question.of_sources or not len(query.frames.fine):
        return {}
    if place.nats < LEAST_NATS or _is_used_as_music(passage):
        return {}
    in_track = is_noise(track.peaks, track.frames.fine, passage.track_start, passage.track_end)
    return {"noise": in_track or is_noise(query.peaks, query.frames.fine, passage.query_start, passage.query_end)}


def terms(evidence: Evidence) -> Evidence:
    """Shared noise is as far from chance as a sample, so this decides and does not score."""
    return {}


def _is_used_as_music(passage: Passage) -> bool:
    is_looped = len(passage.occurrences) > 1 and passage.track_end - passage.track_start < LOOP_SECONDS
    return is_looped or abs(passage.semitones) > ALTERED_SEMITONES or abs(passage.tempo - 1) > ALTERED_TEMPO


def is_noise(peaks: Peaks, fine: np.ndarray, start: float, end: float) -> bool:
    """Whether a recording, given by its peaks and fine frames, holds only noise between these seconds."""
    if end - start < STAB_SECONDS:
        return False
    count = min(MOST_STRETCHES, int(np.ceil((end - start) / LONGEST_SECONDS)))
    share = (end - start) / count
    length = min(max(share, SHORTEST_SECONDS), LONGEST_SECONDS)
    for middle in start + share * (np.arange(count) + 0.5):
        first, last = max(0.0, middle - length / 2), middle + length / 2
        some, frames = peaks.between(first, last), fine[round(first / FRAME_SECONDS) : round(last / FRAME_SECONDS)]
        some, frames = some[some.rank < RANKS], frames[frames.any(axis=1)]
        if len(some) < FEWEST_PEAKS or len(frames) * FRAME_SECONDS < STAB_SECONDS:
            return False
        if _structure(some, signs(frames)) >= LEAST_STRUCTURE:
            return False
    return True


def _structure(peaks: Peaks, frames: np.ndarray) -> float:
    """How many deviations from noise."""
    by_frames = _recurrence(frames), _overtones_in_frames(frames)
    measures = *by_frames, _held_notes(peaks), _overtones_in_peaks(peaks), _pulse(peaks)
    return float(np.linalg.norm(np.maximum(0, (measures - IN_NOISE) / DEVIATIONS)))


def _recurrence(frames: np.ndarray) -> float:
    """The deviation of the correlations between frames that share no audio. Drums have nothing else."""
    changes = (frames - frames.mean(axis=0)).reshape(len(frames), -1)
    changes /= np.linalg.norm(changes, axis=1, keepdims=True) + 1e-3
    return float((changes @ changes.T)[np.triu_indices(len(frames), 3)].std())


def _overtones_in_frames(frames: np.ndarray) -> float:
    right, wrong = (
        [(frames[..., step:] * frames[..., :-step]).mean() for step in steps] for steps in (OVERTONE_BINS, OTHER_BINS)
    )
    return float(np.mean(right) - np.mean(wrong))


def _pulse(peaks: Peaks) -> float:
    """Rayleigh's statistic at the likeliest rate of a beat. Peaks of one instant count as one."""
    strengths = np.abs(np.exp(2j * np.pi * PULSES_HZ[:, None] * peaks.seconds).sum(axis=1))
    return float(strengths.max() ** 2 / np.count_nonzero(np.abs(peaks.seconds - peaks.seconds[:, None]) < 0.013))


def _held_notes(peaks: Peaks) -> float:
    """The share of peaks whose frequency comes again soon, beyond that of frequencies a few hertz beside it."""
    hertz, apart = hertz_of(peaks.semitones), np.abs(peaks.seconds - peaks.seconds[:, None])
    one, other = np.nonzero((apart > TOGETHER_SECONDS) & (apart < NOTE_SECONDS) & (hertz > HUM_HZ))
    shares = [len(np.unique(one[np.abs(hertz[one] - hertz[other] - off) < 2])) for off in (0, -14, -9, 9, 14)]
    return float(shares[0] - np.mean(shares[1:])) / len(peaks)


def _overtones_in_peaks(peaks: Peaks) -> float:
    """The share of peaks that sound with an overtone, beyond that of intervals which are slightly wrong."""
    one, other = np.nonzero(np.abs(peaks.seconds - peaks.seconds[:, None]) < TOGETHER_SECONDS)
    errors = np.abs(peaks.semitones[one] - peaks.semitones[other])[:, None] - OVERTONE_SEMITONES
    shares = [len(np.unique(one[(np.abs(errors - off) < 0.08).any(axis=1)])) for off in (0, -0.5, -0.3, 0.3, 0.5)]
    return float(shares[0] - np.mean(shares[1:])) / len(peaks)
