"""spark-submit jobs/nightly.py runs index, network and graph in one application, for schedulers that start only one."""

import click

from cratedig.cli.commands import index
from cratedig.cli.job import Job
from cratedig.cli.main import INCOMPLETE
from cratedig.cli.night import run_night
from cratedig.cli.options import EFFORTS, index_option
from cratedig.errors import CratedigError


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("arguments", nargs=-1, required=True, type=click.UNPROCESSED, metavar="SOURCE...")
@index_option
@click.option("--output", required=True, metavar="FOLDER", help="Gets relations/, network.html and report.json.")
@click.option("--effort", type=EFFORTS, help="Default: normal, or for `network` that of its last run.")
@click.option("--screen", is_flag=True, help="Also screen the night's new tracks, into screen.csv.")
@click.option("--sources", multiple=True, metavar="TRACKS", help="The watch list of --screen. May be repeated.")
@click.option("--sheet", metavar="FOLDER/", help="Where --screen writes a clearance sheet for each new track.")
@click.option(
    "--allow-incomplete", is_flag=True, help="End with 0 in place of 3, for a scheduler that reruns every failure."
)
@click.pass_context
def nightly(
    context: click.Context,
    arguments: tuple[str, ...],
    index_uri: str,
    output: str,
    effort: str | None,
    screen: bool,
    sources: tuple[str, ...],
    sheet: str | None,
    allow_incomplete: bool,
) -> None:
    """Run index, network and graph, and stop at the first that fails.

    If index ends with code 3, having committed what storage delivered, the others run and that code is passed on.

    Other flags are those of `cratedig index`. Its --master, --config, --set and --debug hold for every step.
    """
    indexing = ["--index", index_uri, *arguments]
    given = index.command.make_context("index", list(indexing)).params
    if given["dry_run"]:
        raise click.UsageError("give --dry-run to index or network, since each step depends on the one before")
    if (sources or sheet) and not screen:
        raise click.UsageError("--sources and --sheet need --screen")
    shared = ["--index", index_uri, *(f"--set={setting}" for setting in given["overrides"])]
    shared += [f"--config={given['config']}"] if given["config"] else []
    shared += ["--debug"] if given["debug"] else []
    folder = output.rstrip("/")
    searching = [*shared, *(["--effort", effort] if effort else [])]
    screening = [*searching, *(f"--sources={source}" for source in sources), *([f"--sheet={sheet}"] if sheet else [])]
    steps = [
        ["index", *indexing],
        ["network", *searching, "--output", f"{folder}/relations/"],
        ["graph", *shared, "--output", f"{folder}/network.html"],
    ]
    try:
        job = Job("nightly", **{flag: given[flag] for flag in ("master", "config", "overrides", "debug")})
    except CratedigError as error:
        raise click.UsageError(str(error)) from error
    with job:
        status = run_night(job, steps, index_uri, folder, screening if screen else None)
    context.exit(0 if allow_incomplete and status == INCOMPLETE else status)


if __name__ == "__main__":
    nightly()
