"""The one sequence of stages behind identify, samples, network and explain."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Protocol, TypeVar

import pyarrow as pa

from cratedig.results import RESULT_SCHEMA
from cratedig.search.plan import Row, SearchPlan
from cratedig.search.plays.log import log_plays
from cratedig.search.plays.ranked import rank_plays
from cratedig.search.stages import audio_checks
from cratedig.search.stages.decide import DECIDED, decide
from cratedig.search.stages.describe import describe
from cratedig.search.stages.nominate import NOMINEES, keep_best, nominate
from cratedig.search.stages.prepare import Prepared, prepare
from cratedig.search.stages.verify import CANDIDATES, verify
from cratedig.search.targets import Target

Rows = TypeVar("Rows")
Stage = Callable[[Any], Iterable[Row]]  # `by` gives it a list of rows, and `each` any iterable
Prepare = Callable[[Row], Prepared]
Nominate = Callable[[Prepared, Target], Iterable[Row]]
Verify = Callable[[Prepared, Target, list[Row]], Iterable[Row]]


class Shuffler(Protocol[Rows]):
    """Brings rows to a stage that needs nothing else."""

    def by(self, key: str, rows: Rows, stage: Stage, schema: pa.Schema) -> Rows:
        """Call the stage on the rows of each value of `key`."""

    def each(self, rows: Rows, stage: Stage, schema: pa.Schema) -> Rows:
        """Call the stage on the rows in any groups."""

    def together(self, rows: Rows, more: Rows) -> Rows:
        """Both. A column that one lacks is null there."""


class Mover(Shuffler[Rows], Protocol[Rows]):
    """Also holds the queries and the shards. Spark is one, and a single process another."""

    def in_every_shard(self, prepare: Prepare, stage: Nominate, schema: pa.Schema) -> Rows:
        """Call the stage for each query and each shard."""

    def in_their_shards(self, rows: Rows, prepare: Prepare, stage: Verify, schema: pa.Schema) -> Rows:
        """Call the stage on the rows of each `query`, in any parts, with a target that holds their recordings."""


def find_evidence(plan: SearchPlan, mover: Mover[Rows], nominees: Rows | None = None) -> Rows:
    """From queries, or from their `nominees`, to rows of CANDIDATES. Only nominating grows with the catalog."""
    if nominees is None:
        nominees = mover.in_every_shard(partial(prepare, plan), partial(nominate, plan), NOMINEES)
    shortlist = mover.by("query", nominees, partial(keep_best, plan), NOMINEES)
    return mover.in_their_shards(shortlist, partial(prepare, plan), partial(verify, plan), CANDIDATES)


def find_candidates(plan: SearchPlan, mover: Mover[Rows], nominees: Rows | None = None) -> Rows:
    """From queries to rows of DECIDED. `network` takes the same steps, and stores the rows between them."""
    candidates = find_evidence(plan, mover, nominees)
    if plan.check_audio:
        candidates = with_audio_checks(plan, mover, candidates)
    return mover.each(candidates, partial(decide, plan), DECIDED)


def with_audio_checks(plan: SearchPlan, mover: Shuffler[Rows], candidates: Rows) -> Rows:
    """Each file is read once, for all the pairs that it is a side of."""
    requests = mover.each(candidates, partial(audio_checks.request, plan), audio_checks.REQUESTS)
    excerpts = mover.by("uri", requests, partial(audio_checks.read_excerpts, plan), audio_checks.EXCERPTS)
    return mover.by("place", mover.together(candidates, excerpts), audio_checks.compare, CANDIDATES)


def result_rows(plan: SearchPlan, mover: Mover[Rows], decided: Rows) -> Rows:
    """The result table. A query that may have no candidate needs a row with only `query`, and perhaps `note`."""
    of_plays = log_plays if plan.question.as_log else rank_plays
    return mover.by("query", decided, partial(describe if plan.question.of_sources else of_plays, plan), RESULT_SCHEMA)
