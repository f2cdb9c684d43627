from typing import TYPE_CHECKING

import click

from cratedig import storage
from cratedig.cli.job import Job
from cratedig.cli.options import dry_run_option, index_option, job_command
from cratedig.cli.wording import count, duration, print_facts
from cratedig.errors import IncompleteRunError
from cratedig.storage.branches import BESIDE_MUSIC
from cratedig.storage.sources import list_audio

if TYPE_CHECKING:
    from cratedig.spark.indexing.job import IndexReport


@click.command("index")
@click.argument("sources", nargs=-1, required=True, metavar="SOURCE...")
@index_option
@click.option(
    "--metadata", metavar="TABLE", help="A CSV or Parquet table of path, artist, title, year and more, over the tags."
)
@click.option(
    "--with",
    "features",
    multiple=True,
    type=click.Choice(["covers", "live"]),
    help="Also keep these features, from now on.",
)
@click.option("--prune", is_flag=True, help="Drop the tracks under the sources whose files are gone.")
@click.option(
    "--prune-moved",
    is_flag=True,
    help="Drop the tracks outside the sources whose files are gone and whose recordings are under the sources.",
)
@click.option(
    "--allow-mass-removal", is_flag=True, help="Go ahead even if most tracks, or all of a source's, are lost."
)
@click.option(
    "--reread-tags",
    is_flag=True,
    help="Read the tags and cue sheets of unchanged files again, without decoding. What a table gave stays.",
)
@dry_run_option
@job_command
def command(
    job: Job,
    sources: tuple[str, ...],
    index_uri: str,
    metadata: str | None,
    features: tuple[str, ...],
    prune: bool,
    prune_moved: bool,
    allow_mass_removal: bool,
    reread_tags: bool,
    dry_run: bool,
) -> None:
    """Create an index or bring it up to date.

    A SOURCE is a file, a folder, a glob, an s3:// key or prefix, or @LIST, a text file of those. Only new and changed
    files are read.
    """
    from cratedig.metadata.table import read_metadata
    from cratedig.spark.estimates import estimate_index
    from cratedig.spark.indexing.job import IndexRequest, open_for_update, update_index
    from cratedig.tables.files import check_destination

    request = IndexRequest(
        list(sources),
        job.settings,
        metadata,
        features,
        prune,
        job.progress,
        prune_moved,
        allow_mass_removal,
        reread_tags,
    )
    # Whatever is wrong with the arguments shows before Spark starts.
    if not dry_run:
        check_destination(f"{index_uri.rstrip('/')}/", ())
    open_for_update(storage.normalize(index_uri), request)
    next(list_audio(sources), None)
    if metadata:
        next(read_metadata(storage.normalize(metadata), warn=lambda _: None), None)
    if dry_run:
        estimate = estimate_index(job.spark, index_uri, request)
        job.progress.finish()
        print_facts(estimate)
        return
    report = update_index(job.spark, index_uri, request)
    _summarise(job, report, metadata)
    if not report.complete:
        raise IncompleteRunError(
            f"storage failed on {count(report.storage_failures + report.not_reread, 'file')}, which is more than "
            "storage.failure_share allows or all that there was to read. The rest is in the index, and the next run "
            "tries them again"
        )


def _summarise(job: Job, report: "IndexReport", metadata: str | None) -> None:
    from cratedig.index.labels import UNREAD_SHEETS

    if unread := job.progress.work[UNREAD_SHEETS]:
        job.progress.warn(
            f"storage failed on the cue sheet of {count(unread, 'track')}, which went into the index without it: "
            "to try again, use --reread-tags"
        )
    if report.unreachable:
        job.progress.warn(
            f"the files of {count(report.unreachable, 'track')} lie behind a link to nowhere or cannot be examined: "
            "the tracks stay"
        )
    if report.missing:
        job.progress.warn(f"the files of {count(report.missing, 'track')} are gone: --prune drops them")
    unused = report.unusable + report.storage_failures
    job.say(
        f"Added {count(report.added, 'track')} ({duration(report.added_hours)}); {report.unchanged:,} unchanged, "
        f"{report.removed:,} removed, {unused:,} not usable. "
        f"The index holds {count(report.tracks, 'track')} ({duration(report.hours)} of distinct audio)."
    )
    if report.shards_given_cells:
        job.say(f"Added the table of cells to {count(report.shards_given_cells, 'earlier shard')}.")
    if report.moved:
        job.say(f"Followed {count(report.moved, 'moved file')}: the old paths are no longer in the index.")
    if report.links:
        job.say(f"Left out {count(report.links, 'link')} to files that are known by another name.")
    for reason, passed in sorted(report.passed_over.items()):
        examples = report.passed_over_examples[reason]
        named = "" if reason == BESIDE_MUSIC else f": {', '.join(examples)}{', …' if passed > len(examples) else ''}"
        job.say(f"Passed over {count(passed, 'item')} {reason}{named or '.'}")
    if report.reread or report.not_reread:
        failed = f"; {report.not_reread:,} could not be read and keep theirs" if report.not_reread else ""
        job.say(f"Read the tags of {count(report.reread, 'track')} again: {report.retagged:,} changed{failed}.")
    elif metadata and report.unchanged:
        job.say(f"{metadata} changed the tags of {count(report.retagged, 'earlier track')}.")
    if unused:
        job.say(f"The files that were not usable are listed in {report.unusable_table}")
