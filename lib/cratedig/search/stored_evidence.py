"""What `network` stores of its candidates, and which of the stored rows are matches today."""

import math
from collections.abc import Iterable, Iterator

from cratedig.match.reuse.decide.score import score
from cratedig.search.plan import Row, SearchPlan
from cratedig.search.stages.audio_checks import doubtful_chance
from cratedig.search.stages.decide import decide
from cratedig.search.stages.describe import find_redundant
from cratedig.search.usage import stretch_use, with_usage

# The law of chance that the scores of formats 1 and 2 were made for. It stays, whatever becomes of today's.
EARLIER_LEVELS = {"fast": 12.5, "normal": 15.0, "deep": 14.5}  # points, by effort
EARLIER_SCALE = 2.2  # points
EARLIER_LEAST_MINUTE_HOURS = 0.1


def worth_storing(plan: SearchPlan, candidates: Iterable[Row]) -> Iterator[Row]:
    """Rows of EVIDENCE, down to the faintest that an audio check would be tried on. No rate steers that."""
    for row in candidates:
        points = score(dict(row["evidence"]), plan.weights)
        pair = {"query": int(row["query"]), "track": int(row["track"]), "score": round(points, 1)}
        if row["relationship"] is not None:
            for stretch in row["relationship"]:
                use = stretch_use(stretch, row["use"]["track_seconds"])
                yield pair | stretch | {"evidence": row["evidence"], "hits": b"", "use": use}
        elif plan.chance.expected(points, row["query_seconds"]) <= doubtful_chance(plan):
            yield row | pair | {"same_recording": False}


def matches_of(plan: SearchPlan, stored: list[Row]) -> list[Row]:
    """Those of one query's rows that reach the threshold, and do not merely repeat a stronger passage.

    The rows are of network_schema.STORED_EVIDENCE, with `query_seconds` and the track's `year`.
    """
    decided = [
        *decide(plan, (row for row in stored if row["evidence"] is not None)),
        *(row | _earlier_significance(plan, row) for row in stored if row["evidence"] is None),
    ]
    rows = [row for row in decided if row["match"]]
    redundant = find_redundant(rows, by_year=True)
    return with_usage([row for row, is_redundant in zip(rows, redundant, strict=True) if not is_redundant])


def _earlier_significance(plan: SearchPlan, row: Row) -> Row:
    level = EARLIER_LEVELS[row["effort"]]
    compared = max(EARLIER_LEAST_MINUTE_HOURS, row["query_seconds"] / 60 * plan.catalog_hours)
    threshold = round(level + EARLIER_SCALE * math.log(compared / -math.log1p(-plan.false_alarm_rate)), 1)
    chance = compared * math.exp((level - row["score"]) / EARLIER_SCALE)
    return {"threshold": threshold, "chance": float(f"{chance:.2g}"), "match": row["score"] >= threshold}
