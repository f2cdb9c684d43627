import click

from cratedig.cli.job import Job
from cratedig.cli.options import job_command, output_option
from cratedig.cli.wording import count
from cratedig.storage.sources import require_music


@click.command("breaks")
@click.argument("sources", nargs=-1, required=True, metavar="SOURCE...")
@output_option
@job_command
def command(job: Job, sources: tuple[str, ...], output: str | None) -> None:
    """Find drum breaks, with their tempo and swing.

    A SOURCE is a file, a folder, a glob, an s3:// key or prefix, or @LIST, a text file of those.
    """
    from cratedig.spark.drum_breaks import find_all_breaks
    from cratedig.spark.output import write_dataframe
    from cratedig.tables.writing import check_output

    check_output(output)
    require_music(sources)
    breaks = find_all_breaks(job.spark, sources, job.settings, job.progress)
    job.callback(breaks.unpersist)
    job.progress.finish()
    if job.progress.used:
        write_dataframe(breaks, output, order=["track", "start"])
        job.say(f"Found {count(breaks.count(), 'break')} in {count(job.progress.used, 'file')}.")
