import click

from cratedig.cli.job import Job
from cratedig.cli.options import (
    candidates_option,
    column_option,
    dry_run_option,
    index_option,
    job_command,
    metadata_option,
    output_option,
    queries_argument,
)
from cratedig.cli.searching import print_estimate, results_of, search_and_write
from cratedig.errors import UsageError
from cratedig.search.request import Request


@click.command("identify")
@queries_argument
@index_option
@candidates_option
@click.option("--log", is_flag=True, help="List each play in order of time. An --output in .cue is its cue sheet.")
@click.option("--start", metavar="TIME", help="When the recording starts, as 2026-03-01T06:00 or 06:00. Implies --log.")
@click.option("--totals", is_flag=True, help="Give the plays and seconds of each track in the log.")
@metadata_option
@column_option
@output_option
@dry_run_option
@job_command
def command(
    job: Job,
    queries: tuple[str, ...],
    index_uri: str,
    candidates: int,
    log: bool,
    start: str | None,
    totals: bool,
    metadata: str | None,
    columns: tuple[str, ...],
    output: str | None,
    dry_run: bool,
) -> None:
    """Say which tracks play in a clip, mix or broadcast, and when.

    A QUERY is a file, a folder, a glob, an s3:// key or prefix, or @LIST, a text file of those.
    """
    log = log or totals or start is not None or (output or "").lower().endswith(".cue")
    if log and candidates:
        raise UsageError("a play log has only matches, so --candidates does not go with it")
    request = Request.to_log() if log else Request.to_identify(candidates)
    if dry_run:
        print_estimate(job, queries, index_uri, request)
    elif not log:
        search_and_write(job, queries, index_uri, request, output, metadata, columns)
    else:
        from cratedig.cli.play_log import check_log_output, write_log, write_totals
        from cratedig.search.plays.clock import parse_start

        clock = None if start is None else parse_start(start)
        check_log_output(output, clock, totals=totals)
        found = results_of(job, queries, index_uri, request, metadata, columns)
        if totals:
            write_totals(found, output)
        else:
            write_log(found, output, clock)
