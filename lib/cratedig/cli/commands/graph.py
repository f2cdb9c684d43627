from collections.abc import Collection
from functools import partial
from typing import Any

import click

from cratedig.cli.job import Job
from cratedig.cli.options import index_option, job_command
from cratedig.cli.wording import count


@click.command("graph")
@index_option
@click.option(
    "--output", required=True, metavar="PATH", help="An .html, .graphml or .gexf file, or a folder/ of Parquet and CSV."
)
@click.option("--by", type=click.Choice(["track", "artist"]), default="track", show_default=True, help="The nodes.")
@click.option(
    "--with",
    "extras",
    multiple=True,
    type=click.Choice(["covers", "duplicates"]),
    help="Add these edges, which never count as sampling.",
)
@click.option("--confirmed", is_flag=True, help="Keep only the edges that a reviewer confirmed or reversed.")
@click.option("--audio", is_flag=True, help="Put excerpts of the strongest edges in the page, up to graph.audio_mb.")
@job_command
def command(
    job: Job, index_uri: str, output: str, by: str, extras: tuple[str, ...], confirmed: bool, audio: bool
) -> None:
    """Export the network of who sampled whom.

    Run `cratedig network` first. Edges that were rejected in `cratedig review` are left out.
    """
    export_graph(job, index_uri, output, by=by, extras=extras, confirmed=confirmed, audio=audio)


def export_graph(
    job: Job,
    index_uri: str,
    output: str,
    *,
    by: str = "track",
    extras: Collection[str] = (),
    confirmed: bool = False,
    audio: bool = False,
) -> None:
    from cratedig.search.cover_request import check_cover_request
    from cratedig.search.handle import require_network
    from cratedig.spark.export.files import check_graph_output, write_graph
    from cratedig.spark.export.graph import index_graph

    check_graph_output(output, audio=audio)
    index, settings = job.open_index(index_uri), job.settings.graph
    network = require_network(index)
    if "covers" in extras:
        check_cover_request(index, live=False, methods=())
    if network.edition != index.snapshot.catalog.edition:
        job.progress.warn("the index has changed since `cratedig network` ran, so edges may be missing: run it again")
    spark = job.spark
    job.progress.start("Computing the graph")
    graph = index_graph(spark, index, by=by, extras=extras, confirmed=confirmed)
    job.progress.start("Writing the graph")
    write_graph(graph, output, settings, partial(_add_sound, job) if audio else None)
    job.say(f"Wrote {count(graph.node_count, by)} and {count(graph.edge_count, 'edge')} to {output}")
    if output.lower().endswith(".html") and graph.edge_count > settings.page_edges:
        job.say(f"The page shows the most influential {settings.page_edges:,} edges: graph.page_edges sets how many.")
    if graph.attenuation < settings.attenuation:
        job.say(
            f"Influence uses an attenuation of {graph.attenuation:g}, since at {settings.attenuation:g} it diverges."
        )


def _add_sound(job: Job, pairs: list[dict[str, Any]]) -> None:
    from cratedig.report.graph.excerpts import add_excerpts

    job.progress.start("Cutting excerpts")
    megabytes = job.settings.graph.audio_mb
    added = add_excerpts(pairs, megabytes * 1e6, job.settings.limits, job.progress.warn)
    job.say(f"The page plays {added:,} of {count(len(pairs), 'pair')}, within graph.audio_mb = {megabytes:g}.")
