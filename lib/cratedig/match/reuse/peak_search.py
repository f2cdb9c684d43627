"""Searching one shard for one query: probes, join, votes, first scoring, verification, passages."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from cratedig.features.hashes import STEPS_PER_SEMITONE
from cratedig.features.peaks import TICK_SECONDS
from cratedig.match.reuse.describe.other_places import with_other_places
from cratedig.match.reuse.describe.peak_passages import NEAR_MISS_NATS, Passage, find_passages
from cratedig.match.reuse.effort import Effort
from cratedig.match.reuse.nominate.peak_join import count_votes, join, plain_collisions
from cratedig.match.reuse.nominate.peak_probes import make_probes
from cratedig.match.reuse.nominate.peak_seeds import paint, rescore, rough_scores
from cratedig.match.reuse.nominate.peak_speeds import collisions_at_speed, is_at_speed, is_filled, without_fragments
from cratedig.match.reuse.prepare.constellation import Constellation
from cratedig.match.reuse.prepare.peak_catalog import BLOCK_BITS, Catalog
from cratedig.match.reuse.prepare.query import Query
from cratedig.match.reuse.verify.peak_alignment import Alignment, verify

# Collisions are made and scored a window at a time, which bounds memory. Verification sees the whole query.
WINDOW_SECONDS = 24.0
# A short query gets the budget of this many seconds, since the shard is no smaller for it.
LEAST_BUDGET_SECONDS = 15.0
# In a smaller shard a hash's holders say little about how common it is.
LEAST_HOURS = 5.0
# A triplet's tempo is off by up to this factor.
TEMPO_SLACK = 1.05
VOTE_NATS = 1.0
# The collisions of one bin mostly say the same thing, so only so many reach each stage.
SCORED_PER_BIN, RESCORED_PER_BIN = 16, 3
# The search for copies ends after so many seeds in a row have failed, or so many copies.
PATIENCE, MOST_COPIES = 8, 100
# One recording gets at most this share of a window's verifications, so that a loud source hides no quiet one.
RECORDING_SHARE = 0.25
# A seed is taken to lie this far after its anchor, among its partners.
SEED_SECONDS = 0.1
# A shorter passage counts for less: one drum hit or note is common property.
SHORTEST_SECONDS = 0.4
# An alignment this long and this many times the threshold settles where its recording is in that part of the query.
# Repetitive music would otherwise be aligned with itself in endless ways.
SETTLING_SECONDS, SETTLING_FACTOR = 30.0, 10.0

# What this process has done, for the benchmarks and cost estimates.
work_done: Counter[str] = Counter()


def search(
    query: Query, catalog: Catalog, *, threshold: float, candidates: int = 0, wanted: np.ndarray | None = None
) -> dict[int, list[Passage]]:
    """The passages of each recording that reaches `threshold`, and the best one of `candidates` more recordings.

    `wanted` is a boolean for each recording; the others are passed over.
    """
    found = best_passages(query, catalog, alignments(query, catalog, threshold, wanted), threshold, candidates)
    if query.effort.weakest_at_speed:
        found = without_fragments(found, query.seconds, threshold)
    return with_other_places(query, catalog, found, threshold) if query.effort.every_place else found


def alignments(
    query: Query, catalog: Catalog, threshold: float, wanted: np.ndarray | None
) -> Iterator[tuple[int, Alignment]]:
    """Each verified alignment after its recording's number. The work is done as they are asked for."""
    settling: list[tuple[int, float, float]] = []
    windows = math.ceil(query.seconds / WINDOW_SECONDS)
    for window in range(windows):
        start, end = query.seconds * window / windows, query.seconds * (window + 1) / windows
        settled = {number: last for number, first, last in sorted(settling) if first <= start < last}
        matched = [(first, last) for _, first, last in settling]
        for constellation, collisions in _collisions(query, start, end, catalog, matched):
            seeds = _seeds(constellation, start, end, collisions, catalog, query.effort, wanted)
            budget = _budget(query.effort.verifications, end - start, catalog, query.effort)
            for number, alignment in _verified(query, constellation, seeds, catalog, budget, settled, threshold):
                yield number, alignment
                matched += [alignment.query_span] if alignment.score >= threshold else []
                if (
                    alignment.score >= SETTLING_FACTOR * threshold
                    and alignment.end - alignment.start >= SETTLING_SECONDS
                ):
                    settling.append((number, *alignment.query_span))


def best_passages(
    query: Query, catalog: Catalog, verified: Iterable[tuple[int, Alignment]], threshold: float, candidates: int = 0
) -> dict[int, list[Passage]]:
    found: dict[int, list[Alignment]] = defaultdict(list)
    for number, alignment in verified:
        found[number].append(alignment)
    passages = {
        number: find_passages(
            query, catalog.recording_peaks, number, float(catalog.timeline.seconds[number]), some, threshold
        )
        for number, some in found.items()
        if candidates or max(some).score >= threshold - NEAR_MISS_NATS
    }
    best_first = sorted(passages, key=lambda number: (-passages[number][0].score, number))
    matches = sum(passages[number][0].score >= threshold for number in best_first)
    return {number: passages[number] for number in best_first[: matches + candidates]}


def collisions_of(probes: np.ndarray, catalog: Catalog, effort: Effort) -> np.ndarray:
    postings, holders = catalog.postings(probes["hash"]), _holders(catalog, effort)
    found = join(probes, postings, semitones=effort.semitones, tempo=effort.tempo * TEMPO_SLACK, holders=holders)
    return plain_collisions(found) if effort.economical else found


