from collections.abc import Collection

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
@job_command
def command(job: Job, index_uri: str, output: str, by: str, extras: tuple[str, ...]) -> None:
    """Export the network of who sampled whom.

    Run `cratedig network` first.
    """
    export_graph(job, index_uri, output, by=by, extras=extras)


def export_graph(job: Job, index_uri: str, output: str, *, by: str = "track", extras: Collection[str] = ()) -> None:
    from cratedig.index.cover_request import check_cover_request
    from cratedig.index.handle import require_network
    from cratedig.spark.export.files import check_graph_output, write_graph
    from cratedig.spark.export.graph import index_graph

    check_graph_output(output)
    index, settings = job.open_index(index_uri), job.settings.graph
    network = require_network(index)
    if "covers" in extras:
        check_cover_request(index, live=False, methods=())
    if network.edition != index.snapshot.catalog.edition:
        job.progress.warn("the index has changed since `cratedig network` ran, so edges may be missing: run it again")
    spark = job.spark
    job.progress.start("Computing the graph")
    graph = index_graph(spark, index, by=by, extras=extras)
    job.progress.start("Writing the graph")
    write_graph(graph, output, settings)
    job.say(f"Wrote {count(graph.node_count, by)} and {count(graph.edge_count, 'edge')} to {output}")
    if output.lower().endswith(".html") and graph.edge_count > settings.page_edges:
        job.say(f"The page shows the most influential {settings.page_edges:,} edges: graph.page_edges sets how many.")
    if graph.attenuation < settings.attenuation:
        job.say(
            f"Influence uses an attenuation of {graph.attenuation:g}, since at {settings.attenuation:g} it diverges."
        )
