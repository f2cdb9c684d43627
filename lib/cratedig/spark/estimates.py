"""--dry-run: the work that index and network would do, counted exactly, and its cost, estimated."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from cratedig import storage
from cratedig.index.progress import Progress, Quiet
from cratedig.search import costs
from cratedig.search.handle import Index, plan_search
from cratedig.search.request import Request
from cratedig.search.stages.audio_checks import doubtful_chance
from cratedig.spark.indexing import changes
from cratedig.spark.indexing.job import IndexRequest, open_for_update
from cratedig.spark.relations.job import NetworkReport, size_network


def estimate_index(spark: SparkSession, uri: str, request: IndexRequest) -> dict[str, Any]:
    index, catalog = open_for_update(storage.normalize(uri), request)
    rates = F.create_map(*(F.lit(part) for pair in costs.BYTES_PER_SECOND.items() for part in pair))
    rate = F.coalesce(
        F.try_element_at(rates, F.lower(F.substring_index("uri", ".", -1))), F.lit(costs.COMPRESSED_BYTES_PER_SECOND)
    )
    totals = F.count("*").alias("files"), F.sum("size").alias("size"), F.sum(F.col("size") / rate).alias("seconds")
    with ExitStack() as caches:
        files = changes.compare(spark, index, catalog, request.sources, caches).files
        states = files.groupBy("state").agg(*totals).collect()
    todo = [row for row in states if row.state in changes.TO_DECODE]
    hours = sum(row.seconds for row in todo) / 3600
    core_seconds = costs.INDEX_CORE_SECONDS_PER_HOUR + costs.EXTRA_CORE_SECONDS_PER_HOUR * len(catalog.extras)
    return {
        "files_to_read": sum(row.files for row in todo),
        "gigabytes_to_read": sum(row.size for row in todo) / 1e9,
        "files_unchanged": sum(row.files for row in states if row.state in (changes.UNCHANGED, changes.UNUSABLE)),
        "tracks_to_prune": sum(row.files for row in states if row.state == changes.GONE and request.prune),
        "estimated_hours_of_audio": hours,
        "estimated_core_hours": hours * core_seconds / 3600,
        "estimated_megabytes_added": hours
        * (costs.INDEX_MB_PER_HOUR + sum(map(costs.EXTRA_MB_PER_HOUR.__getitem__, catalog.extras))),
    }


def estimate_network(
    spark: SparkSession,
    index: Index,
    effort: str | None,
    sources: Sequence[str] = (),
    progress: Progress | None = None,
    *,
    refresh: bool = False,
    check_audio: bool = False,
) -> dict[str, Any]:
    work = refreshing = size_network(
        spark, index, effort, progress or Progress(), sources, refresh=refresh, check_audio=check_audio
    )
    if work.outdated_sources and not refresh:
        refreshing = size_network(spark, index, effort, Quiet(), sources, refresh=True)
    return {
        "effort": work.effort,
        "new_recordings": work.fresh_recordings,
        "recordings_matched_again_for_their_new_frames": work.upgraded_recordings,
        "recordings_matched_again_for_lost_releases": work.reopened_recordings,
        "sources": work.sources,
        "tasks": work.tasks,
        "query_hours_times_catalog_hours": work.compared_square_hours,
        "estimated_core_hours": _core_hours(work),
        "outdated_sources": work.outdated_sources,
        "estimated_core_hours_with_refresh": _core_hours(refreshing),
        **(_audio_reads(index, work) if check_audio else {}),
    }


def _audio_reads(index: Index, work: NetworkReport) -> dict[str, int]:
    """A query that meets the whole catalog gives about `doubtful_chance` candidates to check. Each has two files."""
    plan, more = plan_search(index, Request.for_samples(work.effort)), 0
    if work.tasks:
        whole_searches = work.compared_square_hours / plan.catalog_hours / (index.snapshot.hours / work.recordings)
        more = 2 * max(1, math.ceil(whole_searches * doubtful_chance(plan)))
    return {
        "files_to_read_for_stored_candidates": work.files_to_check,
        "estimated_files_to_read_for_new_candidates": min(more, work.recordings - work.files_to_check),
    }


def _core_hours(work: NetworkReport) -> float:
    if not (met := work.query_hours):
        return 0.0
    cost, square = costs.SEARCH_COSTS[work.effort], work.compared_square_hours
    return cost.network_core_hours(met, square, work.verified_hours or met, work.tasks * square / met)
