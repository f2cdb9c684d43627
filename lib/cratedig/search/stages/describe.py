"""Describe: from one query's decided candidates, in every shard, to its rows of the result table."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from cratedig.audio.remarks import as_note
from cratedig.match.reuse.decide.redundancy import redundant
from cratedig.match.reuse.describe.occurrences import MOST_TRIED
from cratedig.match.reuse.describe.other_places import MOST_PLACES
from cratedig.match.reuse.nominate.nominee import MOST_CLEAR
from cratedig.results import NO_MATCH, RESULT_SCHEMA
from cratedig.search.plan import Row, SearchPlan
from cratedig.search.usage import with_usage
from cratedig.search.version_order import order_versions

REDUNDANT_NOTE = "the same sound matches another track far better"
CROWDED_NOTE = f"only {MOST_TRIED:,} plays were sought, and there may be more"
MANY_PLACES_NOTE = f"only {MOST_PLACES:,} places in the track are listed, and there may be more"
MANY_TRACKS_NOTE = f"at most {MOST_CLEAR} recordings with one sound are compared, so more may match"


def describe(plan: SearchPlan, decided: Sequence[Row]) -> Iterator[Row]:
    """Every passage that matches, and the best one of `plan.candidates` more tracks, in order of rank and time."""
    rows: list[Row] = [row | {"hits": row["hits"] if row["match"] else b""} for row in decided if row.get("track")]
    rows.sort(key=lambda row: (-row["score"], row["track"], row["query_start"], row["track_start"]))
    over_threshold = [row for row in rows if row["match"]]
    for row, is_redundant in zip(rows, find_redundant(rows, by_year=plan.question.of_sources), strict=True):
        if is_redundant:
            row.update(match=False, note=REDUNDANT_NOTE)
    rows = with_usage(order_versions(rows))
    matched = {row["track"] for row in rows if row["match"]}
    runners_up = {row["track"]: row for row in reversed(rows) if row["track"] not in matched}
    shown = [
        *(row for row in rows if row["match"]),
        *[row for row in rows if runners_up.get(row["track"]) is row][: plan.candidates],
    ]
    ranks: dict[str, int] = {}
    places = Counter(row["track"] for row in shown)
    for row in shown:
        row.update(rank=ranks.setdefault(row["track"], len(ranks) + 1), count=len(row["occurrences"]))
        if plan.question.of_sources and len(row.get("aligned", ())) >= MOST_TRIED:
            row["note"] = as_note(row.get("note"), CROWDED_NOTE)
        if places[row["track"]] >= MOST_PLACES:
            row["note"] = as_note(row.get("note"), MANY_PLACES_NOTE)
        if row["match"] and _is_capped(row, over_threshold):
            row["note"] = as_note(row.get("note"), MANY_TRACKS_NOTE)
    note = next((row["note"] for row in decided if row.get("note") and not row.get("track")), NO_MATCH)
    nothing = {"query": decided[0]["query"], "match": False, "note": note}
    for row in sorted(shown, key=lambda row: (row["rank"], row["query_start"])) or [nothing]:
        yield {name: row.get(name) for name in RESULT_SCHEMA.names}


def _is_capped(row: Row, matches: Sequence[Row]) -> bool:
    """Whether as many tracks match during this passage as a shortlist holds. A long mix has more, one after another."""
    if len(matches) < MOST_CLEAR:
        return False
    during = (one for one in matches if one["query_start"] < row["query_end"] and row["query_start"] < one["query_end"])
    return len({one["track"] for one in during}) >= MOST_CLEAR


def find_redundant(rows: Sequence[Row], *, by_year: bool) -> list[bool]:
    keys = [(row["score"], row["hits"], row["year"]) for row in rows]
    distinct = list(dict.fromkeys(keys))  # exact copies repeat their rows
    hits = [np.frombuffer(peaks, "<i4") for _, peaks, _ in distinct]
    verdicts = redundant(
        [score for score, _, _ in distinct], hits, [year for _, _, year in distinct] if by_year else None
    )
    return list(map(dict(zip(distinct, verdicts, strict=True)).__getitem__, keys))
