import click

from cratedig.cli.job import Job
from cratedig.cli.options import (
    candidates_option,
    column_option,
    index_option,
    job_command,
    metadata_option,
    output_option,
    queries_argument,
)
from cratedig.search.cover_request import METHOD_NAMES, check_cover_request
from cratedig.storage.sources import require_music


@click.command("covers")
@queries_argument
@index_option
@click.option(
    "--live", is_flag=True, help="The queries are 6 to 10 s of a live performance. Needs `index --with live`."
)
@click.option(
    "--method",
    "methods",
    multiple=True,
    type=click.Choice(METHOD_NAMES),
    help="What ranks the shortlist; several are aggregated. Default: qmax.",
)
@candidates_option
@metadata_option
@column_option
@output_option
@job_command
def command(
    job: Job,
    queries: tuple[str, ...],
    index_uri: str,
    live: bool,
    methods: tuple[str, ...],
    candidates: int,
    metadata: str | None,
    columns: tuple[str, ...],
    output: str | None,
) -> None:
    """Find other performances of a song.

    Needs `index --with covers`. A QUERY is a file, a folder, a glob, an s3:// key or prefix, or @LIST, a text file of
    those.
    """
    from cratedig.search.identities import Labelling
    from cratedig.spark.output import write_dataframe
    from cratedig.spark.versions.covers import find_covers
    from cratedig.tables.writing import check_output

    check_output(output)
    index = job.open_index(index_uri)
    check_cover_request(index, live=live, methods=methods)
    require_music(queries)
    labelling = Labelling.of(metadata, columns)
    results = find_covers(job.spark, index, queries, live, methods, candidates, job.progress, labelling)
    job.progress.finish()
    write_dataframe(results, output, order=["query", "rank", "query_start"])
