"""A relationship in words."""

import math

from cratedig.match.copies.differences import Span
from cratedig.match.copies.relationship import SAME_SECONDS, Kind, Relationship

EXACT_COPY = "exact copy"
MOST_SPANS = 12


def describe(relationship: Relationship) -> str:
    """The `note` of the pair's rows."""
    if relationship.kind is Kind.SAME_AUDIO:
        return EXACT_COPY
    speed, first, longer = relationship.speed, relationship.stretches[0], relationship.longer_seconds
    later = first.track_start / speed.tempo - first.query_start
    is_shifted = speed.semitones and not math.isclose(speed.semitones, 12 * math.log2(speed.tempo), abs_tol=0.1)
    parts = {
        "query contains the track": relationship.kind is Kind.QUERY_CONTAINS,
        "track contains the query": relationship.kind is Kind.TRACK_CONTAINS,
        f"edit in {len(relationship.stretches)} parts": len(relationship.stretches) > 1,
        f"query is {abs(speed.tempo - 1):.2%} {'faster' if speed.tempo > 1 else 'slower'}": speed.tempo != 1,
        "pitch is kept": speed.is_far and not speed.semitones,
        f"query is {abs(speed.semitones):.2f} semitones {'higher' if speed.semitones > 0 else 'lower'}": is_shifted,
        f"differs at {list_spans(relationship.differences)}": relationship.differences,
        "differs throughout": relationship.differs_throughout,
        f"{relationship.shared_seconds:.1f} s shared": True,
        f"track is {abs(longer):.1f} s {'longer' if longer > 0 else 'shorter'}": abs(longer) >= SAME_SECONDS,
        f"music comes {abs(later):.1f} s {'later' if later > 0 else 'earlier'}": abs(later) >= SAME_SECONDS,
    }
    return "; ".join(text for text, applies in parts.items() if applies)


def list_spans(spans: list[Span]) -> str:
    listed = ", ".join(f"{start:.1f}–{end:.1f} s" for start, end in spans[:MOST_SPANS])
    return listed + (f" and {len(spans) - MOST_SPANS} more places" if len(spans) > MOST_SPANS else "")
