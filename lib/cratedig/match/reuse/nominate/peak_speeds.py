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

WIDEST_SPEED = 1.45  # either way, so 0.7 and 1.4 lie inside
# How far off its line the tempo may be, for a triplet and for a verified alignment; and a kept pitch.
ROUGH_TEMPO, FINE_TEMPO, KEPT_SEMITONES = 1.06, 1.02, 0.15
# A collision needs the backing of others, so that a clip that is not in the shard costs little more than the join.
LEAST_VOTES = 4
WEAKEST = 4.0  # the weakest probe that looks there
SHORTEST_GAP_SECONDS = 3.0  # less than this of a span is not searched again


def is_filled(start: float, end: float, spans: list[tuple[float, float]]) -> bool:
    """Whether the spans leave no room between these seconds for another track."""
    reached, widest = start, 0.0
    for first, last in [*sorted(spans), (end, end)]:
        reached, widest = max(reached, last), max(widest, min(first, end) - reached)
    return widest < min(SHORTEST_GAP_SECONDS, (end - start) / 2)


def collisions_at_speed(probes: np.ndarray, postings: Postings, question: Question, holders: float) -> np.ndarray:
    """The collisions on those lines that lie outside the question's ranges."""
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
