"""The network job: match the catalog against itself, from stored peaks, and commit the relations."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace

import msgspec
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cratedig import storage
from cratedig.index import schema
from cratedig.index.progress import Progress, Quiet
from cratedig.index.runs import Run, leased_run
from cratedig.index.snapshot import Network, Shard, commit
from cratedig.match.reuse.effort import effort_named
from cratedig.results import RESULT_SCHEMA
from cratedig.search.catalog_pairs import RecordingSet, match_sets
from cratedig.search.handle import (
    Index,
    Sources,
    open_index,
    plan_search,
    require_network,
    say_what_is_lacking,
    source_list,
)
from cratedig.spark.caching import cached, checkpointed
from cratedig.spark.relations.blocks import distinct_recordings, make_sets, pair_sets
from cratedig.spark.relations.classify import classify
from cratedig.spark.relations.sources import gather, grouped, named_tracks
from cratedig.spark.relations.verdicts import anchor_verdicts, with_verdicts
from cratedig.spark.tables import live_tracks, read_parts, write_parts
from cratedig.spark.tasks import MOST_TASKS, Batches, map_batches, new_tally, plain_errors, rows_of, watching


@dataclass
class NetworkReport:
    snapshot: int
    effort: str
    committed: bool = False
    fresh_recordings: int = 0
    upgraded_recordings: int = 0  # those of the fresh that were matched before, when they had no frames
    sources: int = 0  # the recordings whose samples are looked for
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


def samples_of(spark: SparkSession, index: Index, sources: Sources, *, effort: str | None = None) -> DataFrame:
    """Like `network`, but look only for samples of the tracks that `sources` name, and give only their relations."""
    update_network(spark, index, effort, Progress(), source_list(sources))
    return relations_of(spark, open_index(index.uri, settings=index.settings), source_list(sources))


def relations_of(spark: SparkSession, index: Index, sources: Sequence[str]) -> DataFrame:
    """The rows of `stored_relations` that have one of the named tracks, or a copy of it, at either end."""
    tracks, relations = live_tracks(spark, index), stored_relations(spark, index)
    named = tracks.join(named_tracks(tracks, sources, Quiet()), "digest", "left_semi").select("uri")
    of_source = F.col("uri") == F.col("track")
    either_way = relations.where(F.col("relation") != "samples").join(
        named, F.col("uri") == F.col("query"), "left_semi"
    )
    return relations.join(named, of_source, "left_semi").union(either_way.join(named, of_source, "left_anti"))


def stored_relations(spark: SparkSession, index: Index) -> DataFrame:
    """The network as a result table, with the `verdict` of each row."""
    return with_verdicts(spark, index, _found_relations(spark, index))


def _found_relations(spark: SparkSession, index: Index) -> DataFrame:
    """The result table of the last `network` run, less the relations of tracks that have gone or changed since."""
    stored = require_network(index)
    if stored.edition == index.snapshot.catalog.edition:
        return read_parts(spark, index.uri, stored.relations, RESULT_SCHEMA)
    with ExitStack() as caches:
        matching = _Matching(spark, index, stored.effort, caches, as_stored=True)
        return checkpointed(matching.relations(matching.earlier_evidence()))


def update_network(
    spark: SparkSession, index: Index, effort: str | None, progress: Progress, sources: Sequence[str] = ()
) -> NetworkReport:
    with plain_errors(), leased_run(index.uri, "network") as run, ExitStack() as caches:
        index = open_index(index.uri, settings=index.settings)
        anchor_verdicts(spark, index)
        report = _Matching(spark, index, effort, caches).apply(run, sources, progress)
        run.write_report(report, index.settings)
        return report


def size_network(
    spark: SparkSession, index: Index, effort: str | None, progress: Progress, sources: Sequence[str] = ()
) -> NetworkReport:
    """The work that `update_network` would do."""
    with plain_errors(), ExitStack() as caches:
        matching = _Matching(spark, index, effort, caches)
        return matching.plan_tasks(matching.sources_named(sources, progress), None)[1]


class _Matching:
    def __init__(
        self, spark: SparkSession, index: Index, effort: str | None, caches: ExitStack, *, as_stored: bool = False
    ) -> None:
        self.spark, self.index, self.caches = spark, index, caches
        stored = index.snapshot.network
        limits = stored if stored and as_stored else index.settings.search
        self.rate, self.budget = limits.false_alarm_rate, limits.false_alarm_budget
        self.effort = effort or (stored.effort if stored else "normal")
        self.plan = replace(plan_search(index, effort_named(self.effort)), false_alarm_rate=self.rate)
        # Evidence is kept from the threshold up, so it serves a stricter rate and not a looser one.
        self.earlier = (
            stored if stored and stored.effort == self.effort and stored.false_alarm_rate >= self.rate else None
        )
        self.generation = self.earlier.generation + 1 if self.earlier else 1
        self.tracks = self._cache(live_tracks(spark, index))
        self.recordings = self._cache(self._with_generations(distinct_recordings(index, self.tracks)))

    def apply(self, run: Run, named: Sequence[str], progress: Progress) -> NetworkReport:
        base, earlier, sources = self.index.snapshot, self.earlier, self.sources_named(named, progress)
        if earlier and self._is_current(earlier, sources):
            return NetworkReport(base.number, self.effort, relations=earlier.counts)
        say_what_is_lacking(self.index, self.plan.effort, progress)
        purpose = hashlib.sha256(repr((self.effort, self.rate)).encode()).hexdigest()[:16]
        folder = storage.join(run.root, "work", f"network-{purpose}")
        with run.timing("plan"):
            progress.start("Planning")
            pairs, report = self.plan_tasks(sources, run)
        with run.timing("match"):
            evidence, passages = self._match(pairs, report.tasks, folder, progress)
        with run.timing("classify"):
            progress.start("Classifying")
            stored = self._store(run, evidence, passages, sources)
        report.snapshot = commit(run.root, base, run.name, network=stored).number
        report.committed, report.relations = True, stored.counts
        storage.delete(info.uri for info in storage.list_objects(folder))
        return report

    def sources_named(self, named: Sequence[str], progress: Progress) -> DataFrame | None:
        """The rows of `recordings` that are named; None for all of them."""
        if not named:
            return None
        return self._cache(self.recordings.join(named_tracks(self.tracks, named, progress), "digest", "left_semi"))

    def plan_tasks(self, sources: DataFrame | None, run: Run | None) -> tuple[DataFrame, NetworkReport]:
        """Without a `run` nothing is written, and the tasks can only be counted."""
        shards = self.index.snapshot.catalog.shards
        blocks = make_sets(self.index, self.recordings, shards, whole=False)
        targets = self._gathered(sources, run) if sources else (self.recordings, shards)
        pairs = pair_sets(self._cache(blocks), self._cache(make_sets(self.index, *targets, whole=True)))
        square = F.sum(F.col("query_seconds") * F.col("track_seconds"))
        tasks, seconds, square_seconds = pairs.agg(F.count("*"), F.sum("query_seconds"), square).collect()[0]
        hours = round((seconds or 0) / 3600, 4), round((square_seconds or 0) / 3600**2, 4)
        fresh, upgraded, every = self.recordings.agg(
            F.count_if("fresh"), F.count_if("upgraded"), F.count("*")
        ).collect()[0]
        counts = fresh, upgraded, sources.count() if sources else every
        return pairs, NetworkReport(self.index.snapshot.number, self.effort, False, *counts, tasks, *hours)

    def _gathered(self, sources: DataFrame, run: Run | None) -> tuple[DataFrame, Sequence[Shard]]:
        sources = grouped(sources, self.index.settings.index.shard_hours)
        if not run:
            return sources.withColumn("shard", F.col("group")), ()
        shards = gather(self.index, sources, run.name)
        self.caches.callback(storage.delete, [storage.join(run.root, f.path) for one in shards for f in one.files()])
        places = live_tracks(self.spark, self.index, shards=shards).select("digest", "shard", "recording").distinct()
        return sources.drop("shard", "recording").join(places, "digest", "inner"), shards

    def _is_current(self, earlier: Network, sources: DataFrame | None) -> bool:
        stored = earlier.edition, earlier.false_alarm_rate, earlier.false_alarm_budget or self.budget
        if stored != (self.index.snapshot.catalog.edition, self.rate, self.budget):
            return False
        return earlier.complete or bool(sources and not self._unsearched(sources))

    def _unsearched(self, sources: DataFrame) -> int:
        """How many of them have not met every recording."""
        return sources.where(F.col("searched") < self.recordings.agg(F.max("added")).collect()[0][0]).count()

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
        tracks = sum(shard.live_tracks for shard in self.index.snapshot.catalog.shards)
        rate = min(self.rate, self.budget / max(1, tracks)) if self.budget else self.rate
        return classify(evidence, self.recordings, self.tracks, replace(self.plan, false_alarm_rate=rate), self.caches)

    def _with_generations(self, recordings: DataFrame) -> DataFrame:
        """With `added` and `searched`, as a Member has them, and whether each is `fresh` and was `upgraded`.

        A recording is fresh again if its year has changed, since years decide which pairs are matched, or if it has
        gained frames.
        """
        matched = read_parts(self.spark, self.index.uri, self.earlier.matched if self.earlier else (), schema.MATCHED)
        matched = matched.fillna({"frames": False, "added": 1, "searched": 1})
        before = matched.select("digest", F.struct("year", "frames", "added", "searched").alias("before"))
        upgraded = F.coalesce(F.col("frames") & ~F.col("before.frames"), F.lit(False))
        fresh = F.col("before").isNull() | ~F.col("before.year").eqNullSafe(F.col("year")) | upgraded
        generations = {
            "fresh": fresh,
            "upgraded": upgraded,
            "added": F.when(fresh, self.generation).otherwise(F.col("before.added")),
            "searched": F.when(fresh, 0).otherwise(F.col("before.searched")),
        }
        return recordings.join(before, "digest", "left").withColumns(generations).drop("before")

    def _match(self, pairs: DataFrame, tasks: int, folder: str, progress: Progress) -> tuple[DataFrame, int]:
        root, plan, tally = self.index.uri, self.plan, new_tally(self.spark)

        def match(batches: Batches) -> Iterator[pa.RecordBatch]:
            for pair in rows_of(batches):
                queries, tracks = (
                    msgspec.msgpack.decode(pair[side], type=RecordingSet) for side in ("queries", "tracks")
                )
                yield from match_sets(root, folder, plan, queries, tracks).to_batches()
                tally.add(Counter(tasks=1, seconds=round(pair["query_seconds"])))

        evidence = map_batches(
            pairs.repartition(max(1, min(tasks, MOST_TASKS))).sortWithinPartitions("shard"), match, schema.EVIDENCE
        )
        evidence = self._cache(evidence.union(self.earlier_evidence()) if self.earlier else evidence)
        progress.start("Matching", tasks, "blocks")
        with watching(tally, progress, "tasks"):
            return evidence, evidence.count()

    def _store(self, run: Run, evidence: DataFrame, passages: int, sources: DataFrame | None) -> Network:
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
        matched = self.recordings.withColumn("searched", F.lit(self.generation))
        if sources:
            others = self.recordings.join(sources, "digest", "left_anti")
            matched = matched.join(sources, "digest", "left_semi").unionByName(others)
        return Network(
            effort=self.effort,
            false_alarm_rate=self.rate,
            edition=catalog.edition,
            matched=write_parts(matched, run.root, "matched", run.name, schema.MATCHED, tracks),
            evidence=stored,
            relations=write_parts(
                relations, run.root, "relations", run.name, RESULT_SCHEMA, sum(row.rows for row in totals)
            ),
            counts={row.relation: row.pairs for row in sorted(totals)},
            generation=self.generation,
            complete=not sources or not self._unsearched(matched),
            false_alarm_budget=self.budget,
        )

    def _cache(self, frame: DataFrame) -> DataFrame:
        return self.caches.enter_context(cached(frame))
