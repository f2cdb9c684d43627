"""Keeping the other releases of a query from filling its shortlist, so that a thousand of them cost a few each.

A release is an elder of the query if it comes first by year and then by digest. With enough elders the query is
compared with nothing else, since those find its sources.
"""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from cratedig.match.copies.relationship import judge
from cratedig.match.reuse.nominate.nominee import MOST_CLEAR
from cratedig.search.pipeline import Nominate
from cratedig.search.plan import Row
from cratedig.search.same_recording import heard_query, stored_recording
from cratedig.search.stages.prepare import Prepared
from cratedig.search.targets import Target

# So many other releases of a recording are enough to join them all into one node.
# A search that leaves anything out for this reason stores so many, by which spark/relations/ledger.py knows it.
MOST_RELEASES = 8
PATIENCE = 3  # releases are the strongest nominees, so after so many others in a row the rest are not judged
RELEASE = "release"  # as a `nominator`: these compete with each other alone
ELDER_STRENGTH = 2.0
JUNIOR_STRENGTH = 1.0  # still clear, so no budget applies


def nominate_with_releases(nominate: Nominate, prepared: Prepared, target: Target, elders: np.ndarray) -> list[Row]:
    """The nominees of one shard, of which at most MOST_RELEASES are known releases, and those are marked."""
    releases: dict[int, list[Row]] = {}

    @cache
    def is_release(number: int) -> bool:
        relationship = judge(heard_query(prepared), stored_recording(target.recordings, number))
        return bool(relationship and relationship.kind.is_duplicate)

    def among(wanted: np.ndarray) -> list[Row]:
        return list(nominate(prepared, target._replace(wanted=wanted)))

    def note_releases(rows: list[Row], allowed: np.ndarray, most: float) -> None:
        for number in _while_releases([number for number in _clear(rows) if allowed[number]], is_release):
            mark = {"nominator": RELEASE, "strength": ELDER_STRENGTH if elders[number] else JUNIOR_STRENGTH}
            releases[number] = [row | mark for row in rows if row["recording"] == number]
            if len(releases) >= most:
                return

    def is_crowded(rows: list[Row]) -> bool:
        return len(clear := _clear(rows)) >= MOST_CLEAR and any(map(is_release, clear[:PATIENCE]))

    wanted = target.wanted.copy()
    rows = among(wanted)
    note_releases(rows, elders, MOST_RELEASES)
    if len(releases) < MOST_RELEASES and is_crowded(rows):
        note_releases(among(wanted & elders), elders, MOST_RELEASES)
    if len(releases) < MOST_RELEASES:
        note_releases(rows, wanted, np.inf)
        while is_crowded(rows):  # only the first few releases of a recording get here
            wanted[list(releases)] = False
            note_releases(rows := among(wanted), wanted, np.inf)
    others = [row for row in rows if row["recording"] not in releases]
    return with_few_releases([*others, *(row for some in releases.values() for row in some)])


def with_few_releases(nominees: list[Row]) -> list[Row]:
    """Those of one query. It serves for one shard, and then for all of them."""
    marked = [row for row in nominees if row["nominator"] == RELEASE]
    order = sorted({(-row["strength"], row["digest"]) for row in marked})[:MOST_RELEASES]
    kept = [row for row in marked if (-row["strength"], row["digest"]) in order]
    if len(order) == MOST_RELEASES and all(row["strength"] == ELDER_STRENGTH for row in kept):
        return kept
    return [*kept, *(row for row in nominees if row["nominator"] != RELEASE)]


def _clear(nominees: list[Row]) -> list[int]:
    """The recordings that chance does not explain, strongest first."""
    ordered = sorted(nominees, key=lambda row: -row["strength"])
    return list(dict.fromkeys(row["recording"] for row in ordered if row["strength"] >= 1))


def _while_releases(numbers: list[int], is_release: Callable[[int], bool]) -> Iterator[int]:
    misses = 0
    for number in numbers:
        misses = 0 if is_release(number) else misses + 1
        if not misses:
            yield number
        elif misses == PATIENCE:
            return
