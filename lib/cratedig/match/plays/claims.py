"""Dividing a query among the courses of one track. Repetitive music aligns in many ways, but only one is playing."""

from collections.abc import Sequence

import numpy as np

from cratedig.compiled import kernel
from cratedig.match.plays.follow import Course

BIN_SECONDS = 0.1  # resolution in the query; the ends are then placed on peaks; chosen
CLAIM_NATS = 12.0  # cost of starting a stretch, and so of a hole in one; chosen on generated broadcasts
TOLL_NATS = 4.0  # cost per second, so that chance hits do not extend a play; chosen on generated broadcasts
# A course takes a stretch from a better one only if it still wins at this share of its score, since the passes of an
# exact loop score differently by how they fall on the frames; chosen.
RIVAL_SHARE = 0.7


def divide(courses: Sequence[Course], query_seconds: float) -> list[tuple[int, Course]]:
    """In order of time: each unbroken stretch, with the number of the course that it is part of."""
    count = int(query_seconds / BIN_SECONDS) + 1
    owners, held = np.full(count, -1, np.int32), np.zeros(count, np.float32)
    bins = [np.clip((course.query_seconds / BIN_SECONDS).astype(np.int64), 0, count - 1) for course in courses]
    for number in sorted(range(len(courses)), key=lambda number: -_heard_nats(courses[number])):
        if not len(bins[number]):
            continue
        first = int(bins[number].min())
        nats = np.bincount(bins[number] - first, courses[number].nats) - TOLL_NATS * BIN_SECONDS
        owner, theirs = owners[first : first + len(nats)], held[first : first + len(nats)]
        taken = _gaining(np.where(owner < 0, nats, np.minimum(nats, RIVAL_SHARE * nats) - theirs))
        owner[taken], theirs[taken] = number, nats[taken]
    edges = np.flatnonzero(np.diff(owners, prepend=-1, append=-1))
    stretches = [
        (number, courses[number].take((start <= bins[number]) & (bins[number] < end)))
        for start, end, number in zip(edges, edges[1:], owners[edges[:-1]].tolist(), strict=False)
        if number >= 0
    ]
    trimmed = ((number, stretch.take(slice(*best_run(stretch.nats)[1:]))) for number, stretch in stretches)
    return [(number, stretch) for number, stretch in trimmed if stretch.nats.sum() >= CLAIM_NATS]


def best_run(nats: np.ndarray) -> tuple[float, int, int]:
    """The highest sum of a run `nats[low:high]`, and its low and high."""
    totals = np.concatenate([[0.0], np.cumsum(nats, dtype=np.float64)])
    high = int((totals - np.minimum.accumulate(totals)).argmax())
    low = int(totals[: high + 1].argmin())
    return float(totals[high] - totals[low]), low, high


def _heard_nats(course: Course) -> float:
    return best_run(course.nats)[0]


@kernel
def _gaining(gains: np.ndarray) -> np.ndarray:
    """Which bins to take for the most gain, if each run of them costs CLAIM_NATS: Viterbi's algorithm on two states."""
    leads = np.empty(len(gains))  # of the best choice that takes this bin over the best that does not
    lead = -CLAIM_NATS
    for place in range(len(gains)):
        lead = leads[place] = min(0.0, max(lead, -CLAIM_NATS)) + gains[place]
    taken, is_taken = np.empty(len(gains), np.bool_), False
    for place in range(len(gains) - 1, -1, -1):
        is_taken = taken[place] = leads[place] > (-CLAIM_NATS if is_taken else 0.0)
    return taken
