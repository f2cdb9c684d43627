"""The flags that commands share."""

import functools
from collections.abc import Callable
from typing import Any

import click

from cratedig.cli.job import Job

Command = Callable[..., None]
EFFORTS = click.Choice(["fast", "normal", "deep"])

index_option = click.option(
    "--index", "index_uri", required=True, metavar="URI", help="The index: a folder or an s3:// prefix."
)
queries_argument = click.argument("queries", nargs=-1, required=True, metavar="QUERY...")
effort_option = click.option(
    "--effort", type=EFFORTS, default="normal", show_default=True, help="More effort finds fainter samples."
)
candidates_option = click.option(
    "--candidates",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Also list the best N tracks below the threshold.",
)
check_audio_option = click.option(
    "--check-audio", is_flag=True, help="Read both files of each match and near miss, and compare the audio itself."
)
output_option = click.option(
    "--output",
    metavar="PATH",
    help="A .csv, .jsonl, .parquet or .xlsx file, or a folder/ of Parquet. Default: standard output.",
)
metadata_option = click.option(
    "--metadata", metavar="TABLE", help="A table of the queries, with their paths and their ids, ISRCs and owners."
)
column_option = click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="NAME",
    help="Add this column of the tracks' metadata, or with query_NAME of the queries'. May be repeated.",
)
dry_run_option = click.option("--dry-run", is_flag=True, help="Estimate the work and do none of it.")

COMMON = [
    click.option("--master", metavar="URL", help="The Spark master. Default: spark-submit's, else local on all cores."),
    click.option("--config", metavar="FILE", help="A TOML file of settings."),
    click.option("--set", "overrides", multiple=True, metavar="KEY=VALUE", help="One setting; may be repeated."),
    click.option("--strict", is_flag=True, help="Fail if any input file could not be used."),
    click.option("--debug", is_flag=True, help="Show tracebacks and Spark's log."),
]


def job_command(function: Command) -> Command:
    """Add the common flags, and call `function` with a Job as its first argument. Put it last among the decorators."""

    @functools.wraps(function)
    def command(
        master: str | None, config: str | None, overrides: tuple[str, ...], strict: bool, debug: bool, **rest: Any
    ) -> None:
        name = click.get_current_context().info_name or function.__name__
        with Job(name, master=master, config=config, overrides=overrides, debug=debug) as job:
            function(job, **rest)
        job.check_files(strict)

    for option in reversed(COMMON):
        option(command)
    return command
