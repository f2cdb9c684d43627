import click

from cratedig.cli.job import Job
from cratedig.cli.options import (
    candidates_option,
    check_audio_option,
    column_option,
    dry_run_option,
    effort_option,
    index_option,
    job_command,
    metadata_option,
    output_option,
    queries_argument,
)
from cratedig.cli.searching import print_estimate, search_and_write
from cratedig.search.request import Request


@click.command("samples")
@queries_argument
@index_option
@effort_option
@click.option(
    "--sources",
    multiple=True,
    metavar="TRACKS",
    help="Look only for samples of these: a track, its id or ISRC, a folder, a glob, @LIST or a table. Repeatable.",
)
@candidates_option
@check_audio_option
@metadata_option
@column_option
@output_option
@dry_run_option
@job_command
def command(
    job: Job,
    queries: tuple[str, ...],
    index_uri: str,
    effort: str,
    sources: tuple[str, ...],
    candidates: int,
    check_audio: bool,
    metadata: str | None,
    columns: tuple[str, ...],
    output: str | None,
    dry_run: bool,
) -> None:
    """Say which tracks a song samples, where and how.

    A QUERY is a file, a folder, a glob, an s3:// key or prefix, or @LIST, a text file of those.
    """
    request = Request.for_samples(effort, candidates, check_audio, sources)
    if dry_run:
        print_estimate(job, queries, index_uri, request)
    else:
        search_and_write(job, queries, index_uri, request, output, metadata, columns)
