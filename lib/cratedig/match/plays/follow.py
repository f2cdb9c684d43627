"""Following an alignment through a query, a step at a time, while a DJ moves its tempo and pitch."""

from typing import NamedTuple

import numpy as np

from cratedig.compiled import kernel
from cratedig.features.peaks import Peaks
from cratedig.match.reuse.prepare.constellation import Constellation
from cratedig.match.reuse.prepare.query import Query
from cratedig.match.reuse.verify.peak_alignment import Alignment
from cratedig.match.reuse.verify.peak_likelihood import Model, Pairs, pair_peaks, peak_evidence

STEP_SECONDS = 1.0  # of the track; short enough that a tempo glide stays within a peak's tolerance; chosen
STEERING_NATS = 8.0  # a step that scores less does not correct the course; chosen
COASTING_STEPS = 14  # this many such steps in a row end the course; longer than a spoken sentence; chosen

# An alpha-beta filter tracks both time and pitch.
POSITION_GAIN = 0.8  # alpha: the share of a step's error that corrects the position; chosen
RATE_GAIN = 0.3  # beta: the share that corrects its rate of change; chosen
HALF_GAIN_HITS = 8.0  # a step with this many hits corrects half as much; chosen

BURIED_CONDITION = 1  # index in peak_likelihood.CONDITIONS of buried music
FAINT_SHARE = 0.35  # share of the peaks that follow that condition under a voice; chosen on generated broadcasts


class Course(NamedTuple):
    """A track as followed through a query: for each of a run of its peaks, the place in the query and the evidence."""

    track_seconds: np.ndarray
    query_seconds: np.ndarray
    semitones: np.ndarray  # the shift
    partner: np.ndarray  # its index among the query's peaks, or negative
    nats: np.ndarray  # under the condition that suits its step
    by_condition: np.ndarray  # (peaks, conditions): nats under each of the verifier's conditions

    def take(self, which: slice | np.ndarray) -> "Course":
        return Course(*(array[which] for array in self))


def follow(query: Query, recording: Peaks, seed: Alignment) -> Course:
    """Follow the track both ways from the middle of the seed, until it goes unheard for COASTING_STEPS."""
    middle = (seed.start + seed.end) / 2
    peaks = recording.seconds, recording.semitones, recording.rank
    start = float(middle), float(seed.in_query(middle)), float(1 / seed.tempo), float(seed.semitones)
    before, after = (
        _walk(query.constellation, query.model, *peaks, float(query.seconds), *start, direction)
        for direction in (-1, 1)
    )
    steps = [*before[::-1], *after]
    return Course(*map(np.concatenate, zip(*steps, strict=True)))


Step = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # the fields of a Course


@kernel
def _walk(
    constellation: Constellation,
    model: Model,
    seconds: np.ndarray,
    semitones: np.ndarray,
    rank: np.ndarray,
    query_seconds: float,
    at: float,
    when: float,
    pace: float,
    shift: float,
    direction: int,
) -> list[Step]:
    """Second `at` of the track plays at `when`, and `pace` is 1 ÷ tempo. There is always one step."""
    steps = []
    unheard, bend, ahead = 0, 0.0, direction * STEP_SECONDS
    at, when = at + ahead / 2, when + pace * ahead / 2
    while True:
        first, last = np.searchsorted(seconds, at - STEP_SECONDS / 2), np.searchsorted(seconds, at + STEP_SECONDS / 2)
        times = seconds[first:last]
        shifts = (shift + bend * (times - at)).astype(np.float32)
        pairs = pair_peaks(constellation, times, semitones[first:last] + shifts, 0.0, 1 / pace, when - at * pace)
        nats, by_condition = _weigh(constellation, rank[first:last], pairs, model)
        steps.append((times, when + (times - at) * pace, shifts, pairs.partner, nats, by_condition))
        if nats.sum() >= STEERING_NATS:
            late, sharp = _errors(constellation, pairs, nats)
            when, pace = when + POSITION_GAIN * late, pace + RATE_GAIN * late / ahead
            shift, bend = shift + POSITION_GAIN * sharp, bend + RATE_GAIN * sharp / ahead
            unheard = 0
        else:
            unheard, bend = unheard + 1, bend / 2
        at, when, shift = at + ahead, when + pace * ahead, shift + bend * ahead
        is_in_track = -STEP_SECONDS < at < seconds[-1] + STEP_SECONDS
        if unheard >= COASTING_STEPS or not is_in_track or not -STEP_SECONDS < when < query_seconds + STEP_SECONDS:
            return steps


@kernel
def _weigh(constellation: Constellation, rank: np.ndarray, pairs: Pairs, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """A step's `nats` and `by_condition`."""
    by_condition = np.empty((len(rank), len(model.per_second)), np.float32)
    best = np.empty(len(rank), np.float32)
    for condition in range(len(model.per_second)):
        nats = peak_evidence(constellation, rank, pairs, model, condition)
        for peak in range(len(rank)):
            by_condition[peak, condition] = nats[peak]
        if condition == 0 or nats.sum() > best.sum():
            best = nats
    faint = np.empty(len(rank), np.float32)
    for peak in range(len(rank)):
        faint[peak] = np.log(1 - FAINT_SHARE + FAINT_SHARE * np.exp(by_condition[peak, BURIED_CONDITION]))
    return faint if faint.sum() > best.sum() else best, by_condition


@kernel
def _errors(constellation: Constellation, pairs: Pairs, nats: np.ndarray) -> tuple[float, float]:
    """The hits' mean errors in seconds and in semitones, shrunk toward 0 where there are few."""
    hits = late = sharp = precision = 0.0
    for peak in range(len(nats)):
        if pairs.partner[peak] >= 0 and nats[peak] > 0:
            weight, scale = 1 - np.exp(-nats[peak]), constellation.hertz_per_semitone[pairs.partner[peak]]
            hits, late = hits + weight, late + weight * pairs.late[peak]
            sharp, precision = sharp + weight * scale * pairs.sharp[peak], precision + weight * scale * scale
    gain = hits / (hits + HALF_GAIN_HITS)
    return gain * late / hits, gain * sharp / precision
