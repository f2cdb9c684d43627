"""What the identify and samples commands share: the choice between this process and Spark."""

import itertools
from collections.abc import Sequence

from cratedig.cli.job import Job
from cratedig.cli.startup import announcing_compilation, lean_imports
from cratedig.errors import DamagedIndexError
from cratedig.match.reuse.effort import Effort
from cratedig.storage.sources import list_audio, no_music


def search_and_write(
    job: Job, queries: Sequence[str], index_uri: str, effort: Effort, candidates: int, output: str | None
) -> None:
    from cratedig.audio.process import prestart

    prestart()
    from cratedig.results import RESULT_SCHEMA, result_table
    from cratedig.search.handle import newer_index, search_here
    from cratedig.tables.writing import check_output, write_table

    check_output(output)
    index, most = job.open_index(index_uri), job.settings.search.in_process_queries
    if not (objects := list(itertools.islice(list_audio(queries), most + 1))):
        raise no_music(queries)
    if len(objects) <= most and job.suits_one_process(index):
        with lean_imports(), announcing_compilation(job.progress):
            results = result_table(search_here(index, objects, effort, candidates, job.progress))
            job.progress.finish()
            write_table(results.to_batches(), RESULT_SCHEMA, output)
        return
    from cratedig.spark.output import write_dataframe
    from cratedig.spark.search import search

    try:
        frame = search(job.spark, index, queries, effort, candidates, job.progress)
    except DamagedIndexError:
        if not (newer := newer_index(index)):
            raise
        frame = search(job.spark, newer, queries, effort, candidates, job.progress)
    job.progress.finish()
    write_dataframe(frame, output, order=["query", "rank", "query_start"])
