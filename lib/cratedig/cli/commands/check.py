import click

from cratedig.cli.job import Job
from cratedig.cli.options import index_option, job_command
from cratedig.cli.wording import count
from cratedig.errors import DamagedIndexError


@click.command("check")
@index_option
@job_command
def command(job: Job, index_uri: str) -> None:
    """Verify every file of an index against its checksums."""
    from cratedig.index.upkeep import check
    from cratedig.index.verdicts import verdict_files

    index = job.open_index(index_uri)
    problems = check(index, job.mapper(index))
    job.progress.finish()
    for problem in problems:
        click.echo(problem)
    if problems:
        raise DamagedIndexError(
            f"{count(len(problems), 'file')} damaged ({problems[0]}): restore from a backup, or see docs/upkeep.md"
        )
    job.say(f"All {count(len(list(index.snapshot.files())), 'file')} of snapshot {index.snapshot.number} are intact.")
    if verdicts := verdict_files(index.uri):
        job.say(f"Checked {count(len(verdicts), 'file')} of verdicts too, and found no damage.")
