"""The identify and samples jobs."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cratedig import storage
from cratedig.index.progress import Progress
from cratedig.index.shard_reader import ShardReader
from cratedig.match.reuse.effort import IDENTIFY, Effort, effort_named
from cratedig.match.reuse.peak_search import work_done
from cratedig.results import RESULT_SCHEMA
from cratedig.search.handle import Index, Sources, plan_search, say_what_is_lacking, source_list
from cratedig.search.passes import LONGEST_FAINT_SECONDS, describe_again, run_passes
from cratedig.search.plan import FINDINGS, SearchPlan
from cratedig.spark.caching import cached, computed
from cratedig.spark.queries import QUERIES, Queries, describe_queries, meet_shards, reading_tasks
from cratedig.spark.tasks import Row, cores, map_groups, map_rows, new_tally, plain_errors, watching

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
        findings = run_passes(plan, _Runner(index, queries, progress, caches), has_frames=index.snapshot.has_frames)
        every = findings.unionByName(queries.frame.select("query", "note"), allowMissingColumns=True)
        tasks = min(cores(spark), queries.usable // QUERIES_PER_RANKING_TASK + 1)
        return computed(map_groups(every, "query", lambda rows: map(vars, plan.rank(rows)), RESULT_SCHEMA, tasks))


@dataclass(frozen=True)
class _Runner:
    index: Index
    queries: Queries
    progress: Progress
    caches: ExitStack

    @property
    def count(self) -> int:
        return self.queries.usable

    @property
    def seconds(self) -> float:
        return self.queries.seconds

    def find(self, plan: SearchPlan) -> DataFrame:
        """The FINDINGS in every shard, computed now."""
        spark = self.queries.frame.sparkSession
        tally = new_tally(spark)

        def find(reader: ShardReader, block: list[Row]) -> Iterator[Row]:
            before = _work_so_far()
            for query in block:
                yield from plan.find(reader, query["query"], query["seconds"], query["features"])
            tally.add(Counter(searches=len(block)) + (_work_so_far() - before))

        findings = self.caches.enter_context(cached(meet_shards(spark, self.index, self.queries, find, FINDINGS)))
        self.progress.start("Searching", self.count * len(self.index.snapshot.catalog.shards), "searches")
        with watching(tally, self.progress, "searches"):
            findings.count()
        return findings

    def only_query(self, findings: DataFrame) -> tuple[Sequence[Row], bytes]:
        (only,) = self.queries.frame.where(F.col("note").isNull()).collect()
        return findings.select("match", "hits").toArrow().to_pylist(), only.features

    def with_second_pass(self, plan: SearchPlan, findings: DataFrame) -> DataFrame:
        short = self.queries.frame.where(F.col("seconds") <= LONGEST_FAINT_SECONDS).select("query", "seconds")
        unmatched = self.caches.enter_context(cached(short.join(findings.where("match"), "query", "left_anti")))
        count, seconds = unmatched.agg(F.count("*"), F.sum("seconds")).collect()[0]
        if not count:
            return findings
        spread = unmatched.repartition(reading_tasks(unmatched.sparkSession, count))
        read = map_rows(spread, lambda rows: (describe_again(plan, row["query"]) for row in rows), QUERIES)
        again = Queries(self.caches.enter_context(cached(read)), count, seconds)
        notes = again.frame.select("query", "note")
        self.progress.unanswered += notes.dropna().count()
        return findings.union(replace(self, queries=again).find(plan)).unionByName(notes, allowMissingColumns=True)


def _work_so_far() -> Counter[str]:
    return work_done + Counter(storage.request_counts()._asdict())
