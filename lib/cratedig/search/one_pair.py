"""The pipeline for two files, without an index."""

from cratedig.search.handle import plan_for
from cratedig.search.in_process import InProcess
from cratedig.search.pipeline import find_candidates
from cratedig.search.plan import Row, SearchPlan
from cratedig.search.request import Request
from cratedig.search.targets import Loose, LooseRecordings
from cratedig.search.usage import with_usage
from cratedig.settings import Settings

PAIR_HOURS = 10.0  # a pair has usually been picked from a catalog, so it is held to the standard of one this large


def plan_for_pair(settings: Settings, effort: str) -> SearchPlan:
    hours = settings.search.catalog_hours or PAIR_HOURS
    return plan_for(Request.for_samples(effort, check_audio=True), settings.fingerprint, settings, hours)


def decide_pair(plan: SearchPlan, query: Row, track: Loose) -> list[Row]:
    """The rows of DECIDED, best first and `with_usage`. `query` has `query`, `seconds` and `features`."""
    mover = InProcess([query], {"": LooseRecordings([track], plan.fingerprint).target})
    return sorted(with_usage(find_candidates(plan, mover)), key=lambda row: (not row["match"], -row["score"]))
