import click

from cratedig import storage
from cratedig.cli.job import Job
from cratedig.cli.options import index_option, job_command
from cratedig.cli.wording import count
from cratedig.storage.lists import read_entries


@click.command("remove")
@click.argument("tracks", nargs=-1, required=True, metavar="TRACK...")
@index_option
@job_command
def command(job: Job, tracks: tuple[str, ...], index_uri: str) -> None:
    """Remove tracks from an index. Their audio need not exist.

    A TRACK is a path or URI, a folder or prefix above some, or @LIST; or a file name, an id or an ISRC that only one
    track has.
    """
    from cratedig.index.upkeep import remove

    index = job.open_index(index_uri)
    names = {name: storage.normalize(name) for name in tracks if not name.startswith("@")}
    for listed in (name[1:] for name in tracks if name.startswith("@")):
        for uri, _, written in read_entries(storage.normalize(listed)):
            names[written if names.get(written, uri) == uri else uri] = uri
    job.say(f"Removed {count(remove(index, names, job.mapper(index)).removed, 'track')}.")
