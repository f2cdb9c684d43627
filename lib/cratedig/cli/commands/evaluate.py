import json

import click

from cratedig.cli.job import Job
from cratedig.cli.options import job_command


@click.command("evaluate")
@click.argument("truth")
@click.argument("results")
@click.option("--plot", metavar="PATH", help="Draw precision against recall, as .png, .svg or .pdf.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@job_command
def command(job: Job, truth: str, results: str, plot: str | None, as_json: bool) -> None:
    """Measure the accuracy of a result table.

    TRUTH is a table of query and track, of clique and path, of true breaks or loops, Sample100's samples.csv, or a
    folder laid out like covers80. RESULTS is what any command wrote to --output.
    """
    from cratedig.evaluation.evaluate import describe, evaluate
    from cratedig.tables.terminal import printable

    figures = evaluate(truth, results, plot=plot, warn=job.progress.warn)
    click.echo(json.dumps(figures) if as_json else "\n".join(map(printable, describe(figures))))
