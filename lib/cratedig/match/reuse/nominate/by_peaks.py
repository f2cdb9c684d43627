"""Nominating by peaks: probes, the hash join, votes, and a first score for the best collisions."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from cratedig.match.reuse.effort import JoinBudget
from cratedig.match.reuse.nominate.nominee import Nominee
from cratedig.match.reuse.nominate.peak_glance import glances
from cratedig.match.reuse.nominate.peak_join import TEMPO_SLACK, join, plain_collisions
from cratedig.match.reuse.nominate.peak_probes import make_probes
from cratedig.match.reuse.nominate.peak_seeds import best_seeds, paint
from cratedig.match.reuse.nominate.peak_speeds import collisions_at_speed
from cratedig.match.reuse.prepare.peak_catalog import BLOCK_BITS, PeakCatalog, Postings
from cratedig.match.reuse.prepare.query import Query
from cratedig.match.reuse.question import Question

CLEAR_NATS = 40.0  # a seed that scores this is a match or nearly one, and has strength 1; chosen
FOLLOWED_SHARE = 0.05  # this share of the rescored collisions is aligned with all nearby peaks; chosen
FOLLOWED_PER_RECORDING = 2  # at most this many of those collisions come from one recording; chosen
SEED_SHARE = 0.7  # share of its first score that a collision keeps without such an alignment; chosen
LEAST_BUDGET_SECONDS = 15.0  # a shorter query still gets the budget of this length; chosen
LEAST_HOURS = 5.0  # a smaller shard counts as this large, as its document frequencies are unreliable; chosen
RESCORED_GROWTH = 0.3  # the number of rescored collisions grows as this power of the shard's hours; chosen

# What this process has done, for the benchmarks and cost estimates.
work_done: Counter[str] = Counter()


def nominate_by_peaks(query: Query, catalog: PeakCatalog, wanted: np.ndarray, budget: JoinBudget) -> Iterator[Nominee]:
    """Each `wanted` recording that has a good seed, once for each section of the query."""
    hours, owners = max(LEAST_HOURS, catalog.timeline.hours), catalog.timeline.owners
    best: dict[int, np.ndarray] = {}
    for start, end in query.spans:
        minutes = max(end - start, LEAST_BUDGET_SECONDS) / 60
        count = math.ceil(budget.rescored * minutes * (hours / LEAST_HOURS) ** RESCORED_GROWTH)
        nats = best.setdefault(query.section_at((start + end) / 2), np.full(len(wanted), -np.inf, np.float32))
        for constellation, weakest in zip(query.constellations, budget.weakest, strict=False):
            parts = query.first_passes(constellation, start, end) if budget.economical else [(start, end)]
            if not parts:
                continue
            probes = _joined([make_probes(constellation.peaks, *part, weakest) for part in parts])
            collisions = collisions_of(probes, catalog.postings(probes["hash"]), query.question, budget, hours)
            work_done.update(probes=len(probes), collisions=len(collisions))
            if not wanted.all():
                collisions = collisions.take(np.flatnonzero(wanted[owners.take(collisions["position"] >> BLOCK_BITS)]))
            if len(collisions):
                strong = catalog.strong_peaks(owners.take(collisions["position"] >> BLOCK_BITS))
                seeds, scores = best_seeds(collisions, strong, paint(constellation, start, end), count)
                numbers = owners.take(seeds["position"] >> BLOCK_BITS)
                np.maximum.at(nats, numbers, SEED_SHARE * scores)
                some = _leading(numbers, math.ceil(count * FOLLOWED_SHARE))
                np.maximum.at(
                    nats, numbers[some], glances(constellation, query.model, catalog, seeds[some], numbers[some])
                )
    for section, nats in best.items():
        for number in np.flatnonzero(nats > -np.inf).tolist():
            yield Nominee(number, section, float(nats[number]) / CLEAR_NATS)


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    """Concatenate record arrays as bytes, since numpy copies records one field at a time."""
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype) if parts[1:] else parts[0]


def _leading(numbers: np.ndarray, count: int) -> np.ndarray:
    """The first `count` indices into `numbers`, with at most FOLLOWED_PER_RECORDING for one recording."""
    order = np.argsort(numbers, kind="stable")
    turns = np.arange(len(order)) - np.searchsorted(numbers[order], numbers[order])
    return np.sort(order[turns < FOLLOWED_PER_RECORDING])[:count]


def collisions_of(
    probes: np.ndarray, postings: Postings, question: Question, budget: JoinBudget, hours: float
) -> np.ndarray:
    holders = budget.holders_per_hour * hours
    found = join(probes, postings, semitones=question.semitones, tempo=question.tempo * TEMPO_SLACK, holders=holders)
    if not question.of_sources:
        return np.concatenate([found, collisions_at_speed(probes, postings, question, holders)])
    return plain_collisions(found) if budget.economical else found
