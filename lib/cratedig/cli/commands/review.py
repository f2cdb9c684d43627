import getpass
import signal
from typing import TYPE_CHECKING

import click

from cratedig.cli.job import Job
from cratedig.cli.options import index_option, job_command
from cratedig.cli.wording import count
from cratedig.errors import CratedigError, UsageError

if TYPE_CHECKING:
    from cratedig.review.desk import Desk
    from cratedig.search.handle import Index


@click.command("review")
@click.argument("results", required=False)
@index_option
@click.option("--import", "import_from", metavar="TABLE", help="Save the verdicts of a table, and serve no page.")
@click.option("--export", "export_to", metavar="TABLE", help="Write all verdicts to a table, and serve no page.")
@click.option("--reviewer", metavar="NAME", help="Whose verdicts these are. Default: your login name.")
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="On 127.0.0.1. Default: any that is free.")
@job_command
def command(
    job: Job,
    results: str | None,
    index_uri: str,
    import_from: str | None,
    export_to: str | None,
    reviewer: str | None,
    port: int,
) -> None:
    """Hear each match in a browser and rule on it.

    Goes through the network's relations, or through RESULTS, a table that `samples` wrote. Verdicts are saved in the
    index as they are given. A TABLE has the columns query, track and verdict, which is confirmed, rejected, replayed,
    reversed or licensed.
    """
    from cratedig.review.desk import open_desk
    from cratedig.tables.writing import check_output

    check_output(export_to)
    index = job.open_index(index_uri)
    if import_from or not export_to:
        if not results:
            _check_network(job, index)
        job.progress.start("Listing the pairs")
        desk = job.enter_context(open_desk(index, results, reviewer or _login_name(), job.progress.warn))
        if import_from:
            _import(job, desk, import_from)
        else:
            _serve(job, desk, port)
    if export_to:
        _export(job, index, export_to)


def _check_network(job: Job, index: "Index") -> None:
    if not (network := index.snapshot.network):
        raise CratedigError(
            f"{index.uri} has no network, so it knows no pairs: give the table that `samples` wrote, as in "
            f"`cratedig review found.csv`. For pairs within the catalog, run `cratedig network` first"
        )
    if network.edition != index.snapshot.catalog.edition:
        job.progress.warn("the index has changed since `cratedig network` ran, so pairs may be missing: run it again")


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        raise UsageError("this account has no name to put to its verdicts: give --reviewer") from None


def _serve(job: Job, desk: "Desk", port: int) -> None:
    from cratedig.review.server import serve

    def announce(address: str) -> None:
        pairs = count(sum(tally.verdicts.values()), "pair")
        candidates = f" ({count(tally.candidates, 'candidate')})" if tally.candidates else ""
        disputed = f", {tally.disputed:,} disputed" if tally.disputed else ""
        job.say(f"{pairs}{candidates}, {tally.verdicts.get('none', 0):,} without a verdict{disputed}. Ctrl-C stops.")
        click.echo(address)

    tally = desk.pairs.tally()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the temporary files go too
    serve(desk, port, announce)


def _import(job: Job, desk: "Desk", table: str) -> None:
    from cratedig.review.importing import import_verdicts

    done = import_verdicts(desk, table, job.progress.warn)
    for line in (*done.problems, *done.disputes):
        job.progress.warn(line)
    left_out = count(len(done.problems), "row")
    job.say(f"Saved {count(done.saved, 'verdict')}; {done.unchanged:,} unchanged, {left_out} left out.")
    if done.problems and not done.saved + done.unchanged:
        advice = ". For the pairs of a result table, give it as RESULTS" if done.unknown else ""
        raise CratedigError(f"no row of {table} could be used{advice}")
    if done.problems and click.get_current_context().params["strict"]:
        raise CratedigError(f"{left_out} of {table} could not be used, and --strict was given")


def _export(job: Job, index: "Index", output: str) -> None:
    from cratedig.review.exporting import verdict_table
    from cratedig.tables.writing import write_table

    table = verdict_table(index)
    write_table(table.to_batches(), table.schema, output)
    job.say(f"Wrote {count(table.num_rows, 'pair')} to {output}")
