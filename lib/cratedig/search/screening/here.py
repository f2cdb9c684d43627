"""Screening in this process, without Spark."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import pyarrow as pa

from cratedig import storage
from cratedig.index.progress import Progress
from cratedig.index.upkeep import map_here
from cratedig.search.handle import Index, outliving_vacuum, plan_search, say_what_is_lacking
from cratedig.search.identities import with_identities
from cratedig.search.in_process import InProcess, read_queries, report_reading, shards_in
from cratedig.search.scope import scope_of
from cratedig.search.screening.marks import WithCredits, marked, read_rulings
from cratedig.search.screening.pipeline import Screening, screened_rows
from cratedig.search.screening.rows import FAILED, SCREEN_SCHEMA, Screened
from cratedig.search.stages.audio_checks import report_failures
from cratedig.search.stages.prepare import read_query
from cratedig.storage import ObjectInfo
from cratedig.storage.sources import list_audio, no_music


def screen_files(index: Index, deliveries: Sequence[str], asked: Screening) -> list[Screened]:
    with storage.using(index.settings.storage):
        if not (objects := list(list_audio(deliveries))):
            raise no_music(deliveries)
        table = outliving_vacuum(index, lambda index: screen_here(index, objects, asked, Progress()))
    return [Screened(**row) for row in table.to_pylist()]


def screen_here(index: Index, objects: Sequence[ObjectInfo], asked: Screening, progress: Progress) -> pa.Table:
    """The table of SCREEN_SCHEMA and any further columns, by delivery and rank."""
    plan = plan_search(index, asked.samples)
    say_what_is_lacking(index, plan.question, progress)
    watched, whole = (scope_of(index, sources, map_here, progress) for sources in (asked.samples.sources, ()))
    rulings = read_rulings(index, map_here)
    queries = read_queries(objects, partial(read_query, plan, in_full=True), progress)
    mover = InProcess(
        [query for query in queries if "features" in query], shards_in(whole, index._warm_shards), progress
    )
    for_samples = replace(mover, shards=shards_in(watched, index._warm_shards))
    rows = screened_rows(plan, asked, rulings, queries, for_samples, mover)
    report_failures(sum(row["decision"] == FAILED and row["query_seconds"] is not None for row in rows), progress)
    report_reading(queries, progress)
    table = pa.Table.from_pylist(sorted(rows, key=lambda row: row["query"]), SCREEN_SCHEMA)
    return marked(with_identities(index, table, WithCredits(**vars(asked.labelling)), progress))
