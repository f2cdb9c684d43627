"""Trace: every play of the passages that may become matches. The rest keep the plays that verifying found."""

from collections.abc import Sequence

from cratedig.match.reuse.decide.score import score
from cratedig.match.reuse.describe.use import Use, untraced_use
from cratedig.match.reuse.evidence import replay
from cratedig.match.reuse.evidence.place import Evidence
from cratedig.match.reuse.prepare.track import Track
from cratedig.match.reuse.trace.plays import trace_uses
from cratedig.match.reuse.verify.compare import Candidate
from cratedig.search.plan import SearchPlan
from cratedig.search.stages.audio_checks import is_worth_checking
from cratedig.search.stages.prepare import Prepared


def uses_of(
    plan: SearchPlan, prepared: Prepared, track: Track, candidates: Sequence[Candidate], *, traced: bool
) -> list[Use]:
    """One for each candidate of a pair. It changes no evidence, and so no score."""
    seconds = prepared.views[0].seconds
    uses = [untraced_use(one.passage, seconds) for one in candidates]
    hopeful = [place for place, one in enumerate(candidates) if traced and may_match(plan, one.evidence, seconds)]
    if hopeful:
        hopeful.sort(key=lambda place: -score(candidates[place].evidence, plan.weights))
        view = prepared.views[-1 if "side" in candidates[0].evidence else 0]
        found = trace_uses(view, track, [candidates[place].passage for place in hopeful])
        for place, use in zip(hopeful, found, strict=True):
            uses[place] = use
    return uses


def may_match(plan: SearchPlan, evidence: Evidence, query_seconds: float) -> bool:
    """As it is, or after an audio check, which can lift a near miss and clear a passage of being replayed."""
    if evidence.get("noise"):
        return False
    points = score(evidence, plan.weights)
    if (plan.check_audio or plan.is_stored) and is_worth_checking(plan, points, query_seconds):
        return True
    return round(points, 1) >= plan.threshold(query_seconds) and not replay.is_replayed(evidence)
