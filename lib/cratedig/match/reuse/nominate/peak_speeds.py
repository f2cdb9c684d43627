"""Sped-up and slowed versions, as short videos use them.

They lie far outside the ranges that `identify` searches, but on two thin lines: the pitch follows the speed, or it is
kept. Only strong probes look there, and only where the usual search has left part of the query unexplained.
"""

import math

import numpy as np

from cratedig.features.hashes import STEPS_PER_SEMITONE
from cratedig.match.reuse.nominate.peak_join import count_votes, join
from cratedig.match.reuse.prepare.peak_catalog import Postings
from cratedig.match.reuse.question import Question
from cratedig.match.reuse.verify.peak_alignment import Alignment

WIDEST_SPEED = 1.45  # ratio either way, so that speeds of 0.7 and 1.4 lie inside; chosen
ROUGH_TEMPO = 1.06  # factor by which a triplet's tempo may differ from that of resampling; chosen
FINE_TEMPO = 1.02  # the same for a verified alignment; chosen
KEPT_SEMITONES = 0.15  # a smaller shift counts as unchanged pitch; chosen
LEAST_VOTES = 4  # in a collision's bin, so that an unknown clip costs little more than the join; chosen
WEAKEST = 4.0  # greatest weakness of a probe that searches these speeds; chosen
SHORTEST_GAP_SECONDS = 3.0  # a shorter unexplained gap is not searched again; chosen


def is_filled(start: float, end: float, spans: list[tuple[float, float]]) -> bool:
    """Whether the spans leave no room between these seconds for another track."""
    reached, widest = start, 0.0
    for first, last in [*sorted(spans), (end, end)]:
        reached, widest = max(reached, last), max(widest, min(first, end) - reached)
    return widest < min(SHORTEST_GAP_SECONDS, (end - start) / 2)


def collisions_at_speed(probes: np.ndarray, postings: Postings, question: Question, holders: float) -> np.ndarray:
    """The collisions outside the question's ranges that are resampled, or stretched with their pitch kept."""
    strong = probes.take(np.flatnonzero(probes["weakness"] <= WEAKEST))
    widest = {"semitones": 12 * math.log2(WIDEST_SPEED), "tempo": WIDEST_SPEED * ROUGH_TEMPO}
    found = join(strong, postings, holders=holders, **widest)
    shifts, tempos = found["shift"] / STEPS_PER_SEMITONE, found["tempo"]
    is_further = (np.abs(shifts) > question.semitones) | (np.abs(np.log(tempos)) > math.log(question.tempo))
    found = found.take(np.flatnonzero(is_further & _is_on_line(shifts, tempos, ROUGH_TEMPO)))
    return found.take(np.flatnonzero(count_votes(found)[0] >= LEAST_VOTES))


def is_at_speed(alignment: Alignment) -> bool:
    is_within = abs(math.log(alignment.tempo)) <= math.log(WIDEST_SPEED * FINE_TEMPO)
    return is_within and bool(_is_on_line(np.array(alignment.semitones), np.array(alignment.tempo), FINE_TEMPO))


def _is_on_line(semitones: np.ndarray, tempo: np.ndarray, slack: float) -> np.ndarray:
    return (np.abs(np.log2(tempo) - semitones / 12) <= math.log2(slack)) | (np.abs(semitones) <= KEPT_SEMITONES)
