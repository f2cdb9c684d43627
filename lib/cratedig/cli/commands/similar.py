import click

from cratedig.cli.job import Job
from cratedig.cli.options import (
    candidates_option,
    column_option,
    index_option,
    job_command,
    metadata_option,
    output_option,
    queries_argument,
)
from cratedig.storage.sources import require_music


@click.command("similar")
@queries_argument
@index_option
@candidates_option
@metadata_option
@column_option
@output_option
@job_command
def command(
    job: Job,
    queries: tuple[str, ...],
    index_uri: str,
    candidates: int,
    metadata: str | None,
    columns: tuple[str, ...],
    output: str | None,
) -> None:
    """List the tracks nearest to a recording by GridHash signature.

    A QUERY is a file, a folder, a glob, an s3:// key or prefix, or @LIST, a text file of those. The score is the
    estimated Jaccard index.
    """
    from cratedig.search.identities import Labelling
    from cratedig.spark.output import write_dataframe
    from cratedig.spark.versions.similar import find_similar
    from cratedig.tables.writing import check_output

    check_output(output)
    labelling = Labelling.of(metadata, columns)
    index = job.open_index(index_uri)
    require_music(queries)
    results = find_similar(job.spark, index, queries, candidates, job.progress, labelling)
    job.progress.finish()
    write_dataframe(results, output, order=["query", "rank"])
