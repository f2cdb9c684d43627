"""Telling another performance of the same notes from the same audio.

The same audio has peaks at exactly the same times, and more of them the longer the passage is. A cover agrees with its
original in many places, and by luck one may pass for the same audio, so the path that falls furthest short is kept.
"""

import math

from cratedig.match.reuse.evidence import audio
from cratedig.match.reuse.evidence.place import Evidence, Place

STRAY_NATS = 13.0  # subtracted from each further alignment, as any performance reaches it somewhere; chosen
EXPECTED_NATS = 0.25  # per frame of a path, if the audio is the same; chosen
PLAYED_TEMPO = 0.25  # natural log of the tempo ratio; musicians seldom change a tempo by more; chosen
TEMPO_NATS = 60.0  # evidence for a sample, per unit of log tempo beyond PLAYED_TEMPO; chosen
SHORTFALL_NATS = 11.0  # a path that falls this far short of EXPECTED_NATS is a replay; chosen
UNCONFIRMED_SHORTFALL_NATS = 5.5  # the same, where the audio check ran and did not confirm; chosen
SETTLING_NATS = 35.0  # peaks that align this well anywhere in the passage are the same audio; chosen

# For faint clips, which are never repitched. A close cover's frames agree as well as a faint recording's do, so tuning
# and peaks must tell them apart.
IN_TUNE_SEMITONES = 0.025  # a cover is seldom this closely in tune; chosen
NATS_PER_QUICK = 1.3  # the same audio has this many nats of peaks per standard deviation of `quick`; chosen
NATS_PER_SLOW = 3.0  # likewise for `slow`, beyond SLOW_BY_CHANCE; chosen
SLOW_BY_CHANCE = 4.0  # standard deviations of `slow` that need no support from the peaks; chosen


def measure(place: Place) -> Evidence:
    if not place.passage:
        return {}
    if not place.query.question.of_sources:
        return {"faint": 1.0} if place.finding else {}
    return max(filter(None, map(_path_evidence, [place, *place.rivals])), key=shortfall, default={})


def terms(evidence: Evidence) -> Evidence:
    """No terms: a replay scores as high as a sample, so it vetoes the match instead."""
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
    """By how many nats the aligned peaks fall short of what the same audio would give."""
    by_tempo = TEMPO_NATS * max(0.0, abs(math.log(evidence["rival_tempo"])) - PLAYED_TEMPO)
    return evidence["rival_frames"] * EXPECTED_NATS - evidence["rival_nats"] - by_tempo


def is_replayed(evidence: Evidence) -> bool:
    if "faint" in evidence:
        expected = max(NATS_PER_QUICK * evidence["quick"], NATS_PER_SLOW * (evidence["slow"] - SLOW_BY_CHANCE))
        return abs(evidence["semitones"]) >= IN_TUNE_SEMITONES or evidence["nats"] < expected
    if "rival_frames" not in evidence or evidence["nats"] >= SETTLING_NATS or audio.is_confirmed(evidence):
        return False
    return shortfall(evidence) > (UNCONFIRMED_SHORTFALL_NATS if audio.is_checked(evidence) else SHORTFALL_NATS)
