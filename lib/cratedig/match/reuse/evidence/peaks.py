"""Peaks that agree in both pitch and time."""

import math

from cratedig.match.reuse.evidence.place import Evidence, Place

# A few notes fit their own track at many speeds. So in a recording of whole tracks, a fragment counts for less.
FRAGMENT_SECONDS = 3.0  # a fragment is shorter than this
FRAGMENT_SHARE = 0.5  # and covers less than this of the query
FRAGMENT_SEMITONES = 0.5  # and is further than this off pitch or speed
FRAGMENT_DISCOUNT = 3.0  # its nats are divided by this


def measure(place: Place) -> Evidence:
    return {"nats": place.nats} | ({"fragment": 1.0} if _is_fragment(place) else {})


def terms(evidence: Evidence) -> Evidence:
    """Without frames beside them the peaks have a weight of their own."""
    nats = evidence["nats"] / (FRAGMENT_DISCOUNT if "fragment" in evidence else 1)
    return {"nats" if "quick" in evidence else "nats_alone": nats}


def _is_fragment(place: Place) -> bool:
    if place.query.question.of_sources or not (passage := place.passage):
        return False
    seconds = passage.query_end - passage.query_start
    is_short = seconds < FRAGMENT_SECONDS and seconds * len(passage.occurrences) < FRAGMENT_SHARE * place.query.seconds
    return is_short and max(abs(passage.semitones), abs(12 * math.log2(passage.tempo))) > FRAGMENT_SEMITONES
