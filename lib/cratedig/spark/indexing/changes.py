"""What an index run has to do: the listing compared with what the index knows."""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from cratedig.index import schema
from cratedig.index.snapshot import Catalog
from cratedig.search.handle import Index
from cratedig.spark.caching import cached
from cratedig.spark.indexing.unlisted import looked_for
from cratedig.spark.listing import Notes, list_audio, within
from cratedig.spark.tables import live_tracks, read_parts
from cratedig.storage import whereabouts

# To decode. An incomplete track is unchanged, but lacks features that the index now keeps.
NEW, CHANGED, INCOMPLETE = TO_DECODE = "new", "changed", "incomplete"
# Listed, and as the index knows them.
UNCHANGED, UNUSABLE = "unchanged", "unusable"
# Listed, and a second name of another file: one that is no track, and one that is.
LINK, LINKED_TRACK = "link", "linked track"
# Tracks that were not listed: absent from the sources, behind a link to nowhere or a failure, and not the sources'.
GONE, UNREACHABLE, ELSEWHERE = "gone", "unreachable", "elsewhere"
# Files that were not listed and are known as unusable: within the sources, and outside them.
FORGOTTEN, UNUSABLE_ELSEWHERE = "forgotten", "unusable elsewhere"


@dataclass
class Comparison:
    # The listing's columns, `state` and `listed`; and a track's `shard` and `digest`, or a bad file's `reason`. Cached.
    files: DataFrame
    notes: Notes
    states: Counter[str]  # how many files are in each
    listed: int
    bytes_to_decode: int


def compare(
    spark: SparkSession, index: Index, catalog: Catalog, sources: Sequence[str], caches: ExitStack
) -> Comparison:
    """`catalog` has the settings that this run decodes with."""
    listing, notes = list_audio(spark, sources, caches)

    def counted(files: DataFrame) -> Comparison:
        files = caches.enter_context(cached(files))
        totals = F.count("*").alias("files"), F.count_if("listed").alias("listed"), F.sum("size").alias("size")
        rows = files.groupBy("state").agg(*totals).collect()
        states = Counter({row.state: row.files for row in rows})
        size = sum(row.size for row in rows if row.state in TO_DECODE)
        return Comparison(files, notes, states, sum(row.listed for row in rows), size)

    compared = counted(_joined(listing, index, catalog, within(notes.scopes)))
    if compared.states[GONE]:
        compared = counted(_with_gone_confirmed(compared.files))
    if compared.states[INCOMPLETE]:
        compared = counted(_with_incomplete_confirmed(compared.files))
    may_link_out = bool(compared.states[NEW] and compared.states[ELSEWHERE])
    if notes.linked or may_link_out:
        compared = counted(_with_links_marked(compared.files, may_link_out))
    return compared


def _joined(listing: DataFrame, index: Index, catalog: Catalog, inside: Column) -> DataFrame:
    spark, stored, nothing = listing.sparkSession, index.snapshot.catalog, F.lit(None).cast("string")
    if not stored.shards and not stored.unusable:
        unknown = {"shard": nothing, "digest": nothing.cast("long"), "reason": nothing}
        return listing.withColumns({"state": F.lit(NEW), "listed": F.lit(True), **unknown})
    known = live_tracks(spark, index).select(
        "uri", "size", "version", "shard", "digest", "code_page", nothing.alias("reason")
    )
    if stored.unusable:
        known = known.unionByName(
            read_parts(spark, index.uri, stored.unusable, schema.UNUSABLE), allowMissingColumns=True
        )
    known = known.withColumnsRenamed({"size": "known_size", "version": "known_version"})
    return listing.join(known, "uri", "full").select(
        "uri",
        F.coalesce("size", "known_size").alias("size"),
        F.coalesce("version", "known_version").alias("version"),
        "identity",
        "symbolic",
        _state(stored, catalog, inside).alias("state"),
        F.col("version").isNotNull().alias("listed"),
        "shard",
        "digest",
        "reason",
    )


def _state(stored: Catalog, catalog: Catalog, inside: Column) -> Column:
    listed, is_track = F.col("version").isNotNull(), F.col("shard").isNotNull()
    same = (F.col("version") == F.col("known_version")) & (F.col("size") == F.col("known_size"))
    if catalog.code_page:  # tags that were read in another are read again
        same &= F.coalesce("code_page", F.lit(catalog.code_page)) == catalog.code_page
    # A file stays unusable only for the decoder and the limits that it was tried with.
    tried_alike = (catalog.limits, catalog.decoder) == (stored.limits, stored.decoder)
    lacking = [one.name for one in stored.shards if set(catalog.extras) - one.extras.keys() or not one.has_frames]
    return (
        F.when(F.col("known_version").isNull(), NEW)
        .when(listed & ~same, F.when(is_track, CHANGED).otherwise(NEW))
        .when(~listed & inside, F.when(is_track, GONE).otherwise(FORGOTTEN))
        .when(~is_track & ~listed, UNUSABLE_ELSEWHERE if tried_alike else FORGOTTEN)
        .when(~is_track, UNUSABLE if tried_alike else NEW)
        .when(F.col("shard").isin(lacking), INCOMPLETE)
        .when(listed, UNCHANGED)
        .otherwise(ELSEWHERE)
    )


def _with_gone_confirmed(files: DataFrame) -> DataFrame:
    """A file that is there although the listing passed over it was once named as a source of its own."""
    found = F.col("whereabouts")
    state = F.when(found == whereabouts.ABSENT, GONE).when(found == whereabouts.PRESENT, ELSEWHERE)
    sought = looked_for(files.where(F.col("state") == GONE)).withColumn("state", state.otherwise(UNREACHABLE))
    return files.where(F.col("state") != GONE).unionByName(sought.drop("whereabouts"))


def _with_incomplete_confirmed(files: DataFrame) -> DataFrame:
    """A track outside the sources gains its features only if its file is still there. Otherwise it stays as it is."""
    unlisted = (F.col("state") == INCOMPLETE) & ~F.col("listed")
    state = F.when(F.col("whereabouts") == whereabouts.PRESENT, INCOMPLETE).otherwise(ELSEWHERE)
    sought = looked_for(files.where(unlisted)).withColumn("state", state)
    return files.where(~unlisted).unionByName(sought.drop("whereabouts"))


def _with_links_marked(files: DataFrame, outside_too: bool) -> DataFrame:
    """Of the names of one file, one stands for it: that which the index has already, or else the file's own."""
    state, names = F.col("state"), files.where("listed")
    if outside_too:  # all names of a file give the same size and version
        new = files.where(state == NEW).select("size", "version")
        alike = looked_for(files.where(state == ELSEWHERE).join(new, ["size", "version"], "left_semi"))
        names = names.unionByName(alike.where(F.col("whereabouts") == whereabouts.PRESENT).drop("whereabouts"))
    order = F.col("shard").isNull(), state == NEW, F.col("symbolic"), F.col("identity").isNotNull(), F.col("uri")
    place = F.row_number().over(Window.partitionBy(F.coalesce("identity", "uri")).orderBy(*order))
    second = F.when(F.col("shard").isNull(), LINK).otherwise(LINKED_TRACK)
    marked = names.withColumn("state", F.when(place > 1, second).otherwise(state)).where("listed")
    return marked.unionByName(files.where(~F.col("listed")))
