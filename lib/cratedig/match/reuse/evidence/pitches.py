"""Peaks along a path that agree in their exact pitch, which outlives a stretch although their times do not."""

import math

from cratedig.match.reuse.evidence.place import Evidence, Place

NATS_LOST_PER_CUT = 0.5  # each slice may choose the peaks that suit it, so the nats are divided by 1 + this × cuts


def measure(place: Place) -> Evidence:
    if not place.finding or not (detail := place.finding.detail):
        return {}
    return {"pitch_nats": detail.nats, "sharpness": detail.sharpness, "semitones": place.finding.semitones}


def terms(evidence: Evidence) -> Evidence:
    if "pitch_nats" not in evidence:
        return {}
    freedom = 1 + NATS_LOST_PER_CUT * evidence["cuts"]
    return {name: math.sqrt(max(0.0, evidence[name]) / freedom) for name in ("pitch_nats", "sharpness")}
