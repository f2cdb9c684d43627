import click

from cratedig.cli.job import Job
from cratedig.cli.options import EFFORTS, check_audio_option, index_option, job_command
from cratedig.cli.wording import count

PAGES = (".html", ".htm")


@click.command("uses")
@click.argument("record")
@index_option
@click.option("--from", "start", metavar="TIME", help="Where the passage starts, as 86.5 or 1:26.5. Default: 0.")
@click.option("--to", "end", metavar="TIME", help="Where it ends. Default: the end.")
@click.option("--effort", type=EFFORTS, default="normal", show_default=True, help="More effort finds fainter uses.")
@check_audio_option
@click.option(
    "--output",
    metavar="PATH",
    help="An .html page, a .csv, .jsonl, .parquet or .xlsx file, or a folder/ of Parquet. Default: standard output.",
)
@job_command
def command(
    job: Job,
    record: str,
    index_uri: str,
    start: str | None,
    end: str | None,
    effort: str,
    check_audio: bool,
    output: str | None,
) -> None:
    """Say which tracks use a record, or some seconds of it.

    RECORD is a file or an s3:// key, or a track of the index by its path, id or ISRC. Each song that uses it is a
    row's query, and the record is the track.
    """
    from cratedig.search.handle import outliving_vacuum
    from cratedig.search.uses.asking import Asked, ask
    from cratedig.search.uses.record import parse_time
    from cratedig.tables.files import check_destination, replacing
    from cratedig.tables.writing import check_output, write_table

    page = output if output and output.lower().endswith(PAGES) else None
    if page:
        check_destination(page, PAGES, folders=False)
    else:
        check_output(output)
    asked = Asked(record, parse_time(start), parse_time(end), effort, check_audio)
    index = job.open_index(index_uri)
    if job.suits_one_process(index):
        answer = outliving_vacuum(index, lambda index: ask(index, asked, job.progress))
    else:
        from cratedig.spark.record_uses import ask_on_spark

        answer = outliving_vacuum(index, lambda index: ask_on_spark(job.spark, index, asked, job.progress))
    job.progress.finish()
    if page:
        from cratedig.report.uses import render_uses_page

        with replacing(page) as file:
            file.write(render_uses_page(answer, index.provenance(), effort).encode())
        job.say(f"Wrote {page}")
    else:
        write_table(answer.table.to_batches(), answer.table.schema, output)
    copies = answer.songs(copies=True)
    besides = f", besides {copies:,} {'copy' if copies == 1 else 'copies'} of the record" if copies else ""
    job.say(f"Found in {count(answer.songs(copies=False), 'other track')}{besides}")
