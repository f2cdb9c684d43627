"""How often a search runs the pipeline: `samples` once, and `identify` up to three times."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from cratedig import storage
from cratedig.errors import StorageError, UnusableAudioError
from cratedig.match.reuse.decide.weights import FAINT_WEIGHTS
from cratedig.match.reuse.effort import FOR_FAINT_CLIPS
from cratedig.match.reuse.question import FAINT
from cratedig.results import NO_MATCH
from cratedig.search import quick_lookup
from cratedig.search.pipeline import Mover, Rows, find_candidates
from cratedig.search.plan import Row, SearchPlan
from cratedig.search.stages.prepare import read_query, unpack_views

LONGEST_FAINT_SECONDS = 120.0  # a longer query is a mix or a broadcast, which gives the peaks far more to go by


class FileMover(Mover[Rows], Protocol[Rows]):
    """A mover whose queries are files that have been read."""

    @property
    def count(self) -> int: ...

    @property
    def seconds(self) -> float: ...

    def only_query(self, decided: Rows) -> tuple[Sequence[Row], bytes]:
        """The rows and the features of the one query."""

    def read_again(self, plan: SearchPlan, decided: Rows) -> "tuple[FileMover[Rows], Rows] | None":
        """The queries up to LONGEST_FAINT_SECONDS that have no match, by `reread`; and a row for each that failed."""


def run_passes(plan: SearchPlan, mover: FileMover[Rows], *, index_hours: float, has_frames: bool) -> Rows:
    """Rows of DECIDED. `identify` may first try a quick lookup, and looks again for what may be too faint."""
    if plan.question.of_sources:
        return find_candidates(plan, mover)
    if mover.count == 1 and not plan.candidates and quick_lookup.is_worthwhile(mover.seconds, index_hours):
        decided = find_candidates(replace(plan, quick=True), mover)
        if settles(*mover.only_query(decided)):
            return decided
    decided = find_candidates(plan, mover)
    faint = replace(plan, question=FAINT, effort=FOR_FAINT_CLIPS, weights=FAINT_WEIGHTS, candidates=0)
    if not has_frames or not (unmatched := mover.read_again(faint, decided)):
        return decided
    again, failures = unmatched
    return mover.together(mover.together(decided, find_candidates(faint, again)), failures)


def settles(decided: Sequence[Row], features: bytes) -> bool:
    """Whether what a quick lookup found can stand as the answer."""
    hits = [np.frombuffer(row["hits"], "<i4") for row in decided if row["match"]]
    return bool(hits) and quick_lookup.is_explained(unpack_views(features)[0][0], hits)


def reread(plan: SearchPlan, uri: str) -> Row:
    """`query` with `seconds` and `features`, or with a `note`. Reading it twice spares every clean clip its frames."""
    try:
        if not (info := storage.stat(uri)):
            raise StorageError(f"{uri} is gone")
        seconds, features = read_query(plan, info)
    except (UnusableAudioError, StorageError) as error:
        return {"query": uri, "note": f"{NO_MATCH}, and it could not be read again to look for a faint one: {error}"}
    return {"query": uri, "seconds": seconds, "features": features}
