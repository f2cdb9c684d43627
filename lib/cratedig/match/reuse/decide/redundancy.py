"""Passages of different recordings that account for the same peaks of a query."""

from collections.abc import Sequence

import numpy as np

# A passage is redundant beside a stronger one that passes all three tests.
SCORE_RATIO = 3.0  # the stronger one scores at least this many times as much; chosen
PEAKS_RATIO = 3.5  # it has this many times the peaks, which spares a poor copy (low score, many peaks); chosen
SHARED_PEAKS = 0.4  # it also accounts for this share of the weaker one's peaks; chosen


def redundant(
    scores: Sequence[float], hits: Sequence[np.ndarray], years: Sequence[int | None] | None = None
) -> list[bool]:
    """Which passages only repeat a far stronger one's evidence, as when two tracks use the same synthesiser patch.

    With `years`, an older track is never redundant beside a newer one: it may be the source of both.
    """
    strongest_first = sorted(range(len(scores)), key=lambda number: -scores[number])

    def is_redundant(weak: int) -> bool:
        for strong in strongest_first:
            if scores[strong] < SCORE_RATIO * scores[weak] or not len(hits[weak]):
                return False
            if years and (years[weak] or np.inf) < (years[strong] or -np.inf):
                continue
            outnumbered = len(hits[strong]) >= PEAKS_RATIO * len(hits[weak])
            if outnumbered and np.isin(hits[weak], hits[strong], assume_unique=True).mean() >= SHARED_PEAKS:
                return True
        return False

    return [is_redundant(number) for number in range(len(scores))]
