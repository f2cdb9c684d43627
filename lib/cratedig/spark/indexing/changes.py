"""What an index run has to do: the listing compared with what the index knows."""

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from cratedig.errors import CratedigError
from cratedig.index import schema
from cratedig.index.handle import Index
from cratedig.index.snapshot import Catalog
from cratedig.spark.listing import list_audio, within_sources
from cratedig.spark.tables import live_tracks, read_parts

# To decode. An incomplete track is unchanged, but lacks features that the index now keeps.
NEW, CHANGED, INCOMPLETE = TO_DECODE = "new", "changed", "incomplete"
# Listed, and as the index knows them.
UNCHANGED, UNUSABLE = "unchanged", "unusable"
# Tracks that were not listed: within the sources, and outside them.
GONE, ELSEWHERE = "gone", "elsewhere"
# Files that were not listed and are known as unusable: within the sources, and outside them.
FORGOTTEN, UNUSABLE_ELSEWHERE = "forgotten", "unusable elsewhere"


def compare(spark: SparkSession, index: Index, catalog: Catalog, sources: Sequence[str]) -> DataFrame:
    """`uri`, `size`, `version`, `state` and `listed` of each file, and a track's `shard` or a bad file's `reason`.

    `catalog` has the settings that this run decodes with.
    """
    listing, stored = list_audio(spark, sources), index.snapshot.catalog
    nothing = F.lit(None).cast("string")
    if not stored.shards and not stored.unusable:
        return listing.withColumns({"state": F.lit(NEW), "listed": F.lit(True), "shard": nothing, "reason": nothing})
    known = live_tracks(spark, index).select("uri", "size", "version", "shard", "code_page", nothing.alias("reason"))
    if stored.unusable:
        known = known.unionByName(
            read_parts(spark, index.uri, stored.unusable, schema.UNUSABLE), allowMissingColumns=True
        )
    known = known.withColumnsRenamed({"size": "known_size", "version": "known_version"})
    return listing.join(known, "uri", "full").select(
        "uri",
        F.coalesce("size", "known_size").alias("size"),
        F.coalesce("version", "known_version").alias("version"),
        _state(stored, catalog, sources).alias("state"),
        F.col("version").isNotNull().alias("listed"),
        "shard",
        "reason",
    )


def check_prunable(files: DataFrame, sources: Sequence[str]) -> None:
    """Refuse a source that has lost all of its music: more likely than that, its storage is not mounted."""
    gone, music = F.col("state") == GONE, F.col("listed") & (F.col("state") != UNUSABLE)
    counts = files.agg(
        *(F.count_if(within_sources([source]) & kind) for source in sources for kind in (gone, music))
    ).collect()[0]
    for source, lost, left in zip(sources, counts[::2], counts[1::2], strict=True):
        if lost and not left:
            raise nothing_left(source, lost)


def nothing_left(source: str, tracks: int) -> CratedigError:
    return CratedigError(
        f"{source} holds no usable music, so --prune would drop {tracks} tracks: "
        "check that its storage is mounted, or use `cratedig remove`"
    )


def _state(stored: Catalog, catalog: Catalog, sources: Sequence[str]) -> Column:
    listed, is_track = F.col("version").isNotNull(), F.col("shard").isNotNull()
    same = (F.col("version") == F.col("known_version")) & (F.col("size") == F.col("known_size"))
    if catalog.code_page:  # tags that were read in another are read again
        same &= F.coalesce("code_page", F.lit(catalog.code_page)) == catalog.code_page
    lacking = [shard.name for shard in stored.shards if set(catalog.extras) - shard.extras.keys()]
    inside = within_sources(sources)
    return (
        F.when(F.col("known_version").isNull(), NEW)
        .when(listed & ~same, F.when(is_track, CHANGED).otherwise(NEW))
        .when(~listed & inside, F.when(is_track, GONE).otherwise(FORGOTTEN))
        .when(~is_track & ~listed, UNUSABLE_ELSEWHERE if catalog.limits == stored.limits else FORGOTTEN)
        .when(~is_track, UNUSABLE if catalog.limits == stored.limits else NEW)
        .when(F.col("shard").isin(lacking), INCOMPLETE)
        .when(listed, UNCHANGED)
        .otherwise(ELSEWHERE)
    )
