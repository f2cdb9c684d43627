"""Which recordings `network` has to match with which: blocks of queries, each paired with the shards it may sample."""

from collections import Counter
from collections.abc import Iterator, Sequence

import msgspec
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cratedig.index.snapshot import Shard
from cratedig.search.catalog_pairs import Member, RecordingSet
from cratedig.search.handle import Index
from cratedig.spark.tasks import Row, map_groups

# A row is a whole shard, to be searched, or a block of its recordings, to search with. A recording of no
# known year is both the earliest and the latest.
RECORDING_SETS = pa.schema(
    {
        "shard": pa.string(),
        "added": pa.int32(),  # the latest of its members'
        "searched": pa.int32(),  # the earliest
        "earliest": pa.int32(),
        "latest": pa.int32(),
        "seconds": pa.float64(),
        "packed": pa.binary(),
    }
)
LAST_YEAR = 9999
# A small index is cut into about this many blocks. It does not depend on the cluster, so a run resumes on any other.
BLOCKS, SHORTEST_BLOCK_SECONDS = 48, 120.0
# A large one has blocks so long that reading a shard for each is a twentieth of the cheapest search.
BLOCK_SECONDS = 12 * 3600.0
SHARDS_PER_TASK = 50


def distinct_recordings(index: Index, tracks: DataFrame) -> DataFrame:
    """For each `digest`, the `uri`, `year` and `seconds` of its earliest track, and the `shard` and `recording` of a
    copy, which has `frames` if any has."""
    lacking = [shard.name for shard in index.snapshot.catalog.shards if not shard.has_frames]
    order = F.struct(F.coalesce("year", F.lit(LAST_YEAR)), "uri")
    first = F.min_by(F.struct("uri", "year", "seconds"), order).alias("first")
    place = F.min_by(F.struct("shard", "recording", "frames"), F.struct(~F.col("frames"), order)).alias("place")
    marked = tracks.withColumn("frames", ~F.col("shard").isin(lacking))
    return marked.groupBy("digest").agg(first, place).select("digest", "first.*", "place.*")


def block_seconds(index: Index) -> float:
    return min(BLOCK_SECONDS, max(SHORTEST_BLOCK_SECONDS, index.snapshot.hours * 3600 / BLOCKS))


def make_sets(index: Index, recordings: DataFrame, shards: Sequence[Shard], *, whole: bool) -> DataFrame:
    """RECORDING_SETS, from the distinct recordings in these shards. Without shards they can be counted."""
    by_name = {shard.name: shard for shard in shards}
    longest = block_seconds(index)

    def summary(rows: list[Row]) -> Row:
        members = [Member(*(row[name] for name in Member.__struct_fields__)) for row in rows]
        return {
            "shard": rows[0]["shard"],
            "added": max(row["added"] for row in rows),
            "searched": min(row["searched"] for row in rows),
            "earliest": min(row["year"] or 0 for row in rows),
            "latest": max(row["year"] or LAST_YEAR for row in rows),
            "seconds": sum(row["seconds"] for row in rows),
            "packed": msgspec.msgpack.encode(RecordingSet(by_name[rows[0]["shard"]], members)) if by_name else b"",
        }

    def split(rows: list[Row]) -> Iterator[Row]:
        rows.sort(key=lambda row: (row["added"], row["recording"]))
        blocks: dict[tuple[bool, int], list[Row]] = {}
        filled: Counter[bool] = Counter()
        for row in rows:
            is_due = row["fresh"] or row["reopened"]
            blocks.setdefault((is_due, int(filled[is_due] // longest)), []).append(row)
            filled[is_due] += row["seconds"]
        yield from map(summary, [rows] if whole else blocks.values())

    return map_groups(recordings, "shard", split, RECORDING_SETS, len(shards) // SHARDS_PER_TASK)


def pair_sets(blocks: DataFrame, shards: DataFrame) -> DataFrame:
    """A row for each task: sets `queries` and `tracks`, the `shard` of the latter, and the seconds of both."""
    block, shard = blocks.alias("block"), shards.alias("shard")
    unmatched = F.col("block.added") > F.col("shard.searched")
    may_sample = F.col("block.latest") >= F.col("shard.earliest")
    return (
        block.hint("shuffle_replicate_nl")
        .join(shard, unmatched & may_sample, "inner")
        .select(
            F.col("block.packed").alias("queries"),
            F.col("shard.packed").alias("tracks"),
            F.col("shard.shard").alias("shard"),
            F.col("block.seconds").alias("query_seconds"),
            F.col("shard.seconds").alias("track_seconds"),
        )
    )
