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

ALTERED_SEMITONES = 0.3  # a larger shift is deliberate: two transfers of one tape differ by less; chosen
ALTERED_TEMPO = 0.02  # likewise for the relative change of tempo; chosen
LOOP_SECONDS = 7.0  # a shorter passage that repeats is a musical loop; chosen
LEAST_NATS = 8.0  # peaks that align worse than this do not show shared noise; chosen
MOST_STRETCHES = 5  # a passage is tested in up to this many stretches; chosen
SHORTEST_SECONDS = 2.4  # least length of a stretch; chosen
LONGEST_SECONDS = 5.0  # greatest length of a stretch; chosen
STAB_SECONDS = 1.5  # a shorter passage is a hit or a stab, and never counts as noise; chosen
IN_NOISE = np.array([0.082, 0, 0.04, 0, 3.5])  # mean of each measure of `_structure` in noise; fitted
DEVIATIONS = np.array([0.008, 0.014, 0.05, 0.045, 1.2])  # standard deviation of each in noise; fitted
LEAST_STRUCTURE = 3.3  # standard deviations from noise at which a stretch counts as music; chosen
OVERTONE_BINS = (10, 14, 24, 38)  # intervals between overtones, in bins of half a semitone; derived
OTHER_BINS = (12, 16, 22, 26, 36, 40)  # nearby intervals in bins, as a control; chosen
OVERTONE_SEMITONES = 12 * np.log2([5 / 4, 4 / 3, 3 / 2, 5 / 3, 2, 5 / 2, 3, 4])  # intervals between overtones; derived
PULSES_HZ = np.arange(2, 12, 0.04)  # the beat rates that are tried; chosen
RANKS = 41  # only peaks under this rank are tested; chosen
FEWEST_PEAKS = 60  # a stretch with fewer is too sparse to be called noise; chosen
TOGETHER_SECONDS = 0.05  # peaks this close in time belong to one onset; chosen
NOTE_SECONDS = 1.2  # a frequency that returns within this is a held note; chosen
HUM_HZ = 130.0  # mains hum and its first overtone lie below this; chosen


def measure(place: Place) -> Evidence:
    """A shared passage is noise if it sounds like noise in either recording."""
    query, track, passage = place.query, place.track, place.passage
    if not passage or not track.frames or not query.question.of_sources or not len(query.frames.fine):
        return {}
    if place.nats < LEAST_NATS or _is_used_as_music(passage):
        return {}
    in_track = is_noise(track.peaks, track.frames.fine, passage.track_start, passage.track_end)
    return {"noise": in_track or is_noise(query.peaks, query.frames.fine, passage.query_start, passage.query_end)}


def terms(evidence: Evidence) -> Evidence:
    """No terms: shared noise scores as high as a sample, so it vetoes the match instead."""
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
    """The distance of five measures of musical structure from their values in noise, in standard deviations."""
    by_frames = _recurrence(frames), _overtones_in_frames(frames)
    measures = *by_frames, _held_notes(peaks), _overtones_in_peaks(peaks), _pulse(peaks)
    return float(np.linalg.norm(np.maximum(0, (measures - IN_NOISE) / DEVIATIONS)))


def _recurrence(frames: np.ndarray) -> float:
    """The spread of the correlations between frames that do not overlap. Drums show no other structure."""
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
    """The share of peaks whose frequency returns soon, less the same share for frequencies a few hertz off."""
    hertz, apart = hertz_of(peaks.semitones), np.abs(peaks.seconds - peaks.seconds[:, None])
    one, other = np.nonzero((apart > TOGETHER_SECONDS) & (apart < NOTE_SECONDS) & (hertz > HUM_HZ))
    shares = [len(np.unique(one[np.abs(hertz[one] - hertz[other] - off) < 2])) for off in (0, -14, -9, 9, 14)]
    return float(shares[0] - np.mean(shares[1:])) / len(peaks)


def _overtones_in_peaks(peaks: Peaks) -> float:
    """The share of peaks that sound with an overtone, less the same share for slightly mistuned intervals."""
    one, other = np.nonzero(np.abs(peaks.seconds - peaks.seconds[:, None]) < TOGETHER_SECONDS)
    errors = np.abs(peaks.semitones[one] - peaks.semitones[other])[:, None] - OVERTONE_SEMITONES
    shares = [len(np.unique(one[(np.abs(errors - off) < 0.08).any(axis=1)])) for off in (0, -0.5, -0.3, 0.3, 0.5)]
    return float(shares[0] - np.mean(shares[1:])) / len(peaks)
