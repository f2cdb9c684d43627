"""The network job: match the catalog against itself, from stored peaks, and commit the relations."""

import hashlib
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace

import msgspec
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cratedig import storage
from cratedig.index import schema
from cratedig.index.handle import Index, open_index, plan_search, require_network
from cratedig.index.pairing import Roster, match_rosters
from cratedig.index.progress import Progress
from cratedig.index.runs import Run, leased_run
from cratedig.index.snapshot import Network, commit
from cratedig.match.landmarks.effort import effort_named
from cratedig.results import RESULT_SCHEMA
from cratedig.spark.caching import cached, checkpointed
from cratedig.spark.relations.classify import classify
from cratedig.spark.relations.rosters import distinct_recordings, make_rosters, pair_rosters
from cratedig.spark.relations.verdicts import anchor_verdicts, with_verdicts
from cratedig.spark.tables import live_tracks, read_parts, write_parts
from cratedig.spark.tasks import MOST_TASKS, Batches, map_batches, new_tally, plain_errors, rows_of, watching


@dataclass
class NetworkReport:
    snapshot: int
    effort: str
    committed: bool = False
    fresh_recordings: int = 0
    tasks: int = 0
    query_hours: float = 0.0  # summed over tasks
    compared_square_hours: float = 0.0  # query hours × shard hours, summed over tasks
    relations: dict[str, int] = field(default_factory=dict)


def network(spark: SparkSession, index: Index, *, effort: str | None = None) -> DataFrame:
    """Bring the stored relations up to date, and give them as a result table.

    `effort` is by default that of the last run, or "normal". Another effort matches every pair again.
    """
    update_network(spark, index, effort, Progress())
    return stored_relations(spark, open_index(index.uri, settings=index.settings))


def stored_relations(spark: SparkSession, index: Index) -> DataFrame:
    """The network as a result table, with the `verdict` of each row."""
    return with_verdicts(spark, index, _found_relations(spark, index))


def _found_relations(spark: SparkSession, index: Index) -> DataFrame:
    """The result table of the last `network` run, less the relations of tracks that have gone or changed since."""
    stored = require_network(index)
    if stored.edition == index.snapshot.catalog.edition:
        return read_parts(spark, index.uri, stored.relations, RESULT_SCHEMA)
    with ExitStack() as caches:
        matching = _Matching(spark, index, stored.effort, caches, stored.false_alarm_rate)
        return checkpointed(matching.relations(matching.earlier_evidence()))


def update_network(spark: SparkSession, index: Index, effort: str | None, progress: Progress) -> NetworkReport:
    with plain_errors(), leased_run(index.uri, "network") as run, ExitStack() as caches:
        index = open_index(index.uri, settings=index.settings)
        anchor_verdicts(spark, index)
        matching = _Matching(spark, index, effort, caches)
        report = matching.apply(run, progress)
        run.write_report(report, index.settings)
        return report


def size_network(spark: SparkSession, index: Index, effort: str | None) -> NetworkReport:
    """The work that `update_network` would do."""
    with plain_errors(), ExitStack() as caches:
        return _Matching(spark, index, effort, caches).plan_tasks()[1]


