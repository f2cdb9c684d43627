"""The screen job."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import msgspec
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_schema

from cratedig.index.progress import Progress
from cratedig.search.handle import Index, Location, Sources, plan_search, say_what_is_lacking, source_list
from cratedig.search.identities import Labelling
from cratedig.search.request import Request
from cratedig.search.scope import scope_of
from cratedig.search.screening.marks import WithCredits, marked, read_rulings
from cratedig.search.screening.pipeline import Screening, screened_rows
from cratedig.search.screening.report import TALLIED, Tally
from cratedig.search.screening.rows import FAILED
from cratedig.search.stages.audio_checks import report_failures
from cratedig.search.stages.prepare import read_query
from cratedig.spark.caching import computed
from cratedig.spark.identities import with_identities
from cratedig.spark.moving import FilesOnSpark
from cratedig.spark.queries import describe_queries
from cratedig.spark.tasks import Batches, map_batches, map_items, plain_errors


def screen(
    spark: SparkSession,
    index: Index,
    deliveries: Sources,
    *,
    effort: str = "normal",
    check_audio: bool = True,
    sources: Sources = (),
    metadata: Location | None = None,
    columns: Sequence[str] = (),
    indexed: bool = False,
) -> DataFrame:
    """A row with a `decision` for each delivery and each track that it copies or samples, and at least one for each."""
    samples = Request.for_samples(effort, 0, check_audio, source_list(sources))
    asked = Screening(samples, Labelling.of(metadata, columns), indexed)
    return screen_on_spark(spark, index, source_list(deliveries), asked, Progress())


def screen_on_spark(
    spark: SparkSession, index: Index, deliveries: Sequence[str], asked: Screening, progress: Progress
) -> DataFrame:
    """The table, computed now and cached."""
    plan, mapper = plan_search(index, asked.samples), partial(map_items, spark)
    say_what_is_lacking(index, plan.question, progress)
    with plain_errors(), ExitStack() as caches:
        scope, rulings = scope_of(index, asked.samples.sources, mapper, progress), read_rulings(index, mapper)
        read = partial(read_query, plan, in_full=True)
        queries = caches.enter_context(describe_queries(spark, deliveries, read, progress))
        everywhere = watched = FilesOnSpark(spark, queries.usable, progress, caches, index, queries)
        if asked.samples.sources:
            catalog = msgspec.structs.replace(index.snapshot.catalog, shards=scope.shards)
            met = replace(index, snapshot=msgspec.structs.replace(index.snapshot, catalog=catalog))
            watched = replace(everywhere, index=met, target=scope.target)
        rows = screened_rows(plan, asked, rulings, queries.frame, watched, everywhere)
        progress.start("Checking the audio" if plan.check_audio else "Deciding")
        rows = computed(rows)
        unchecked = rows.where((F.col("decision") == FAILED) & F.col("query_seconds").isNotNull())
        report_failures(unchecked.count(), progress)
        labelled = with_identities(index, rows, WithCredits(**vars(asked.labelling)), progress, tagged=queries.frame)
        caches.callback(labelled.unpersist)
        return computed(map_batches(labelled, _marked, marked(to_arrow_schema(labelled.schema).empty_table()).schema))


def tally_rows(rows: DataFrame) -> list[Tally]:
    return [Tally(*row) for row in rows.groupBy(*TALLIED).count().collect()]


def _marked(batches: Batches) -> Batches:
    for batch in batches:
        yield from marked(pa.table(batch)).to_batches()
