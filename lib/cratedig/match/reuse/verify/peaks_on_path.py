"""Fine detail: whether the peaks along a path have exactly the same pitches, if only roughly the same times."""

from typing import NamedTuple

import numpy as np

from cratedig.compiled import kernel
from cratedig.features.peaks import Peaks
from cratedig.match.reuse.prepare.constellation import Constellation
from cratedig.match.reuse.prepare.query import Query
from cratedig.match.reuse.verify.peak_alignment import Alignment, verify

RANKS = 41  # the track's peaks under this rank are looked for; chosen
REACH_SECONDS = 0.11  # how far from its predicted time a peak may lie; chosen
SHIFTS = 41  # number of fine shifts that are tried; chosen
SHIFT_STEP = 0.0125  # semitones between those shifts; chosen
SURVIVAL = 0.25  # share of the peaks that a sample keeps; chosen
ERROR_HZ = 1.0  # constant part of the frequency error; chosen
ERROR_SEMITONES = 0.03  # part of the frequency error that grows with frequency; chosen
LOG_RANKS = 2.5  # units of log rank that the query's peaks span, as `chance` is given per unit; chosen
LEAST_SUPPORT = 3  # a seed needs this many nearby peaks, itself included, with the same time error; chosen
STRETCH_SECONDS = 1.0  # peaks this close in the track are nearby; chosen
EXACT_SECONDS = 0.011  # time errors this close are the same; chosen
SECONDS_PER_SEED = 4.0  # a path gets two seeds, and one more for each stretch of this length; chosen


class Detail(NamedTuple):
    nats: float  # log-likelihood ratio of the same audio against chance
    sharpness: float  # nats at the best shift, less their median over all shifts
    semitones: float
    partners: np.ndarray  # for each of the track's peaks, the index of the query's that agrees, or -1


def compare_peaks(constellation: Constellation, peaks: Peaks, in_query: np.ndarray, semitones: float) -> Detail:
    """`peaks` are the track's, under RANKS, and `in_query` the second of the query at which each should be."""
    nats, partners = _evidence(constellation, in_query, peaks.semitones + np.float32(semitones))
    best = int(nats.argmax())
    exact = semitones + (best - SHIFTS // 2) * SHIFT_STEP
    return Detail(float(nats[best]), float(nats[best] - np.median(nats)), exact, partners[:, best])


@kernel
def _evidence(
    constellation: Constellation, seconds: np.ndarray, semitones: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Nats for each shift, and (peaks, shifts): the query's peak that agrees, or -1."""
    nats, partners = np.zeros(SHIFTS), np.full((len(seconds), SHIFTS), -1, np.int32)
    shifts = ((np.arange(SHIFTS) - SHIFTS // 2) * SHIFT_STEP).astype(np.float32)
    odds, likeliest = np.empty(SHIFTS, np.float32), np.empty(SHIFTS, np.float32)
    product, counted = np.ones(SHIFTS), 0
    for i in range(len(seconds)):
        if not constellation.lowest <= semitones[i] <= constellation.highest:
            continue
        odds[:], likeliest[:] = 1 - SURVIVAL, 0
        j = np.searchsorted(constellation.seconds, seconds[i] - REACH_SECONDS)
        while j < len(constellation.seconds) and constellation.seconds[j] < seconds[i] + REACH_SECONDS:
            late, sharp = constellation.seconds[j] - seconds[i], constellation.semitones[j] - semitones[i]
            if abs(sharp) < 0.7:
                error = ERROR_HZ + ERROR_SEMITONES * constellation.hertz_per_semitone[j]
                density = (1 - (late / REACH_SECONDS) ** 2) * 0.75 / REACH_SECONDS / (2.83 * error)
                height = np.float32(SURVIVAL * density / (constellation.chance[j] * LOG_RANKS))
                scale = np.float32(constellation.hertz_per_semitone[j] / error)
                for k in range(SHIFTS):  # Student's t with 2 degrees of freedom
                    misfit = np.float32(1) + np.float32(0.5) * ((sharp - shifts[k]) * scale) ** 2
                    own = height / (misfit * np.sqrt(misfit))
                    if own > likeliest[k] and misfit < 2:
                        partners[i, k], likeliest[k] = j, own
                    odds[k] += own
            j += 1
        product *= odds
        counted += 1
        if counted % 32 == 0:  # a logarithm for each peak would be most of the work
            nats += np.log(product)
            product[:] = 1
    return nats + np.log(product), partners


def exact_alignments(
    query: Query, recording: Peaks, peaks: Peaks, in_query: np.ndarray, detail: Detail, tempo: float
) -> list[Alignment]:
    """The peaks' own alignments, from the stretches of a path in which most of them agree on their exact time too.

    If there is no such stretch, one alignment with a score of 0.
    """
    late, agreeing = query.constellation.seconds[detail.partners] - in_query, np.flatnonzero(detail.partners >= 0)
    times, late = peaks.seconds[agreeing], late[agreeing]
    company = (np.abs(times - times[:, None]) < STRETCH_SECONDS) & (np.abs(late - late[:, None]) < EXACT_SECONDS)
    support = company.sum(axis=1)
    found: list[Alignment] = []
    seeds = 2 + int(np.ptp(times) / SECONDS_PER_SEED) if len(times) else 0
    while len(found) < seeds and support.max(initial=0) >= LEAST_SUPPORT:
        best = int(support.argmax())
        at, offset = times[best], in_query[agreeing[best]] + late[company[best]].mean() - times[best] / tempo
        found.append(
            verify(query.constellation, recording, query.model, Alignment(0, detail.semitones, tempo, offset, at, at))
        )
        start, end = min(found[-1].start, at - STRETCH_SECONDS), max(found[-1].end, at + STRETCH_SECONDS)
        support[(start <= times) & (times <= end)] = 0
    return found or [Alignment(0.0, detail.semitones, tempo, 0.0, 0.0, 0.0)]
