"""Peaks that agree in both pitch and time."""

import math

from cratedig.match.reuse.evidence.place import Evidence, Place

# A few notes fit their own track at many speeds, so `identify` discounts a fragment: a passage that meets all of the
# next three limits.
FRAGMENT_SECONDS = 3.0  # it is shorter than this; chosen
FRAGMENT_SHARE = 0.5  # its plays cover less than this share of the query; chosen
FRAGMENT_SEMITONES = 0.5  # its pitch or speed is changed by more than this; chosen

FRAGMENT_DISCOUNT = 3.0  # a fragment's nats are divided by this; chosen


def measure(place: Place) -> Evidence:
    return {"nats": place.nats} | ({"fragment": 1.0} if _is_fragment(place) else {})


def terms(evidence: Evidence) -> Evidence:
    """The peaks' nats, under another name (and so another weight) where no frames were compared."""
    nats = evidence["nats"] / (FRAGMENT_DISCOUNT if "fragment" in evidence else 1)
    return {"nats" if "quick" in evidence else "nats_alone": nats}


def _is_fragment(place: Place) -> bool:
    if place.query.question.of_sources or not (passage := place.passage):
        return False
    seconds = passage.query_end - passage.query_start
    is_short = seconds < FRAGMENT_SECONDS and seconds * len(passage.occurrences) < FRAGMENT_SHARE * place.query.seconds
    return is_short and max(abs(passage.semitones), abs(12 * math.log2(passage.tempo))) > FRAGMENT_SEMITONES
