import click

from cratedig.cli.job import Job
from cratedig.cli.options import (
    EFFORTS,
    candidates_option,
    check_audio_option,
    index_option,
    job_command,
    output_option,
    queries_argument,
)
from cratedig.cli.searching import search_and_write
from cratedig.search.request import Request


@click.command("samples")
@queries_argument
@index_option
@click.option("--effort", type=EFFORTS, default="normal", show_default=True, help="More effort finds fainter samples.")
@candidates_option
@check_audio_option
@output_option
@job_command
def command(
    job: Job,
    queries: tuple[str, ...],
    index_uri: str,
    effort: str,
    candidates: int,
    check_audio: bool,
    output: str | None,
) -> None:
    """Say which tracks a song samples, where and how.

    A QUERY is a file, a folder, a glob, an s3:// key or prefix, or @LIST, a text file of those.
    """
    search_and_write(job, queries, index_uri, Request.for_samples(effort, candidates, check_audio), output)
