"""Joining the matches between parts of two long recordings into passages."""

from collections.abc import Iterable
from dataclasses import replace

from cratedig.match.covers.qmax import Likeness

SAME_PATH_SECONDS = 15.0  # paths through neighbouring parts are one if their track times are this close; chosen


def moved(likeness: Likeness, query_seconds: float, track_seconds: float) -> Likeness:
    """The likeness in the whole recordings' times, for parts that begin at these seconds."""
    return replace(
        likeness,
        query_start=likeness.query_start + query_seconds,
        query_end=likeness.query_end + query_seconds,
        track_start=likeness.track_start + track_seconds,
        track_end=likeness.track_end + track_seconds,
    )


def distinct_passages(matches: Iterable[Likeness]) -> list[Likeness]:
    """Best first. A weaker match lengthens the passage that it continues, and is dropped if it only overlaps one."""
    passages: list[Likeness] = []
    for match in sorted(matches, key=lambda match: (-match.score, match.query_start, match.track_start)):
        overlapped = [number for number, passage in enumerate(passages) if _shared_seconds(passage, match) > 0]
        continued = next((number for number in overlapped if _is_same_path(passages[number], match)), None)
        if continued is not None:
            passages[continued] = _joined(passages[continued], match)
        elif all(_shared_seconds(passages[number], match) <= SAME_PATH_SECONDS for number in overlapped):
            passages.append(match)
    return _rejoined(passages)


def _rejoined(passages: list[Likeness]) -> list[Likeness]:
    """Join again the passages that overlap now that a weaker match has filled the gap between them."""
    pairs = ((one, other) for number, one in enumerate(passages) for other in passages[:number])
    has_met = any(_shared_seconds(*pair) > 0 and _is_same_path(*pair) for pair in pairs)
    return distinct_passages(passages) if has_met else passages


def _shared_seconds(one: Likeness, other: Likeness) -> float:
    return min(one.query_end, other.query_end) - max(one.query_start, other.query_start)


def _is_same_path(one: Likeness, other: Likeness) -> bool:
    moment = max(one.query_start, other.query_start)
    here, there = (path.track_start + (moment - path.query_start) * path.tempo for path in (one, other))
    return one.semitones == other.semitones and abs(here - there) <= SAME_PATH_SECONDS


def _joined(best: Likeness, other: Likeness) -> Likeness:
    first, last = min(best, other, key=lambda path: path.query_start), max(best, other, key=lambda path: path.query_end)
    tempo = (last.track_end - first.track_start) / (last.query_end - first.query_start)
    return Likeness(
        best.score, first.query_start, last.query_end, first.track_start, last.track_end, best.semitones, tempo
    )
