"""What the identify and samples commands share: the choice between this process and Spark."""

import itertools
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from cratedig.cli.job import Job
from cratedig.cli.wording import print_facts
from cratedig.search.request import Request
from cratedig.storage.sources import list_audio, no_music

if TYPE_CHECKING:
    import pyarrow as pa
    from pyspark.sql import DataFrame


def print_estimate(job: Job, queries: Sequence[str], index_uri: str, request: Request) -> None:
    from cratedig.index.upkeep import map_here
    from cratedig.search.estimate import estimate_search
    from cratedig.search.handle import plan_search
    from cratedig.search.scope import scope_of

    index, objects = job.open_index(index_uri), list_audio(queries)
    if not (first := next(objects, None)):
        raise no_music(queries)
    scope = scope_of(index, request.sources, job.mapper(index) if request.sources else map_here, job.progress)
    estimate = estimate_search(plan_search(index, request), scope, itertools.chain([first], objects))
    job.progress.finish()
    print_facts(estimate)


def search_and_write(
    job: Job,
    queries: Sequence[str],
    index_uri: str,
    request: Request,
    output: str | None,
    metadata: str | None = None,
    columns: Sequence[str] = (),
) -> None:
    from cratedig.audio.process import prestart

    prestart()
    from cratedig.tables.writing import check_output

    check_output(output)
    write_results(results_of(job, queries, index_uri, request, metadata, columns), output)


def results_of(
    job: Job,
    queries: Sequence[str],
    index_uri: str,
    request: Request,
    metadata: str | None = None,
    columns: Sequence[str] = (),
) -> "pa.Table | DataFrame":
    """The labelled results: a table if this process can make them, and else a cached DataFrame."""
    from cratedig.results import result_table
    from cratedig.search.handle import outliving_vacuum, search_here
    from cratedig.search.identities import Labelling, with_identities

    labelling = Labelling.of(metadata, columns)
    index, most = job.open_index(index_uri), job.settings.search.in_process_queries
    if not (objects := list(itertools.islice(list_audio(queries), most + 1))):
        raise no_music(queries)
    if len(objects) <= most and job.suits_one_process(index):
        found = result_table(search_here(index, objects, request, job.progress))
        results = outliving_vacuum(index, lambda index: with_identities(index, found, labelling, job.progress))
    else:
        from cratedig.spark.search import search

        on_spark = partial(
            search, job.spark, files=queries, request=request, progress=job.progress, labelling=labelling
        )
        results = outliving_vacuum(index, on_spark)
    job.progress.finish()
    return results


def write_results(
    results: "pa.Table | DataFrame", output: str | None, order: Sequence[str] = ("query", "rank", "query_start")
) -> None:
    """A table is in order already."""
    import pyarrow as pa

    if isinstance(results, pa.Table):
        from cratedig.tables.writing import write_table

        write_table(results.to_batches(), results.schema, output)
    else:
        from cratedig.spark.output import write_dataframe

        write_dataframe(results, output, order=order)
