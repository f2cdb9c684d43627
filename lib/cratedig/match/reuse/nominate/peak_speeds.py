"""Sped-up and slowed versions, as short videos use them.

They lie far outside the ranges that `identify` searches, but on two thin lines: the pitch follows the speed, or it is
kept. Only strong probes look there, and only where the usual search has left part of the query unexplained.
"""

import math

import numpy as np

from cratedig.features.hashes import STEPS_PER_SEMITONE
from cratedig.match.reuse.describe.peak_passages import Passage
from cratedig.match.reuse.effort import Effort
from cratedig.match.reuse.nominate.peak_join import count_votes, join
from cratedig.match.reuse.prepare.peak_catalog import Catalog
from cratedig.match.reuse.verify.peak_alignment import Alignment

WIDEST_SPEED = 1.45  # either way, so 0.7 and 1.4 lie inside
# How far off its line the tempo may be, for a triplet and for a verified alignment; and a kept pitch.
ROUGH_TEMPO, FINE_TEMPO, KEPT_SEMITONES = 1.06, 1.02, 0.15
# A collision needs the backing of others, so that a clip that is not in the shard costs little more than the join.
LEAST_VOTES = 4
# A few notes fit their own track at many speeds. So a passage this short and this far off speed or pitch, in a query
# this many times as long, needs so many times the threshold. Less than that length of a window is not searched again.
FRAGMENT_SECONDS, FRAGMENT_SEMITONES, FRAGMENT_QUERY_FACTOR, FRAGMENT_SCORE_FACTOR = 3.0, 0.5, 2.0, 3.0


def is_filled(start: float, end: float, spans: list[tuple[float, float]]) -> bool:
    """Whether the spans leave no room between these seconds for another track."""
    reached, widest = start, 0.0
    for first, last in [*sorted(spans), (end, end)]:
        reached, widest = max(reached, last), max(widest, min(first, end) - reached)
    return widest < min(FRAGMENT_SECONDS, (end - start) / 2)


def collisions_at_speed(probes: np.ndarray, catalog: Catalog, effort: Effort, holders: float) -> np.ndarray:
    """The collisions on those lines that lie outside the effort's ranges."""
    strong = probes.take(np.flatnonzero(probes["weakness"] <= effort.weakest_at_speed))
    widest = {"semitones": 12 * math.log2(WIDEST_SPEED), "tempo": WIDEST_SPEED * ROUGH_TEMPO}
    found = join(strong, catalog.postings(strong["hash"]), holders=holders, **widest)
    shifts, tempos = found["shift"] / STEPS_PER_SEMITONE, found["tempo"]
    is_further = (np.abs(shifts) > effort.semitones) | (np.abs(np.log(tempos)) > math.log(effort.tempo))
    found = found.take(np.flatnonzero(is_further & _is_on_line(shifts, tempos, ROUGH_TEMPO)))
    return found.take(np.flatnonzero(count_votes(found)[0] >= LEAST_VOTES))


def without_fragments(
    found: dict[int, list[Passage]], query_seconds: float, threshold: float
) -> dict[int, list[Passage]]:
    def is_fragment(passage: Passage) -> bool:
        seconds = passage.query_end - passage.query_start
        is_short = (
            seconds < FRAGMENT_SECONDS and seconds * len(passage.occurrences) * FRAGMENT_QUERY_FACTOR < query_seconds
        )
        is_altered = max(abs(passage.semitones), abs(12 * math.log2(passage.tempo))) > FRAGMENT_SEMITONES
        return is_short and is_altered and threshold <= passage.score < FRAGMENT_SCORE_FACTOR * threshold

    kept = {number: [one for one in passages if not is_fragment(one)] for number, passages in found.items()}
    return {number: passages for number, passages in kept.items() if passages}


def is_at_speed(alignment: Alignment) -> bool:
    is_within = abs(math.log(alignment.tempo)) <= math.log(WIDEST_SPEED * FINE_TEMPO)
    return is_within and bool(_is_on_line(np.array(alignment.semitones), np.array(alignment.tempo), FINE_TEMPO))


def _is_on_line(semitones: np.ndarray, tempo: np.ndarray, slack: float) -> np.ndarray:
    return (np.abs(np.log2(tempo) - semitones / 12) <= math.log2(slack)) | (np.abs(semitones) <= KEPT_SEMITONES)
