"""A relationship in words."""

import math

from cratedig.match.copies.differences import Likeness, Span
from cratedig.match.copies.relationship import SAME_SECONDS, Kind, Relationship

SAME_MUSIC = "same music"  # all that peaks can show; quality.py makes it EXACT_COPY if the profiles agree too
EXACT_COPY = "exact copy"
NOT_COMPARED = "channels and bandwidth were not compared"
MOST_SPANS = 12  # listed in a note; the rest are only counted; chosen
RESAMPLED_SEMITONES = 0.1  # a shift this close to that of resampling is not mentioned; chosen


def describe(relationship: Relationship) -> str:
    """The `note` of the pair's rows."""
    kind, speed, first = relationship.kind, relationship.speed, relationship.stretches[0]
    longer, silence = relationship.longer_seconds, relationship.more_silence
    later = first.track_start / speed.tempo - first.query_start
    is_plain, is_cut = relationship.is_plain_copy, kind not in (Kind.ALTERED, Kind.OTHER_SPEED, Kind.SAME_AUDIO)
    is_shifted = speed.semitones and abs(speed.semitones - 12 * math.log2(speed.tempo)) > RESAMPLED_SEMITONES
    parts = {
        SAME_MUSIC: is_plain,
        "query contains the track": kind is Kind.QUERY_CONTAINS,
        "track contains the query": kind is Kind.TRACK_CONTAINS,
        f"edit in {len(relationship.stretches)} parts": is_cut and len(relationship.stretches) > 1,
        f"query is {abs(speed.tempo - 1):.2%} {'faster' if speed.tempo > 1 else 'slower'}": speed.tempo != 1,
        "pitch is kept": speed.is_far and not speed.semitones,
        f"query is {abs(speed.semitones):.2f} semitones {'higher' if speed.semitones > 0 else 'lower'}": is_shifted,
        f"differs at {list_spans(relationship.differences)}": relationship.differences,
        "differs slightly throughout": is_plain and relationship.likeness is Likeness.SLIGHTLY_APART,
        "differs throughout": relationship.likeness is Likeness.APART,
        f"{relationship.shared_seconds:.1f} s shared": not is_plain,
        f"track is {abs(longer):.1f} s {'longer' if longer > 0 else 'shorter'}": abs(longer) >= SAME_SECONDS,
        f"track has {abs(silence):.1f} s {'more' if silence > 0 else 'less'} silence": abs(silence) >= SAME_SECONDS,
        f"music comes {abs(later):.1f} s {'later' if later > 0 else 'earlier'}": abs(later) >= SAME_SECONDS,
    }
    return "; ".join(text for text, applies in parts.items() if applies)


def list_spans(spans: list[Span]) -> str:
    listed = ", ".join(f"{start:.1f}–{end:.1f} s" for start, end in spans[:MOST_SPANS])
    return listed + (f" and {len(spans) - MOST_SPANS} more places" if len(spans) > MOST_SPANS else "")
