"""Looking for a track again just beside its plays.

The search follows only the best seeds of each span, and those of a long play crowd out a short one, or a DJ's loop.
"""

from collections.abc import Iterator

from cratedig.features.peaks import Peaks
from cratedig.match.reuse.describe.peak_passages import Span
from cratedig.match.reuse.effort import FOR_CLIPS
from cratedig.match.reuse.prepare.query import Query
from cratedig.match.reuse.prepare.track import Track
from cratedig.match.reuse.verify.peak_alignment import Alignment
from cratedig.match.reuse.verify.peak_search import align_peaks

REACH_SECONDS = 12.0  # searched on either side of a play: half a span of the search; chosen
SHORTEST_SECONDS = 0.8  # a shorter gap is not searched: two beats of a fast track; chosen


def gaps_beside(plays: list[Span], query_seconds: float) -> Iterator[Span]:
    """The stretches within reach of the plays, which are in order of time."""
    edges = [0.0, *(edge for play in plays for edge in play), query_seconds]
    for number, (start, end) in enumerate(zip(edges[::2], edges[1::2], strict=True)):
        after = (start, min(end, start + REACH_SECONDS)) if number else (start, start)
        before = (max(after[1], end - REACH_SECONDS), end) if number < len(plays) else (end, end)
        yield from (gap for gap in (after, before) if gap[1] - gap[0] >= SHORTEST_SECONDS)


def align_within(query: Query, track: Track, gap: Span) -> list[Alignment]:
    start, end = gap
    peaks = query.peaks.between(start, end)
    moved = Peaks(peaks.seconds - start, peaks.semitones, peaks.rank)
    part = Query(moved, query.frames, end - start, query.ranks, query.question)
    found = align_peaks(part, {track: range(part.sections)}, FOR_CLIPS.care)[track]
    return [one._replace(offset=one.offset + start) for one in found]
