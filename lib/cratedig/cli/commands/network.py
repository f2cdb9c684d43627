import click

from cratedig.cli.job import Job
from cratedig.cli.options import (
    EFFORTS,
    check_audio_option,
    column_option,
    dry_run_option,
    index_option,
    job_command,
    output_option,
)
from cratedig.cli.wording import count, print_facts


@click.command("network")
@index_option
@click.option(
    "--effort",
    type=EFFORTS,
    help="Default: that of the last run without --sources, else normal. A higher one matches the pairs again.",
)
@click.option(
    "--sources",
    multiple=True,
    metavar="TRACKS",
    help="Look only for samples of these: a track, its id or ISRC, a folder, a glob, @LIST or a table. Repeatable.",
)
@click.option(
    "--refresh", is_flag=True, help="Also match again the pairs that an earlier matcher or other frames decided."
)
@check_audio_option
@column_option
@output_option
@dry_run_option
@job_command
def command(
    job: Job,
    index_uri: str,
    effort: str | None,
    sources: tuple[str, ...],
    refresh: bool,
    check_audio: bool,
    columns: tuple[str, ...],
    output: str | None,
    dry_run: bool,
) -> None:
    """Match the catalog against itself and store who sampled whom.

    Reads no audio without --check-audio. A later run matches only the pairs that involve a new or changed track.
    """
    from cratedig.search.identities import Labelling
    from cratedig.spark.estimates import estimate_network
    from cratedig.spark.identities import with_indexed_identities
    from cratedig.spark.output import write_dataframe
    from cratedig.spark.relations.job import relations_of, stored_relations, update_network
    from cratedig.tables.writing import check_output

    check_output(output)
    labelling, index = Labelling.of(None, columns), job.open_index(index_uri)
    if dry_run:
        estimate = estimate_network(
            job.spark, index, effort, sources, job.progress, refresh=refresh, check_audio=check_audio
        )
        job.progress.finish()
        print_facts(estimate)
        return
    report = update_network(job.spark, index, effort, job.progress, sources, refresh=refresh, check_audio=check_audio)
    relations = ", ".join(f"{pairs:,} {relation}" for relation, pairs in report.relations.items()) or "none"
    job.say(
        f"Matched {count(report.fresh_recordings, 'new recording')} at {report.effort} effort. Relations: {relations}."
    )
    if report.outdated_sources:
        job.say(
            f"An earlier matcher looked for the samples of {count(report.outdated_sources, 'recording')}. "
            "--refresh looks again, and --dry-run says what that would cost."
        )
    index = job.open_index(index_uri)
    found = relations_of(job.spark, index, sources) if sources else stored_relations(job.spark, index)
    if columns:
        found = with_indexed_identities(index, found, labelling, job.progress)
    write_dataframe(found, output, order=["query", "rank", "query_start"])
