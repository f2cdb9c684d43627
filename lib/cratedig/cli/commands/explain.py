import click

from cratedig.cli.job import Job
from cratedig.cli.options import EFFORTS, job_command, metadata_option


@click.command("explain")
@click.argument("query")
@click.argument("track")
@click.option("--output", required=True, metavar="PATH", help="The .html file to write.")
@click.option("--effort", type=EFFORTS, default="deep", show_default=True, help="More effort finds fainter samples.")
@metadata_option
@job_command
def command(job: Job, query: str, track: str, output: str, effort: str, metadata: str | None) -> None:
    """Show and play the evidence that QUERY samples TRACK, or that it does not.

    Both are files or s3:// keys. No index is needed. --metadata may name both.
    """
    from cratedig.metadata.of_queries import describe_files
    from cratedig.report.explain.evidence import gather_evidence
    from cratedig.report.explain.page import render_explain_page, verdict
    from cratedig.report.recording import open_recording
    from cratedig.tables.files import check_destination, replacing
    from cratedig.tables.terminal import printable

    check_destination(output, (".html", ".htm"), folders=False)
    job.progress.start("Comparing")
    with open_recording(query, job.settings.limits) as ours, open_recording(track, job.settings.limits) as theirs:
        listed = describe_files(metadata, [ours.uri, theirs.uri], job.progress.warn) if metadata else {}
        evidence = gather_evidence(ours, theirs, job.settings, effort, listed)
    with replacing(output) as file:
        file.write(render_explain_page(evidence).encode())
    job.progress.finish()
    click.echo(printable(verdict(evidence)))
    job.say(f"Wrote {output}")
