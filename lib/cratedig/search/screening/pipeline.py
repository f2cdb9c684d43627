"""The sequence of stages behind `screen`: that of `samples`, with a search for copies beside it."""

from dataclasses import dataclass
from functools import partial

from cratedig.search.identities import PLAIN, Labelling
from cratedig.search.passes import FileMover
from cratedig.search.pipeline import Mover, Rows, find_candidates
from cratedig.search.plan import SearchPlan
from cratedig.search.request import Request
from cratedig.search.screening.batch import find_batch_copies
from cratedig.search.screening.conclude import DELIVERIES, conclude, introduce
from cratedig.search.screening.copies import COPIES, COPY_NOMINEES, judge_copies, keep_likeliest, nominate_copies
from cratedig.search.screening.marks import Rulings
from cratedig.search.screening.rows import SCREEN_SCHEMA
from cratedig.search.stages.prepare import prepare


@dataclass(frozen=True)
class Screening:
    """What a user asks of `screen`."""

    samples: Request
    labelling: Labelling = PLAIN
    indexed: bool = False  # the deliveries are tracks of the index, where they meet each other and themselves


def find_copies(plan: SearchPlan, mover: Mover[Rows]) -> Rows:
    """From queries to rows of COPIES. Only the first line's work grows with the catalog."""
    nominees = mover.in_every_shard(partial(prepare, plan), nominate_copies, COPY_NOMINEES)
    shortlist = mover.by("query", nominees, keep_likeliest, COPY_NOMINEES)
    return mover.in_their_shards(shortlist, partial(prepare, plan), judge_copies, COPIES)


def screened_rows(
    plan: SearchPlan, asked: Screening, rulings: Rulings, queries: Rows, watched: Mover[Rows], whole: FileMover[Rows]
) -> Rows:
    """The table of SCREEN_SCHEMA, still without ids and owners. Both movers hold the usable ones of `queries`.

    `watched` has the shards that samples are looked for in, and `whole` all of them.
    """
    rows = whole.together(find_candidates(plan, watched), find_copies(plan, whole))
    if not asked.indexed and whole.count > 1:
        rows = whole.together(rows, find_batch_copies(plan, whole, queries, whole.seconds))
    rows = whole.together(rows, whole.each(queries, introduce, DELIVERIES))
    return whole.by("query", rows, partial(conclude, plan, rulings, indexed=asked.indexed), SCREEN_SCHEMA)
