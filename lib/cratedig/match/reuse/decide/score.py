"""The score: a weighted sum of the evidence."""

from collections.abc import Mapping

from cratedig.match.reuse.evidence import terms_of
from cratedig.match.reuse.evidence.place import Evidence

Weights = Mapping[str, float]  # points for each unit of a term; a term without a weight counts for nothing


def score(evidence: Evidence, weights: Weights) -> float:
    return max(0.0, sum(weights.get(name, 0.0) * value for name, value in terms_of(evidence).items()))
