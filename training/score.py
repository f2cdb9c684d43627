"""Fit the weights of the score: python -m training.score WORK. It prints SAMPLE_WEIGHTS for decide/weights.py.

A logistic regression tells generated samples from the unrelated records that generated songs nominate.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from cratedig.match.reuse.decide.score import score
from cratedig.match.reuse.evidence import terms_of
from cratedig.match.reuse.evidence.replay import SETTLING_NATS, is_replayed
from training.examples import PLAN, Evidence, examples
from training.productions import SONG_SECONDS

TERMS = ("has_frames", "quick", "slow", "cuts", "slips", "surprise", "nats")
UNFINDABLE_SHARE = 0.03  # so many pairs that look unrelated are buried samples, which must not pull the fit
MISLABELLED_SHARE = 0.0003  # and so many that look like samples are labelled unrelated
# These two put the log-odds on the scale of significance.py. They come from the tail of unrelated released records.
POINTS_PER_NAT = 1.84
OFFSET_POINTS = 22.0


def fit(samples: list[Evidence], unrelated: list[Evidence]) -> dict[str, float]:
    """Points for each term. What `is_replayed` holds back is no match whatever it scores, so it has no say."""
    # Free music shares sample libraries, so peaks that settle a pair show real shared audio.
    unrelated = [evidence for evidence in unrelated if evidence["nats"] < SETTLING_NATS]
    sides = [
        [terms_of(one) for one in some if "quick" in one and not is_replayed(one)] for some in (unrelated, samples)
    ]
    terms = np.array([[row[name] for name in TERMS] for side in sides for row in side])
    is_sample = np.repeat([False, True], list(map(len, sides)))
    sizes, span = np.sqrt(np.square(terms).mean(axis=0)), 1 - UNFINDABLE_SHARE - MISLABELLED_SHARE

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        sure = expit(terms / sizes @ weights)
        likely = np.where(is_sample, UNFINDABLE_SHARE + span * sure, 1 - UNFINDABLE_SHARE - span * sure)
        slopes = np.where(is_sample, -1, 1) * span * sure * (1 - sure) / likely
        return -np.log(likely).sum(), slopes @ terms / sizes

    points = POINTS_PER_NAT * minimize(loss, np.zeros(len(TERMS)), jac=True).x / sizes
    points[0] += OFFSET_POINTS
    return {name: round(float(value), 2) for name, value in zip(TERMS, points, strict=True)}


def main(work: Path) -> None:
    work.mkdir(parents=True, exist_ok=True)
    every = examples(work)
    weights = fit(every["samples"], every["unrelated"])
    print(weights)
    for kind, pairs in every.items():
        high = [one for one in pairs if score(one, {**PLAN.weights, **weights}) >= PLAN.threshold(SONG_SECONDS)]
        held_back = sum(map(is_replayed, high))
        print(f"{kind}: {len(pairs)} pairs, {len(high)} over the threshold, {held_back} of those taken for replays")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
