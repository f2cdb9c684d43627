"""The result rows of plain `identify`: the tracks by rank, with the plays of one passage in one row."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from cratedig.search.plan import Row, SearchPlan
from cratedig.search.plays.rivals import settle
from cratedig.search.stages.describe import describe

SAME_END_SECONDS = 0.75  # two plays are of one passage if they start and end this near in the track; chosen
PLAY_SEMITONES = 0.15  # and their shifts are this near; chosen
SAME_TEMPO = 0.02  # and their tempos, as a share; chosen


def rank_plays(plan: SearchPlan, decided: Sequence[Row]) -> Iterator[Row]:
    """From one query's decided candidates."""
    plays, beaten = settle([row for row in decided if row.get("match")])
    others = [row for row in decided if not row.get("match")]
    return describe(plan, [*_with_repeats([row for play in plays for row in play]), *beaten, *others])


def _with_repeats(rows: list[Row]) -> Iterator[Row]:
    passages: dict[str, list[list[Row]]] = defaultdict(list)
    for row in sorted(rows, key=lambda row: (row["query_start"], row["track_start"])):
        if same := next((plays for plays in passages[row["track"]] if _is_repeat(plays, row)), None):
            same.append(row)
        else:
            passages[row["track"]].append([row])
    return (_as_one(plays) for of_track in passages.values() for plays in of_track)


def _is_repeat(plays: list[Row], row: Row) -> bool:
    first = plays[0]
    return (
        all(abs(first[end] - row[end]) < SAME_END_SECONDS for end in ("track_start", "track_end"))
        and abs(first["semitones"] - row["semitones"]) < PLAY_SEMITONES
        and abs(first["tempo"] / row["tempo"] - 1) < SAME_TEMPO
    )


def _as_one(plays: list[Row]) -> Row:
    """The times of the first play, and the score of the best."""
    first, best = plays[0], max(plays, key=lambda row: row["score"])
    lists = ("starts", "ends", "track_starts", "track_ends")
    return first | {
        "score": best["score"],
        "chance": best["chance"],
        "occurrences": [start for row in plays for start in row["occurrences"]],
        "use": first["use"] | {name: [seconds for row in plays for seconds in row["use"][name]] for name in lists},
        "hits": np.unique(np.frombuffer(b"".join(row["hits"] for row in plays), "<i4")).tobytes(),
    }
