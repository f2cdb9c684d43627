import click

from cratedig.cli.job import Job
from cratedig.cli.options import candidates_option, column_option, index_option, job_command, output_option
from cratedig.cli.wording import count


@click.command("duplicates")
@index_option
@candidates_option
@column_option
@output_option
@job_command
def command(job: Job, index_uri: str, candidates: int, columns: tuple[str, ...], output: str | None) -> None:
    """List the pairs of tracks that are the same recording.

    Reads no audio. The score is the share of the longer track that both have, and each row is a stretch that they
    share, so an edit or a longer version differs from an exact copy.
    """
    from cratedig.search.identities import Labelling
    from cratedig.spark.identities import with_indexed_identities
    from cratedig.spark.output import write_dataframe
    from cratedig.spark.versions.duplicates import find_duplicates
    from cratedig.tables.writing import check_output

    check_output(output)
    labelling, index = Labelling.of(None, columns), job.open_index(index_uri)
    found = find_duplicates(job.spark, index, candidates, job.settings.duplicates, job.progress)
    pairs = found.results.where("match").select("query", "track").distinct().count()
    job.say(
        f"Found {count(pairs, 'pair')} of duplicates among {count(found.tracks, 'track')}, "
        f"comparing {found.compared_pairs:,} of {count(found.tracks * (found.tracks - 1) // 2, 'pair')}."
    )
    results = with_indexed_identities(index, found.results, labelling, job.progress)
    write_dataframe(results, output, order=["query", "rank", "query_start"])
