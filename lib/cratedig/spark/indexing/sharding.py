"""The reduce stage of indexing: shuffle decoded tracks into new shards, and edit the shards that are there."""

import math
from collections.abc import Iterator, Mapping

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cratedig.index import schema, staging
from cratedig.index.runs import Run
from cratedig.index.shard_writer import edit_shard, split_into_shards, write_shard
from cratedig.index.snapshot import Catalog, Shard
from cratedig.spark.indexing.retagging import EDITED
from cratedig.spark.tables import SHARDS, collect_shards, shard_row
from cratedig.spark.tasks import MOST_TASKS, Row, map_groups

# Groups are drawn by hash, so they are aimed this far under the limit; one that still exceeds it is split.
FILL = 0.92
# Tasks for each group, so that few groups hash to the same one. An empty task costs next to nothing.
TASKS_PER_GROUP = 4


def build_shards(
    tracks: DataFrame, seconds_by_year: Mapping[int, float], catalog: Catalog, folder: str, run: Run, shard_hours: float
) -> list[Shard]:
    """Shards of staged tracks (no year is year 0). Each spans few years, so `network` can skip pairs of shards."""
    root, name, fingerprint = run.root, run.name, catalog.fingerprint

    def build(rows: list[Row]) -> Iterator[Row]:
        for some in split_into_shards(rows, shard_hours):
            described = [{column: row[column] for column in schema.DESCRIBED.names} for row in some]
            yield shard_row(write_shard(root, name, described, staging.read_recordings(folder, some), fingerprint))

    total = sum(seconds_by_year.values())
    groups = 1 if total <= shard_hours * 3600 else math.ceil(total / (FILL * shard_hours * 3600))
    group = F.lit(0)
    if groups > 1:
        starts, before = {}, 0.0
        for year in sorted(seconds_by_year):
            starts[year], before = before, before + seconds_by_year[year]
        own_year = F.coalesce("year", F.lit(0))
        start, length = (
            F.create_map(*(F.lit(x) for pair in by.items() for x in pair))[own_year] for by in (starts, seconds_by_year)
        )
        group = F.floor((start + length * F.pmod("digest", F.lit(1 << 30)) / (1 << 30)) * groups / total)
    tasks = min(MOST_TASKS, 1 + (groups - 1) * TASKS_PER_GROUP)
    return collect_shards(map_groups(tracks.withColumn("group", group), "group", build, SHARDS, tasks))


def edit_shards(edits: DataFrame, catalog: Catalog, run: Run) -> list[Shard]:
    """The shards that `edits` (`shard`, `uri`, `removed` and the EDITED columns) change."""
    root, name, shards = run.root, run.name, {shard.name: shard for shard in catalog.shards}

    def edit(rows: list[Row]) -> Iterator[Row]:
        values = {
            row["uri"]: {key: row[key] for key in ["removed"] + ([] if row["removed"] else list(EDITED))}
            for row in rows
        }
        yield shard_row(edit_shard(root, name, shards[rows[0]["shard"]], values))

    return collect_shards(map_groups(edits, "shard", edit, SHARDS, len(shards) // TASKS_PER_GROUP))
