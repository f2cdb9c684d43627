"""Peaks along a path that agree in exact pitch, which survives time stretching although exact timing does not."""

import math

from cratedig.match.reuse.evidence.place import Evidence, Place


def measure(place: Place) -> Evidence:
    if not place.finding or not (detail := place.finding.detail):
        return {}
    return {"pitch_nats": detail.nats, "semitones": place.finding.semitones}


def terms(evidence: Evidence) -> Evidence:
    return {"pitch_nats": math.sqrt(max(0.0, evidence["pitch_nats"]))} if "pitch_nats" in evidence else {}