class _Matching:
    def __init__(
        self, spark: SparkSession, index: Index, effort: str | None, caches: ExitStack, rate: float | None = None
    ) -> None:
        self.spark, self.index, self.caches = spark, index, caches
        stored, self.rate = index.snapshot.network, rate or index.settings.search.false_alarm_rate
        self.effort = effort or (stored.effort if stored else "normal")
        self.plan = replace(plan_search(index, effort_named(self.effort)), false_alarm_rate=self.rate)
        # Evidence is kept from the threshold up, so it serves a stricter rate and not a looser one.
        self.earlier = (
            stored if stored and stored.effort == self.effort and stored.false_alarm_rate >= self.rate else None
        )
        self.tracks = self._cache(live_tracks(spark, index))
        self.recordings = self._cache(self._mark_fresh(distinct_recordings(self.tracks)))

    def apply(self, run: Run, progress: Progress) -> NetworkReport:
        base = self.index.snapshot
        if self.earlier and (self.earlier.edition, self.earlier.false_alarm_rate) == (base.catalog.edition, self.rate):
            return NetworkReport(base.number, self.effort, relations=self.earlier.counts)
        purpose = hashlib.sha256(repr((self.effort, self.rate)).encode()).hexdigest()[:16]
        folder = storage.join(run.root, "work", f"network-{purpose}")
        with run.timing("plan"):
            progress.start("Planning")
            pairs, report = self.plan_tasks()
        with run.timing("match"):
            evidence, passages = self._match(pairs, report.tasks, folder, progress)
        with run.timing("classify"):
            progress.start("Classifying")
            stored = self._store(run, evidence, passages)
        report.snapshot = commit(run.root, base, run.name, network=stored).number
        report.committed, report.relations = True, stored.counts
        storage.delete(info.uri for info in storage.list_objects(folder))
        return report

    def plan_tasks(self) -> tuple[DataFrame, NetworkReport]:
        pairs = pair_rosters(self._cache(make_rosters(self.index, self.recordings)))
        square = F.sum(F.col("query_seconds") * F.col("track_seconds"))
        tasks, seconds, square_seconds = pairs.agg(F.count("*"), F.sum("query_seconds"), square).collect()[0]
        hours = round((seconds or 0) / 3600, 4), round((square_seconds or 0) / 3600**2, 4)
        return pairs, NetworkReport(
            self.index.snapshot.number, self.effort, False, self.recordings.where("fresh").count(), tasks, *hours
        )

    def earlier_evidence(self) -> DataFrame:
        """What is stored of the pairs that are not to be matched again."""
        evidence = read_parts(
            self.spark, self.index.uri, self.earlier.evidence if self.earlier else (), schema.EVIDENCE
        )
        for side in ("query", "track"):
            evidence = evidence.join(
                self.recordings.where(~F.col("fresh")).select(F.col("digest").alias(side)), side, "left_semi"
            )
        return evidence.select(*schema.EVIDENCE.names)

    def relations(self, evidence: DataFrame) -> DataFrame:
        return classify(evidence, self.recordings, self.tracks, self.plan, self.caches)

    def _mark_fresh(self, recordings: DataFrame) -> DataFrame:
        """A recording whose year has changed is fresh again, since years decide which pairs are matched."""
        if not self.earlier:
            return recordings.withColumn("fresh", F.lit(True))
        matched = read_parts(self.spark, self.index.uri, self.earlier.matched, schema.MATCHED)
        joined = recordings.join(matched.select("digest", F.struct("year").alias("matched")), "digest", "left")
        return joined.withColumn("fresh", ~F.col("matched").eqNullSafe(F.struct("year"))).drop("matched")

    def _match(self, pairs: DataFrame, tasks: int, folder: str, progress: Progress) -> tuple[DataFrame, int]:
        root, plan, tally = self.index.uri, self.plan, new_tally(self.spark)

        def match(batches: Batches) -> Iterator[pa.RecordBatch]:
            for pair in rows_of(batches):
                queries, tracks = (msgspec.msgpack.decode(pair[side], type=Roster) for side in ("queries", "tracks"))
                yield from match_rosters(root, folder, plan, queries, tracks).to_batches()
                tally.add(Counter(tasks=1, seconds=round(pair["query_seconds"])))

        evidence = map_batches(
            pairs.repartition(max(1, min(tasks, MOST_TASKS))).sortWithinPartitions("shard"), match, schema.EVIDENCE
        )
        evidence = self._cache(evidence.union(self.earlier_evidence()) if self.earlier else evidence)
        progress.start("Matching", tasks, "blocks")
        with watching(tally, progress, "tasks"):
            return evidence, evidence.count()

    def _store(self, run: Run, evidence: DataFrame, passages: int) -> Network:
        catalog = self.index.snapshot.catalog
        stored = write_parts(evidence, run.root, "evidence", run.name, schema.EVIDENCE, passages)
        # Reading it back cuts the lineage, so that losing an executor now costs no matching.
        relations = self._cache(self.relations(read_parts(self.spark, run.root, stored, schema.EVIDENCE)))
        totals = (
            relations.groupBy("relation")
            .agg(F.count_distinct("query", "track").alias("pairs"), F.count("*").alias("rows"))
            .collect()
        )
        tracks = sum(shard.live_tracks for shard in catalog.shards)
        return Network(
            effort=self.effort,
            false_alarm_rate=self.rate,
            edition=catalog.edition,
            matched=write_parts(self.recordings, run.root, "matched", run.name, schema.MATCHED, tracks),
            evidence=stored,
            relations=write_parts(
                relations, run.root, "relations", run.name, RESULT_SCHEMA, sum(row.rows for row in totals)
            ),
            counts={row.relation: row.pairs for row in sorted(totals)},
        )

    def _cache(self, frame: DataFrame) -> DataFrame:
        return self.caches.enter_context(cached(frame))
