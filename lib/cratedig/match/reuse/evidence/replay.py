"""Telling another performance of the same notes from the same audio.

The same audio has peaks at exactly the same times, and more of them the longer the passage is. A cover agrees with its
original in many places, and by luck one may pass for the same audio, so the path that falls furthest short is kept.
"""

import math

from cratedig.match.reuse.evidence import audio
from cratedig.match.reuse.evidence.place import Evidence, Place

STRAY_NATS = 13.0  # the peaks of any other performance align this well in some stretch
EXPECTED_NATS = 0.25  # for each frame of the same audio
PLAYED_TEMPO = 0.25  # in logarithm: musicians seldom change a piece's tempo by more
TEMPO_NATS = 60.0  # for each unit beyond that
SHORTFALL_NATS = 11.0  # a path that falls this far short is another performance
UNCONFIRMED_SHORTFALL_NATS = 5.5  # and half of that will do where the audio was checked and does not agree
SETTLING_NATS = 35.0  # peaks that align this well anywhere in the passage are the same audio
# For a faint clip, which is never repitched. A close cover agrees in the frames as well as a faint recording does.
IN_TUNE_SEMITONES = 0.025  # but it is seldom in tune to within this
NATS_PER_QUICK = 1.3  # and has fewer nats for each deviation of its quick patterns
NATS_PER_SLOW = 3.0  # and of its slow ones
SLOW_BY_CHANCE = 4.0  # past so many deviations


def measure(place: Place) -> Evidence:
    if not place.passage:
        return {}
    if not place.query.question.of_sources:
        return {"faint": 1.0} if place.finding else {}
    return max(filter(None, map(_path_evidence, [place, *place.rivals])), key=shortfall, default={})


def terms(evidence: Evidence) -> Evidence:
    """A replay is as far from chance as a sample, so this decides and does not score."""
    return {}


def _path_evidence(place: Place) -> Evidence:
    if not (finding := place.finding) or not finding.exact or finding.line.tempo < 0:
        return {}
    best, *others = finding.exact
    return {
        "rival_frames": len(finding.path.frames),
        "rival_nats": max(place.nats, best.score + sum(max(0.0, other.score - STRAY_NATS) for other in others)),
        "rival_tempo": finding.line.tempo,
    }


def shortfall(evidence: Evidence) -> float:
    """How many nats of exactly aligned peaks the same audio would have had more."""
    by_tempo = TEMPO_NATS * max(0.0, abs(math.log(evidence["rival_tempo"])) - PLAYED_TEMPO)
    return evidence["rival_frames"] * EXPECTED_NATS - evidence["rival_nats"] - by_tempo


def is_replayed(evidence: Evidence) -> bool:
    if "faint" in evidence:
        expected = max(NATS_PER_QUICK * evidence["quick"], NATS_PER_SLOW * (evidence["slow"] - SLOW_BY_CHANCE))
        return abs(evidence["semitones"]) >= IN_TUNE_SEMITONES or evidence["nats"] < expected
    if "rival_frames" not in evidence or evidence["nats"] >= SETTLING_NATS or audio.is_confirmed(evidence):
        return False
    return shortfall(evidence) > (UNCONFIRMED_SHORTFALL_NATS if audio.is_checked(evidence) else SHORTFALL_NATS)
