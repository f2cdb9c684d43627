"""Score and decide: from a candidate's evidence to its score, and last of all the threshold."""

from collections.abc import Iterable, Iterator

import pyarrow as pa

from cratedig.match.reuse.decide.score import score
from cratedig.match.reuse.evidence import replay
from cratedig.match.reuse.evidence.place import Evidence
from cratedig.results import NOISE_NOTE, REPLAYED_NOTE, RESULT_SCHEMA, SIDE_NOTE
from cratedig.search.plan import Row, SearchPlan
from cratedig.search.stages.verify import CANDIDATES

DECIDED = pa.schema([*CANDIDATES, *map(RESULT_SCHEMA.field, ("score", "threshold", "chance", "match"))])
SPARE_NOTE = "compared only to fill the list of candidates: search with more effort to have it decided"


def decide(plan: SearchPlan, candidates: Iterable[Row]) -> Iterator[Row]:
    for row in candidates:
        evidence = dict(row["evidence"])
        decided = row | significance(plan, score(evidence, plan.weights), row["query_seconds"])
        objection = SPARE_NOTE if row.get("spare") else _objection(evidence)
        if objection and decided["match"]:
            yield decided | {"match": False, "note": objection}
        else:
            notes = row.get("note"), SIDE_NOTE if "side" in evidence else None
            yield decided | {"note": "; ".join(filter(None, notes)) or None}


def significance(plan: SearchPlan, points: float, query_seconds: float) -> Row:
    """`score`, `threshold`, `chance` and `match`, to the precision that they have."""
    points, threshold = round(points, 1), plan.threshold(query_seconds)
    chance = float(f"{plan.chance.expected(points, query_seconds):.2g}")
    return {"score": points, "threshold": threshold, "chance": chance, "match": points >= threshold}


def _objection(evidence: Evidence) -> str | None:
    """Why a passage that is no accident is still no match."""
    if evidence.get("noise"):
        return NOISE_NOTE
    return REPLAYED_NOTE if replay.is_replayed(evidence) else None
