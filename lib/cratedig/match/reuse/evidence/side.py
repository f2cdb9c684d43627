"""Whether the passage was found in the song's left minus right, where the voice, the kick and the bass cancel."""

from cratedig.match.reuse.evidence.place import Evidence, Place


def measure(place: Place) -> Evidence:
    return {"side": 1.0} if place.query.is_side else {}


def terms(evidence: Evidence) -> Evidence:
    """A penalty, since a second search doubles the chance matches."""
    return {"side": 1.0} if "side" in evidence else {}
