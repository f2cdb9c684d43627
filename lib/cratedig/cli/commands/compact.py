import click

from cratedig.cli.job import Job
from cratedig.cli.options import index_option, job_command
from cratedig.cli.wording import count


@click.command("compact")
@index_option
@job_command
def command(job: Job, index_uri: str) -> None:
    """Merge small shards and drop removed tracks."""
    from cratedig.index.upkeep import compact

    index = job.open_index(index_uri)
    mapper = job.mapper(index)
    job.progress.start("Compacting")
    done = compact(index, mapper)
    job.say(
        f"{count(done.shards_before, 'shard')} became {done.shards_after:,}; "
        f"dropped {count(done.dropped_tracks, 'removed track')}."
    )
    if done.shards_given_cells:
        job.say(f"Added the table of cells to {count(done.shards_given_cells, 'earlier shard')}.")
