import click

from cratedig.cli.job import Job
from cratedig.cli.options import (
    column_option,
    effort_option,
    index_option,
    job_command,
    metadata_option,
    output_option,
)

LEVELS = click.Choice(["copy", "altered_copy", "sample", "possible"])


@click.command("screen")
@click.argument("deliveries", nargs=-1, required=True, metavar="DELIVERY...")
@index_option
@effort_option
@click.option(
    "--sources",
    multiple=True,
    metavar="TRACKS",
    help="Look only for samples of these, named as for `samples`. Copies are looked for everywhere. May be repeated.",
)
@click.option(
    "--check-audio/--no-check-audio",
    default=True,
    show_default=True,
    help="Read both files of each sample and near miss, and compare the audio itself.",
)
@click.option("--indexed", is_flag=True, help="The deliveries are tracks of the index: none is a copy of itself.")
@metadata_option
@column_option
@output_option
@click.option("--sheet", metavar="FOLDER/", help="Write a clearance sheet for each delivery there.")
@click.option("--report", metavar="FILE", help="Write the run's snapshot, version, settings and counts to this .json.")
@click.option(
    "--fail-on", type=LEVELS, help="End with code 4 if a row with this decision, or a graver one, is still open."
)
@job_command
def command(
    job: Job,
    deliveries: tuple[str, ...],
    index_uri: str,
    effort: str,
    sources: tuple[str, ...],
    check_audio: bool,
    indexed: bool,
    metadata: str | None,
    columns: tuple[str, ...],
    output: str | None,
    sheet: str | None,
    report: str | None,
    fail_on: str | None,
) -> None:
    """Decide whether each delivery copies or samples a track.

    A DELIVERY is a file, a folder, a glob, an s3:// key or prefix, or @LIST, a text file of those.
    """
    from cratedig.audio.process import prestart

    prestart()
    from cratedig.cli.screening import Destinations, screen_and_write
    from cratedig.search.identities import Labelling
    from cratedig.search.request import Request
    from cratedig.search.screening.pipeline import Screening

    asked = Screening(Request.for_samples(effort, 0, check_audio, sources), Labelling(metadata, columns), indexed)
    screen_and_write(job, deliveries, index_uri, asked, Destinations(output, sheet, report), fail_on)
