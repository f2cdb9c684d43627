import click

from cratedig.cli.job import Job
from cratedig.cli.options import (
    candidates_option,
    dry_run_option,
    index_option,
    job_command,
    output_option,
    queries_argument,
)
from cratedig.cli.searching import print_estimate, search_and_write
from cratedig.search.request import Request


@click.command("identify")
@queries_argument
@index_option
@candidates_option
@output_option
@dry_run_option
@job_command
def command(
    job: Job, queries: tuple[str, ...], index_uri: str, candidates: int, output: str | None, dry_run: bool
) -> None:
    """Say which tracks play in a clip, mix or broadcast, and when.

    A QUERY is a file, a folder, a glob, an s3:// key or prefix, or @LIST, a text file of those.
    """
    request = Request.to_identify(candidates)
    if dry_run:
        print_estimate(job, queries, index_uri, request)
    else:
        search_and_write(job, queries, index_uri, request, output)
