"""Moving the pipeline's rows on Spark."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cratedig import storage
from cratedig.index.progress import Progress
from cratedig.index.shard_reader import ShardReader, open_shard
from cratedig.match.reuse.nominate.by_peaks import work_done
from cratedig.search.handle import Index
from cratedig.search.passes import LONGEST_FAINT_SECONDS, reread
from cratedig.search.pipeline import Nominate, Prepare, Stage, Verify
from cratedig.search.plan import SearchPlan
from cratedig.search.scope import whole_shard
from cratedig.search.targets import Target
from cratedig.spark.caching import cached
from cratedig.spark.queries import BLOCK_SECONDS, QUERIES, Queries, meet_shards, reading_tasks
from cratedig.spark.tables import shard_frame, shard_of
from cratedig.spark.tasks import MOST_TASKS, TASKS_PER_CORE, Row, cores, map_groups, map_rows, new_tally, watching

QUERIES_PER_TASK = 200  # where the rows of each query, or of each of its few candidates, are brought together


@dataclass(frozen=True)
class OnSpark:
    """A `pipeline.Shuffler` whose rows are DataFrames."""

    spark: SparkSession
    count: int  # of the queries
    progress: Progress
    caches: ExitStack

    def by(self, key: str, rows: DataFrame, stage: Stage, schema: pa.Schema) -> DataFrame:
        tasks = max(min(self.count, cores(self.spark)), self.count // QUERIES_PER_TASK)
        return map_groups(rows, key, stage, schema, min(tasks, MOST_TASKS))

    def each(self, rows: DataFrame, stage: Stage, schema: pa.Schema) -> DataFrame:
        return map_rows(rows, stage, schema)

    def together(self, rows: DataFrame, more: DataFrame) -> DataFrame:
        return rows.unionByName(more, allowMissingColumns=True)

    def cache(self, frame: DataFrame) -> DataFrame:
        return self.caches.enter_context(cached(frame))


@dataclass(frozen=True)
class FilesOnSpark(OnSpark):
    """A `passes.FileMover` whose rows are DataFrames."""

    index: Index
    queries: Queries
    target: Callable[[ShardReader], Target] = whole_shard

    def in_every_shard(self, prepare: Prepare, stage: Nominate, schema: pa.Schema) -> DataFrame:
        tally, target = new_tally(self.spark), self.target

        def meet(reader: ShardReader, block: list[Row]) -> Iterator[Row]:
            before = _work_so_far()
            for query in block:
                yield from stage(prepare(query), target(reader))
            tally.add(Counter(searches=len(block)) + (_work_so_far() - before))

        found = self.cache(meet_shards(self.spark, self.index, self.queries, meet, schema))
        self.progress.start("Searching", self.count * len(self.index.snapshot.catalog.shards), "searches")
        with watching(tally, self.progress, "searches"):
            found.count()
        return found

    def in_their_shards(self, rows: DataFrame, prepare: Prepare, stage: Verify, schema: pa.Schema) -> DataFrame:
        root, shards, tally = self.index.uri, self.index.snapshot.catalog.shards, new_tally(self.spark)
        target = self.target

        def visit(visits: Iterator[Row]) -> Iterator[Row]:
            before = _work_so_far()
            for entry, some in itertools.groupby(visits, lambda one: one["entry"]):
                reader = open_shard(root, shard_of(entry))
                for one in some:
                    yield from stage(prepare(one), target(reader), one["nominees"])
                    tally.add(Counter(visits=1))
            tally.add(_work_so_far() - before)

        visits = rows.groupBy("query", "shard").agg(F.collect_list(F.struct(*rows.columns)).alias("nominees"))
        visits = visits.join(self.queries.frame.select("query", "seconds", "features"), "query", "inner")
        # Each task reads few shards, and there are several tasks for a core even where the index has one shard.
        blocks = math.ceil(max(self.seconds / BLOCK_SECONDS, cores(self.spark) * TASKS_PER_CORE / max(1, len(shards))))
        tasks = min(MOST_TASKS, self.count * len(shards), blocks * len(shards) // 3)
        visits = visits.repartition(max(1, tasks), "shard", F.pmod(F.hash("query"), F.lit(blocks)))
        visits = visits.join(F.broadcast(shard_frame(self.spark, shards)), "shard", "inner")
        found = self.cache(map_rows(visits.sortWithinPartitions("shard"), visit, schema))
        self.progress.start("Verifying", None, "searches")
        with watching(tally, self.progress, "visits"):
            found.count()
        return found

    @property
    def seconds(self) -> float:
        return self.queries.seconds

    def only_query(self, decided: DataFrame) -> tuple[Sequence[Row], bytes]:
        (only,) = self.queries.frame.where(F.col("note").isNull()).collect()
        return decided.select("match", "hits").toArrow().to_pylist(), only.features

    def read_again(self, plan: SearchPlan, decided: DataFrame) -> "tuple[FilesOnSpark, DataFrame] | None":
        short = self.queries.frame.where(F.col("seconds") <= LONGEST_FAINT_SECONDS).select("query", "seconds")
        unmatched = self.cache(short.join(decided.where("match"), "query", "left_anti"))
        count, seconds = unmatched.agg(F.count("*"), F.sum("seconds")).collect()[0]
        if not count:
            return None
        spread = unmatched.repartition(reading_tasks(self.spark, count))
        read = self.cache(map_rows(spread, lambda rows: (reread(plan, row["query"]) for row in rows), QUERIES))
        failures = read.select("query", "note").dropna()
        self.progress.unanswered += failures.count()
        return replace(self, count=count, queries=Queries(read, count, seconds)), failures


def _work_so_far() -> Counter[str]:
    return work_done + Counter(storage.request_counts()._asdict())
