"""The identify and samples jobs."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cratedig import storage
from cratedig.index.progress import Progress
from cratedig.index.shard_reader import ShardReader
from cratedig.match.reuse.effort import IDENTIFY, Effort, effort_named
from cratedig.match.reuse.peak_search import work_done
from cratedig.results import RESULT_SCHEMA
from cratedig.search.handle import Index, Sources, plan_search, say_what_is_lacking, source_list
from cratedig.search.plan import FINDINGS, SearchPlan
from cratedig.spark.caching import cached, computed
from cratedig.spark.queries import Queries, describe_queries, meet_shards
from cratedig.spark.tasks import Row, cores, map_groups, new_tally, plain_errors, watching

QUERIES_PER_RANKING_TASK = 2000


def identify(spark: SparkSession, index: Index, queries: Sources, *, candidates: int = 0) -> DataFrame:
    """The result table of the tracks that play in each clip, mix or broadcast."""
    return search(spark, index, queries, IDENTIFY, candidates, Progress())


def samples(
    spark: SparkSession, index: Index, queries: Sources, *, effort: str = "normal", candidates: int = 0
) -> DataFrame:
    """The result table of the tracks that each song samples."""
    return search(spark, index, queries, effort_named(effort), candidates, Progress())


def search(
    spark: SparkSession, index: Index, sources: Sources, effort: Effort, candidates: int, progress: Progress
) -> DataFrame:
    """The results, computed now and cached."""
    plan = plan_search(index, effort, candidates)
    say_what_is_lacking(index, effort, progress)
    with plain_errors(), ExitStack() as caches:
        queries = caches.enter_context(describe_queries(spark, source_list(sources), plan.describe, progress))
        glimpse = plan.glimpse_for(queries.usable, queries.seconds)
        findings = _find(index, queries, glimpse or plan, progress, caches)
        if glimpse:
            (only,) = queries.frame.where(F.col("note").isNull()).collect()
            if not plan.settles(findings.select("match", "hits").toArrow().to_pylist(), only.features):
                findings = _find(index, queries, plan, progress, caches)
        every = findings.unionByName(queries.frame.select("query", "note"), allowMissingColumns=True)
        tasks = min(cores(spark), queries.usable // QUERIES_PER_RANKING_TASK + 1)
        return computed(map_groups(every, "query", lambda rows: map(vars, plan.rank(rows)), RESULT_SCHEMA, tasks))


def _find(index: Index, queries: Queries, plan: SearchPlan, progress: Progress, caches: ExitStack) -> DataFrame:
    """The FINDINGS in every shard, computed now."""
    spark = queries.frame.sparkSession
    tally = new_tally(spark)

    def find(reader: ShardReader, block: list[Row]) -> Iterator[Row]:
        before = _work_so_far()
        for query in block:
            yield from plan.find(reader, query["query"], query["seconds"], query["features"])
        tally.add(Counter(searches=len(block)) + (_work_so_far() - before))

    findings = caches.enter_context(cached(meet_shards(spark, index, queries, find, FINDINGS)))
    progress.start("Searching", queries.usable * len(index.snapshot.catalog.shards), "searches")
    with watching(tally, progress, "searches"):
        findings.count()
    return findings


def _work_so_far() -> Counter[str]:
    return work_done + Counter(storage.request_counts()._asdict())
