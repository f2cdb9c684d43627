"""Where passages play: as spans of seconds, and as the marks and ticks of a bar."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

TICK_STEPS_SECONDS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600)
MOST_TICKS = 7  # chosen: their labels fit across a phone
LAST_TICK_SHARE = 0.9  # chosen: a label further right would leave the bar
SEAMLESS_SECONDS = 0.25  # chosen: plays this close together are listed as one stretch

Span = tuple[float, float]


@dataclass(frozen=True)
class Timeline:
    seconds: float

    @property
    def ticks(self) -> range:
        fitting = (step for step in TICK_STEPS_SECONDS if self.seconds / step <= MOST_TICKS)
        return range(0, int(LAST_TICK_SHARE * self.seconds) + 1, next(fitting, TICK_STEPS_SECONDS[-1]))

    def percent(self, seconds: float) -> str:
        return f"{100 * min(max(seconds / self.seconds, 0), 1):.3f}%"


def plays_of(row: Mapping[str, Any]) -> list[Span]:
    """Each play of a result row in its query. Without `occurrence_ends`, all are as long as the first."""
    start, end = row.get("query_start"), row.get("query_end")
    if start is None or end is None:
        return []
    starts: Sequence[float] = row.get("occurrences") or [start]
    ends = row.get("occurrence_ends") or [each + end - start for each in starts]
    return list(zip(starts, ends, strict=True))


def stretches(spans: Iterable[Span]) -> list[Span]:
    """In order, with those that overlap or follow each other joined."""
    joined: list[Span] = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1] + SEAMLESS_SECONDS:
            joined[-1] = joined[-1][0], max(joined[-1][1], end)
        else:
            joined.append((start, end))
    return joined
