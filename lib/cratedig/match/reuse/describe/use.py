"""How much of a track a passage takes: its plays in the query, and the slices of the track that they hold."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from cratedig.match.reuse.describe.peak_passages import Passage, Span


class Use(NamedTuple):
    plays: list[Span]  # seconds of the query, in order
    slices: list[Span]  # seconds of the track, in order and apart


def untraced_use(passage: Passage, query_seconds: float) -> Use:
    """Each occurrence for the passage's length, or until the next one starts."""
    starts, length = passage.occurrences, passage.query_end - passage.query_start
    limits = [*starts[1:], query_seconds]
    plays = [(start, max(start, min(start + length, limit))) for start, limit in zip(starts, limits, strict=True)]
    return Use(plays, [(passage.track_start, passage.track_end)])


def united(spans: Iterable[Span], gap: float = 0.0) -> list[Span]:
    """The spans in order, with those that overlap or lie within `gap` of each other joined."""
    joined: list[Span] = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1] + gap:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    return joined


def seconds_within(spans: Iterable[Span], seconds: float) -> float:
    """How much of a recording this long the spans cover."""
    return sum(max(0.0, min(end, seconds) - max(start, 0.0)) for start, end in united(spans))


def share_covered(spans: Sequence[Span], others: Sequence[Span]) -> float:
    """How much of the spans lies within the others, which do not overlap each other."""
    shared = sum(max(0.0, min(end, last) - max(start, first)) for start, end in spans for first, last in others)
    return shared / (sum(end - start for start, end in spans) + 1e-9)
