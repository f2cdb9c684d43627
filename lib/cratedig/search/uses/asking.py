"""One question about a record, from its arguments to the labelled rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import pyarrow as pa

from cratedig.index.progress import Progress
from cratedig.index.upkeep import Mapper, map_here
from cratedig.results import Match
from cratedig.search.handle import Index, plan_search, say_what_is_lacking
from cratedig.search.identities import with_identities
from cratedig.search.plan import Row, SearchPlan
from cratedig.search.request import Request
from cratedig.search.uses.answer import Answer, answer_of, users_here
from cratedig.search.uses.record import Record, open_record, parse_time

Search = Callable[[Index, SearchPlan, Record, Progress], list[Row]]
Label = Callable[[Index, pa.Table], pa.Table]


@dataclass(frozen=True, kw_only=True)
class Usage(Match):
    """A row of `uses`: the `query` is the song, and the `track` is the record."""

    query_artist: str | None = None
    query_title: str | None = None
    query_year: int | None = None


@dataclass(frozen=True)
class Asked:
    record: str
    start: float | str | None = None
    end: float | str | None = None
    effort: str = "normal"
    check_audio: bool = False


def ask(
    index: Index,
    asked: Asked,
    progress: Progress,
    *,
    search: Search = users_here,
    mapper: Mapper = map_here,
    label: Label = with_identities,
) -> Answer:
    """By default in this process. The last three arguments are the steps that read every shard."""
    times = parse_time(asked.start), parse_time(asked.end)
    plan = plan_search(index, Request.for_samples(asked.effort, check_audio=asked.check_audio))
    say_what_is_lacking(index, plan.question, progress)
    record = open_record(index, plan, asked.record, times, mapper, progress)
    answer = answer_of(record, search(index, plan, record, progress), progress)
    labelled = label(index, answer.table).to_pylist() if answer.rows else []
    return replace(answer, rows=[row | more for row, more in zip(answer.rows, labelled, strict=True)])


def usages(index: Index, asked: Asked) -> list[Usage]:
    return [Usage(**row) for row in ask(index, asked, Progress()).table.to_pylist()]
