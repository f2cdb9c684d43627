"""The identify and samples jobs."""

from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial

from msgspec.structs import replace
from pyspark.sql import DataFrame, SparkSession

from cratedig.index.progress import Progress
from cratedig.search.handle import Index, Location, Sources, plan_search, say_what_is_lacking, source_list
from cratedig.search.identities import PLAIN, Labelling
from cratedig.search.passes import run_passes
from cratedig.search.pipeline import result_rows
from cratedig.search.request import Request
from cratedig.search.scope import scope_of, whole_shard
from cratedig.search.stages.audio_checks import report_failures
from cratedig.search.stages.prepare import read_query
from cratedig.spark.caching import computed
from cratedig.spark.identities import with_identities
from cratedig.spark.moving import FilesOnSpark
from cratedig.spark.queries import describe_queries
from cratedig.spark.remarks import with_remarks
from cratedig.spark.tasks import map_items, plain_errors


def identify(
    spark: SparkSession,
    index: Index,
    queries: Sources,
    *,
    candidates: int = 0,
    metadata: Location | None = None,
    columns: Sequence[str] = (),
) -> DataFrame:
    """The result table of the tracks that play in each clip, mix or broadcast."""
    return search(spark, index, queries, Request.to_identify(candidates), Progress(), Labelling.of(metadata, columns))


def samples(
    spark: SparkSession,
    index: Index,
    queries: Sources,
    *,
    effort: str = "normal",
    candidates: int = 0,
    check_audio: bool = False,
    sources: Sources = (),
    metadata: Location | None = None,
    columns: Sequence[str] = (),
) -> DataFrame:
    """The result table of the tracks that each song samples, among all or among those that `sources` name."""
    request = Request.for_samples(effort, candidates, check_audio, source_list(sources))
    return search(spark, index, queries, request, Progress(), Labelling.of(metadata, columns))


def search(
    spark: SparkSession,
    index: Index,
    files: Sources,
    request: Request,
    progress: Progress,
    labelling: Labelling = PLAIN,
) -> DataFrame:
    """The results, computed now and cached."""
    plan = plan_search(index, request)
    say_what_is_lacking(index, plan.question, progress)
    with plain_errors(), ExitStack() as caches:
        scope = scope_of(index, request.sources, partial(map_items, spark), progress)
        described = describe_queries(spark, source_list(files), partial(read_query, plan), progress)
        queries = caches.enter_context(described)
        snapshot = replace(index.snapshot, catalog=replace(index.snapshot.catalog, shards=scope.shards))
        met, target = Index(index.uri, snapshot, index.settings), scope.target if scope.groups else whole_shard
        mover = FilesOnSpark(spark, queries.usable, progress, caches, met, queries, target)
        decided = run_passes(plan, mover, index_hours=index.snapshot.hours, has_frames=index.snapshot.has_frames)
        if plan.check_audio:
            progress.start("Checking the audio")
            decided = mover.cache(decided)
            report_failures(decided.where("failed").select("query").distinct().count(), progress)
        found = result_rows(plan, mover, mover.together(decided, queries.frame.select("query", "note")))
        found = computed(with_remarks(found, queries.frame) if queries.remarked else found)
        return with_identities(index, found, labelling, progress, tagged=queries.frame)
