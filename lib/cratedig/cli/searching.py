"""What the identify and samples commands share: the choice between this process and Spark."""

import itertools
from collections.abc import Sequence

from cratedig.cli.job import Job
from cratedig.cli.wording import print_facts
from cratedig.search.request import Request
from cratedig.storage.sources import list_audio, no_music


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
    from cratedig.results import result_table
    from cratedig.search.handle import outliving_vacuum, search_here
    from cratedig.search.identities import Labelling, with_identities
    from cratedig.tables.writing import check_output, write_table

    check_output(output)
    labelling = Labelling.of(metadata, columns)
    index, most = job.open_index(index_uri), job.settings.search.in_process_queries
    if not (objects := list(itertools.islice(list_audio(queries), most + 1))):
        raise no_music(queries)
    if len(objects) <= most and job.suits_one_process(index):
        results = result_table(search_here(index, objects, request, job.progress))
        results = outliving_vacuum(index, lambda index: with_identities(index, results, labelling, job.progress))
        job.progress.finish()
        write_table(results.to_batches(), results.schema, output)
        return
    from cratedig.spark.output import write_dataframe
    from cratedig.spark.search import search

    frame = outliving_vacuum(index, lambda index: search(job.spark, index, queries, request, job.progress, labelling))
    job.progress.finish()
    write_dataframe(frame, output, order=["query", "rank", "query_start"])
