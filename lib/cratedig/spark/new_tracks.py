"""The tracks that an index holds and an earlier snapshot of it did not."""

from pyspark.sql import SparkSession

from cratedig.index.snapshot import Snapshot
from cratedig.search.handle import Index
from cratedig.spark.caching import cached
from cratedig.spark.output import stream_batches
from cratedig.spark.tables import live_tracks
from cratedig.tables.files import replacing


def list_new_tracks(spark: SparkSession, index: Index, before: Snapshot | None, output: str) -> int:
    """Write an @LIST of the tracks with a new URI or other audio under it, and say how many there are."""
    tracks = live_tracks(spark, index).select("uri", "digest")
    if before:
        tracks = tracks.join(
            live_tracks(spark, Index(index.uri, before, index.settings)), ["uri", "digest"], "left_anti"
        )
    with cached(tracks), replacing(output) as file:
        for batch in stream_batches(tracks, order=["uri"]):
            file.write("".join(f"{uri}\n" for uri in batch["uri"].to_pylist()).encode())
        return tracks.count()
