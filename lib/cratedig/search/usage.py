"""From the `use` that verifying gives each row to the result's columns: its plays, and how much a pair shares."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from cratedig.match.reuse.describe.peak_passages import Span
from cratedig.match.reuse.describe.use import Use, seconds_within
from cratedig.search.plan import Row

SHARE_DIGITS = 4


def use_row(use: Use, track_seconds: float) -> Row:
    """A value of network_schema.USE."""
    plays, slices = _rounded(use.plays), _rounded(use.slices)
    return {
        "starts": [start for start, _ in plays],
        "ends": [end for _, end in plays],
        "track_starts": [start for start, _ in slices],
        "track_ends": [end for _, end in slices],
        "track_seconds": track_seconds,
    }


def stretch_use(stretch: Row, track_seconds: float) -> Row:
    """The `use` of a stretch that two recordings share as it is."""
    spans = ([(stretch[f"{side}_start"], stretch[f"{side}_end"])] for side in ("query", "track"))
    return use_row(Use(*spans), track_seconds)


def with_usage(decided: Sequence[Row]) -> list[Row]:
    """One query's rows, with `occurrences`, `occurrence_ends`, and in the matches the USAGE of their pair.

    The starts at which the passage was aligned whole stay, as `aligned`. A row that was stored without a `use` keeps
    its `occurrences`, and its pair has no figures.
    """
    pairs = defaultdict(list)
    for row in decided:
        if row["match"]:
            pairs[row["track"]].append(row)
    usage = {track: _usage(rows) for track, rows in pairs.items() if all(row.get("use") for row in rows)}
    return [row | _plays(row) | (usage.get(row["track"], {}) if row["match"] else {}) for row in decided]


def _plays(row: Row) -> Row:
    if not (use := row.get("use")):
        return {}
    return {"aligned": row["occurrences"], "occurrences": use["starts"], "occurrence_ends": use["ends"]}


def _usage(rows: list[Row]) -> Row:
    query_seconds, track_seconds = rows[0]["query_seconds"], rows[0]["use"]["track_seconds"]
    in_query = seconds_within(_spans(rows, "starts", "ends"), query_seconds)
    in_track = seconds_within(_spans(rows, "track_starts", "track_ends"), track_seconds)
    return {
        "seconds_used": min(round(in_query, 2), math.floor(query_seconds * 100) / 100),
        "share_of_query": round(in_query / query_seconds, SHARE_DIGITS),
        "share_of_track": round(in_track / track_seconds, SHARE_DIGITS),
    }


def _spans(rows: list[Row], starts: str, ends: str) -> Iterator[Span]:
    return (span for row in rows for span in zip(row["use"][starts], row["use"][ends], strict=True))


def _rounded(spans: Iterable[Span]) -> list[Span]:
    return [(round(float(start), 2) + 0.0, round(float(end), 2) + 0.0) for start, end in spans]