def _collisions(
    query: Query, start: float, end: float, catalog: Catalog, matched: list[tuple[float, float]]
) -> Iterator[tuple[Constellation, np.ndarray]]:
    """Those of each constellation; then, unless the spans `matched` fill the window, those at other speeds."""
    effort = query.effort
    for constellation, weakest in query.constellations:
        probes = query.worth_probing(constellation, make_probes(constellation.peaks, start, end, weakest))
        collisions = collisions_of(probes, catalog, effort)
        work_done.update(probes=len(probes), collisions=len(collisions))
        yield constellation, collisions
        if effort.weakest_at_speed and not is_filled(start, end, matched):
            yield constellation, collisions_at_speed(probes, catalog, effort, _holders(catalog, effort))


def _holders(catalog: Catalog, effort: Effort) -> float:
    return effort.holders_per_hour * max(LEAST_HOURS, catalog.timeline.hours)


def _seeds(
    constellation: Constellation,
    start: float,
    end: float,
    collisions: np.ndarray,
    catalog: Catalog,
    effort: Effort,
    wanted: np.ndarray | None,
) -> np.ndarray:
    """The window's most promising collisions, best first."""
    if wanted is not None:
        collisions = collisions.take(np.flatnonzero(wanted[_recordings(collisions, catalog)]))
    if not len(collisions):
        return collisions
    votes, turns = count_votes(collisions)
    backing = VOTE_NATS * np.log(votes.astype(np.float32))
    # A strong match makes thousands of collisions, which would leave no room for anything else.
    kept = np.flatnonzero(turns <= SCORED_PER_BIN)
    collisions, backing = collisions.take(kept), backing[kept]
    strong, gains = catalog.strong_peaks(_recordings(collisions, catalog)), paint(constellation, start, end)
    scores, rescored = (
        rough_scores(collisions, strong, gains) + backing,
        _budget(effort.rescored, end - start, catalog, effort),
    )
    kept = _best(scores, rescored * SCORED_PER_BIN // RESCORED_PER_BIN)
    kept = kept[np.argsort(-scores[kept], kind="stable")]
    kept = np.sort(kept[count_votes(collisions.take(kept))[1] <= RESCORED_PER_BIN][:rescored])
    collisions = collisions.take(kept)
    return collisions.take(np.argsort(-(rescore(collisions, strong, gains) + backing[kept]), kind="stable"))


def _verified(
    query: Query,
    constellation: Constellation,
    seeds: np.ndarray,
    catalog: Catalog,
    budget: int,
    settled: dict[int, float],
    threshold: float,
) -> Iterator[tuple[int, Alignment]]:
    """The alignments of the best `budget` seeds that no better seed has accounted for.

    Past the budget, each recording not yet tried gets one seed for as long as they keep matching: they are copies.
    """
    made: dict[int, list[Alignment]] = defaultdict(list)
    share, patience = math.ceil(budget * RECORDING_SHARE), 0
    for number, collision in zip(_recordings(seeds, catalog).tolist(), seeds.tolist(), strict=True):
        position, tick, shift, tempo = collision
        if len(made[number]) >= (share if budget > 0 else 1) or tick * TICK_SECONDS < settled.get(number, 0.0):
            continue
        anchor = (position - int(catalog.timeline.starts[number])) * TICK_SECONDS
        at = anchor + SEED_SECONDS
        seed = Alignment(0.0, shift / STEPS_PER_SEMITONE, tempo, tick * TICK_SECONDS - anchor / tempo, at, at)
        if any(_accounts_for(known, seed) for known in made[number]):
            continue
        alignment = verify(constellation, catalog.recording_peaks(number), query.model, seed)
        made[number].append(alignment)
        if alignment.score and _within_range(alignment, query.effort):
            brevity = min(1.0, (alignment.end - alignment.start) / SHORTEST_SECONDS)
            yield number, alignment._replace(score=alignment.score * brevity)
        budget, patience = budget - 1, PATIENCE if alignment.score >= threshold else patience - 1
        if (budget <= 0 and patience <= 0) or budget <= -MOST_COPIES:
            return


def _accounts_for(known: Alignment, seed: Alignment) -> bool:
    return (
        abs(known.semitones - seed.semitones) < 0.2
        and known.start - 0.3 <= seed.start <= known.end + 0.3
        and abs(known.in_query(seed.start) - seed.in_query(seed.start)) < 0.04
    )


def _within_range(alignment: Alignment, effort: Effort) -> bool:
    is_near = abs(math.log(alignment.tempo)) <= math.log(effort.tempo * TEMPO_SLACK)
    return is_near or (bool(effort.weakest_at_speed) and is_at_speed(alignment))


def _recordings(collisions: np.ndarray, catalog: Catalog) -> np.ndarray:
    return catalog.timeline.owners.take(collisions["position"] >> BLOCK_BITS)


def _budget(per_minute: int, seconds: float, catalog: Catalog, effort: Effort) -> int:
    growth = max(1.0, catalog.timeline.hours / LEAST_HOURS) ** effort.budget_growth
    return math.ceil(per_minute * max(seconds, LEAST_BUDGET_SECONDS) / 60 * growth)


def _best(scores: np.ndarray, count: int) -> np.ndarray:
    """The places of the highest scores, in order of place."""
    return np.sort(np.argpartition(-scores, count)[:count]) if len(scores) > count else np.arange(len(scores))
