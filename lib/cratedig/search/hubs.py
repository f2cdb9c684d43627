"""Keeping the rows of a famous break near linear: each song on it shares that sound with every other."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from cratedig.search.plan import Row

MOST_SHARERS = 3  # tracks that may account for the same peaks of a query, in each of the orders below
CLAIMED_SHARE = 0.5  # of a passage's peaks: with so many taken it adds nothing


def without_crowds(matches: list[Row]) -> list[Row]:
    """One query's matches, less those whose sound it shares with enough stronger tracks and enough earlier ones.

    The source is among the earliest, unless it lacks a year. Sounds are told apart by their peaks and not by their
    times, so a song keeps all the samples that it layers.
    """
    strongest = sorted(matches, key=lambda row: (-row["score"], row["track"], row["query_start"], row["track_start"]))
    earliest = sorted((row for row in strongest if row["year"]), key=lambda row: row["year"])
    undated = [row for row in strongest if not row["year"]]
    kept = {track for order in (strongest, earliest, undated) for track in _first_sharers(order)}
    return [row for row in matches if row["track"] in kept]


def _first_sharers(rows: list[Row]) -> Iterator[int]:
    sharers: Counter[int] = Counter()
    claimed: dict[int, set[int]] = {}
    for row in rows:
        hits = set(np.frombuffer(row["hits"], "<i4").tolist())
        if not hits or sum(sharers[peak] >= MOST_SHARERS for peak in hits) < CLAIMED_SHARE * len(hits):
            own = claimed.setdefault(row["track"], set())
            sharers.update(hits - own)
            own |= hits
            yield row["track"]
