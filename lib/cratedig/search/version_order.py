"""Ranking the versions of one recording that a clip matches: the one that plays comes first."""

import functools
from typing import Any

import numpy as np

from cratedig.audio.remarks import as_note
from cratedig.match.copies.notes import list_spans
from cratedig.match.copies.versions import LONGEST_SECONDS, Verdict, compare_versions

Row = dict[str, Any]
# Two passages are of one recording if the query's peaks that one accounts for are mostly the other's too.
SHARED_HITS = 0.5
OTHER_VERSION_NOTE = "another version"
PARTLY_COMPARED_NOTE = f"compared with its other versions over the first {LONGEST_SECONDS / 60:.0f} minutes only"


def order_versions(rows: list[Row]) -> list[Row]:
    """Findings that come best first, with each version that does not play moved after the one that does, and noted."""
    compare = functools.cache(compare_versions)  # exact copies repeat their rows
    places = list(range(len(rows)))
    for group in _groups(rows):

        def verdict(one: int, other: int) -> Verdict | None:
            return compare(rows[one]["checked_peaks"], rows[other]["checked_peaks"], *_common(rows[one], rows[other]))

        playing = group[0]
        for other in group[1:]:
            if (found := verdict(playing, other)) and not found.first_plays:
                playing = other
        others = set()
        for other in group:
            if other != playing and (found := verdict(playing, other)) and found.first_plays:
                rows[other]["note"] = (
                    f"{OTHER_VERSION_NOTE}: it differs from the query at {list_spans(found.differences)}"
                )
                others.add(other)
        for place, number in zip(group, sorted(group, key=others.__contains__), strict=True):
            places[place] = number
            if rows[number]["track_end"] - rows[number]["track_start"] > LONGEST_SECONDS:
                rows[number]["note"] = as_note(rows[number].get("note"), PARTLY_COMPARED_NOTE)
    return [rows[number] for number in places]


def _groups(rows: list[Row]) -> list[list[int]]:
    """The places of the rows of several tracks that match the same sound in the query."""
    groups: list[list[int]] = []
    for number, row in enumerate(rows):
        if row["match"] and row.get("checked_peaks"):
            if group := next((group for group in groups if _are_versions(rows[group[0]], row)), None):
                group += [number] if all(rows[member]["track"] != row["track"] for member in group) else []
            else:
                groups.append([number])
    return [group for group in groups if len(group) > 1]


def _are_versions(better: Row, row: Row) -> bool:
    start, end = _common(better, row)
    if end <= start:
        return False
    ours, theirs = (np.frombuffer(side["hits"], "<i4") for side in (better, row))
    return bool(np.isin(theirs, ours, assume_unique=True).sum() > SHARED_HITS * max(len(ours), len(theirs)))


def _common(one: Row, other: Row) -> tuple[float, float]:
    return max(one["query_start"], other["query_start"]), min(one["query_end"], other["query_end"])
