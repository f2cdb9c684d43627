"""`network --sources`: which tracks the user named, and shards that hold those alone."""

import math
from collections.abc import Iterator, Sequence

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cratedig import storage
from cratedig.index.progress import Progress
from cratedig.index.snapshot import Shard
from cratedig.index.upkeep import merged_shard, spellings
from cratedig.metadata.table_paths import key_of, spelling_of, track_endings
from cratedig.search.handle import Index
from cratedig.search.source_names import entries_of, globs_of, report_unknown
from cratedig.spark.source_ids import named_by_id
from cratedig.spark.tables import SHARDS, collect_shards, shard_row
from cratedig.spark.tasks import Row, frame_of, map_groups, map_rows

ENTRIES = pa.schema({"entry": pa.string(), "name": pa.string(), "whole": pa.bool_()})
NAMES = pa.schema({"uri": pa.string(), "name": pa.string(), "whole": pa.bool_()})


def named_tracks(tracks: DataFrame, sources: Sequence[str], progress: Progress) -> DataFrame:
    """The `uri` and `digest` of the tracks that paths, folders, globs, ids, ISRCs, @LISTs and tables name.

    No audio is read. A relative path that is no track's from here may be the end of one track's path.
    """
    entries = entries_of(sources)
    globs = globs_of(entries)
    readings = [(entry, storage.normalize(entry), True) for entry in entries]
    readings += [(entry, key_of(spelling_of(entry)), False) for entry in entries]
    wanted = frame_of(tracks.sparkSession, (dict(zip(ENTRIES.names, row, strict=True)) for row in readings), ENTRIES)

    def names(rows: Iterator[Row]) -> Iterator[Row]:
        for uri in (row["uri"] for row in rows):
            yield from ({"uri": uri, "name": name, "whole": True} for name in spellings(uri))
            yield from ({"uri": uri, "name": key_of(end), "whole": False} for end, _ in track_endings(uri, frozenset()))

    fits = wanted.join(map_rows(tracks.select("uri"), names, NAMES), ["name", "whole"], "inner")
    counts = fits.groupBy("entry").agg(F.count_if("whole").alias("exact"), F.count("*").alias("all"))
    chosen = fits.join(counts, "entry", "inner").where(F.col("whole") | (F.col("all") == 1)).select("entry", "uri")
    known = {row.entry for row in counts.where((F.col("exact") > 0) | (F.col("all") == 1)).collect()}
    by_id, identified = named_by_id(tracks, {entry: entries[entry] for entry in entries.keys() - known}, progress)
    chosen, known = chosen.union(by_id), known | identified
    # A path that is a track's is taken literally, whatever characters it holds.
    if patterns := {entry: pattern for entry, pattern in globs.items() if entry not in known}:
        table = pa.schema({"entry": pa.string(), "pattern": pa.string()})
        listed = frame_of(tracks.sparkSession, ({"entry": e, "pattern": p} for e, p in patterns.items()), table)
        matched = tracks.join(F.broadcast(listed), F.regexp_like("uri", "pattern"), "inner").select("entry", "uri")
        known |= {row.entry for row in matched.select("entry").distinct().collect()}
        chosen = chosen.union(matched)
    report_unknown(entries, known, progress)
    return tracks.join(chosen, "uri", "left_semi").select("uri", "digest")


def grouped(sources: DataFrame, shard_hours: float) -> DataFrame:
    """The distinct recordings with a `group` that has about as much audio as a shard."""
    groups = math.ceil((sources.agg(F.sum("seconds")).collect()[0][0] or 1) / (shard_hours * 3600))
    return sources.withColumn("group", F.concat_ws("-", "frames", F.pmod("digest", F.lit(groups))))


def gather(index: Index, sources: DataFrame, run: str) -> list[Shard]:
    """A shard for each `group`. A few sources in every shard of the index would cost as much to search as all of it."""
    root, catalog = index.uri, index.snapshot.catalog
    shards = {shard.name: shard for shard in catalog.shards}

    def write(rows: list[Row]) -> Iterator[Row]:
        wanted: dict[str, set[int]] = {}
        for row in rows:
            wanted.setdefault(row["shard"], set()).add(row["recording"])
        yield shard_row(merged_shard(root, run, catalog.fingerprint, [shards[name] for name in wanted], wanted))

    return collect_shards(map_groups(sources, "group", write, SHARDS, len(shards)))
