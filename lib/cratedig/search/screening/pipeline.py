"""The sequence of stages behind `screen`: that of `samples`, with a search for copies beside it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

from cratedig.search.identities import PLAIN, Labelling
from cratedig.search.passes import FileMover
from cratedig.search.pipeline import Mover, Rows, find_candidates
from cratedig.search.plan import Row, SearchPlan
from cratedig.search.request import Request
from cratedig.search.screening.batch import find_batch_copies
from cratedig.search.screening.conclude import DELIVERIES, conclude, introduce
from cratedig.search.screening.copies import COPIES, NOMINATOR, judge_copies, keep_likeliest, nominate_copies
from cratedig.search.screening.marks import Rulings
from cratedig.search.screening.rows import SCREEN_SCHEMA
from cratedig.search.stages.nominate import NOMINEES, nominate
from cratedig.search.stages.prepare import Prepared, prepare
from cratedig.search.targets import Target


@dataclass(frozen=True)
class Screening:
    """What a user asks of `screen`."""

    samples: Request
    labelling: Labelling = PLAIN
    indexed: bool = False  # the deliveries are tracks of the index, where they meet each other and themselves


def screened_rows(
    plan: SearchPlan, asked: Screening, rulings: Rulings, queries: Rows, watched: Mover[Rows], whole: FileMover[Rows]
) -> Rows:
    """The table of SCREEN_SCHEMA, still without ids and owners. Both movers hold the usable ones of `queries`.

    `watched` has the shards that samples are looked for in, and `whole` all of them.
    """
    # Without a watch list, one reading of each shard serves both kinds of nominee.
    is_shared = not asked.samples.sources
    nominees = whole.in_every_shard(partial(prepare, plan), partial(_nominate, plan, is_shared), NOMINEES)
    decided = find_candidates(plan, watched, whole.each(nominees, _of_samples, NOMINEES) if is_shared else None)
    shortlist = whole.by("query", nominees, keep_likeliest, NOMINEES)
    rows = whole.together(decided, whole.in_their_shards(shortlist, partial(prepare, plan), judge_copies, COPIES))
    if not asked.indexed and whole.count > 1:
        rows = whole.together(rows, find_batch_copies(plan, whole, queries, whole.seconds))
    rows = whole.together(rows, whole.each(queries, introduce, DELIVERIES))
    return whole.by("query", rows, partial(conclude, plan, rulings, indexed=asked.indexed), SCREEN_SCHEMA)


def _nominate(plan: SearchPlan, samples_too: bool, prepared: Prepared, target: Target) -> Iterator[Row]:
    if samples_too:
        yield from nominate(plan, prepared, target)
    yield from nominate_copies(prepared, target)


def _of_samples(nominees: Iterable[Row]) -> Iterator[Row]:
    return (row for row in nominees if row["nominator"] != NOMINATOR)
