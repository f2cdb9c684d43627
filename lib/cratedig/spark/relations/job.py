"""The network job: match the catalog against itself, from stored peaks, and commit the relations."""

import hashlib
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cratedig import storage
from cratedig.features import FRAME_MODEL
from cratedig.index import network_schema
from cratedig.index.progress import Progress, Quiet
from cratedig.index.runs import Run, leased_run
from cratedig.index.snapshot import Network, Shard, commit
from cratedig.match.reuse.decide.significance import CHANCE_SCALE
from cratedig.match.reuse.version import MATCHER_VERSION
from cratedig.results import RESULT_SCHEMA
from cratedig.search.handle import (
    Index,
    Sources,
    open_index,
    plan_search,
    require_network,
    say_what_is_lacking,
    source_list,
)
from cratedig.search.pipeline import find_evidence
from cratedig.search.request import Request
from cratedig.search.stored_evidence import worth_storing
from cratedig.spark.caching import cached, checkpointed
from cratedig.spark.moving import OnSpark
from cratedig.spark.relations import audio
from cratedig.spark.relations.blocks import distinct_recordings, make_sets, pair_sets
from cratedig.spark.relations.classify import classify
from cratedig.spark.relations.evidence import all_outdated, evidence_in_use, merge_evidence, stored_evidence
from cratedig.spark.relations.ledger import SEARCHED, Demand, close_ledger, next_generation, open_ledger
from cratedig.spark.relations.moving import StoredOnSpark
from cratedig.spark.relations.sources import gather, grouped, named_tracks
from cratedig.spark.relations.verdicts import anchor_verdicts, with_verdicts
from cratedig.spark.tables import live_tracks, read_parts, write_parts
from cratedig.spark.tasks import frame_of, plain_errors

DEFAULT_EFFORT = "normal"


@dataclass
class NetworkReport:
    snapshot: int
    effort: str
    committed: bool = False
    fresh_recordings: int = 0
    upgraded_recordings: int = 0  # those that have gained frames since the last run, if this one is a refresh
    sources: int = 0  # the recordings whose samples are looked for
    tasks: int = 0
    query_hours: float = 0.0  # summed over tasks
    compared_square_hours: float = 0.0  # query hours × shard hours, summed over tasks
    relations: dict[str, int] = field(default_factory=dict)
    reopened_recordings: int = 0  # matched again, since releases that stood for them have gone or changed
    outdated_sources: int = 0  # those that only a refresh brings up to date; after the run, or before a dry one
    recordings: int = 0
    verified_hours: float = 0.0  # of the queries that meet any shard, each counted once
    files_to_check: int = 0  # for the stored candidates; only a dry run counts them


def network(spark: SparkSession, index: Index, *, effort: str | None = None, check_audio: bool = False) -> DataFrame:
    """Bring the stored relations up to date, and give them as a result table.

    `effort` is by default that of the last run over all sources, or "normal". A higher one matches every pair again.
    `check_audio` reads the files of the candidates that have not been checked, and stores what they say.
    """
    update_network(spark, index, effort, Progress(), check_audio=check_audio)
    return stored_relations(spark, open_index(index.uri, settings=index.settings))


def samples_of(
    spark: SparkSession, index: Index, sources: Sources, *, effort: str | None = None, check_audio: bool = False
) -> DataFrame:
    """Like `network`, but look only for samples of the tracks that `sources` name, and give only their relations."""
    update_network(spark, index, effort, Progress(), source_list(sources), check_audio=check_audio)
    return relations_of(spark, open_index(index.uri, settings=index.settings), source_list(sources))


def refresh_network(
    spark: SparkSession, index: Index, sources: Sources = (), *, effort: str | None = None, check_audio: bool = False
) -> DataFrame:
    """Like `network`, or with `sources` like `samples_of`, but also match the outdated pairs again."""
    named = source_list(sources)
    update_network(spark, index, effort, Progress(), named, refresh=True, check_audio=check_audio)
    index = open_index(index.uri, settings=index.settings)
    return relations_of(spark, index, named) if named else stored_relations(spark, index)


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
    """The result table of the last `network` run, less the relations of tracks that have gone since."""
    stored = require_network(index)
    if stored.edition == index.snapshot.catalog.edition:
        relations = read_parts(spark, index.uri, stored.relations, RESULT_SCHEMA)
        return relations if stored.is_by_this_matcher else all_outdated(relations)
    with ExitStack() as caches:
        tracks = caches.enter_context(cached(live_tracks(spark, index)))
        recordings = caches.enter_context(cached(distinct_recordings(index, tracks)))
        rate = _rate_of_each(index, stored.false_alarm_rate, stored.false_alarm_budget)
        return checkpointed(_relations(index, stored_evidence(spark, index), recordings, tracks, rate, caches))


def _rate_of_each(index: Index, rate: float, budget: float | None) -> float:
    """The false-alarm rate of one query, where all of them share the budget."""
    tracks = sum(shard.live_tracks for shard in index.snapshot.catalog.shards)
    return min(rate, budget / max(1, tracks)) if budget else rate


def _relations(
    index: Index, evidence: DataFrame, recordings: DataFrame, tracks: DataFrame, rate: float, caches: ExitStack
) -> DataFrame:
    plan = replace(plan_search(index, Request.for_samples(DEFAULT_EFFORT)), false_alarm_rate=rate)
    return classify(evidence_in_use(evidence, recordings), recordings, tracks, plan, caches)


def update_network(
    spark: SparkSession,
    index: Index,
    effort: str | None,
    progress: Progress,
    sources: Sequence[str] = (),
    *,
    refresh: bool = False,
    check_audio: bool = False,
) -> NetworkReport:
    """Match the pairs that are due, and with `refresh` the outdated ones too."""
    with plain_errors(), leased_run(index.uri, "network") as run, ExitStack() as caches:
        index = open_index(index.uri, settings=index.settings)
        anchor_verdicts(spark, index)
        report = _Matching(spark, index, effort, sources, refresh, progress, caches).apply(run, progress, check_audio)
        run.write_report(report, index.settings)
        return report


def size_network(
    spark: SparkSession,
    index: Index,
    effort: str | None,
    progress: Progress,
    sources: Sequence[str] = (),
    *,
    refresh: bool = False,
    check_audio: bool = False,
) -> NetworkReport:
    """The work that `update_network` would do."""
    with plain_errors(), ExitStack() as caches:
        matching = _Matching(spark, index, effort, sources, refresh, progress, caches)
        report = matching.plan_tasks(None)[1]
        return replace(report, files_to_check=matching.files_to_check()) if check_audio else report


def _digest(values: object) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:16]


class _Matching:
    def __init__(
        self,
        spark: SparkSession,
        index: Index,
        effort: str | None,
        named: Sequence[str],
        refresh: bool,
        progress: Progress,
        caches: ExitStack,
    ) -> None:
        self.spark, self.index, self.caches = spark, index, caches
        stored, limits = index.snapshot.network, index.settings.search
        self.rate, self.budget = limits.false_alarm_rate, limits.false_alarm_budget
        usual = stored.effort if stored else DEFAULT_EFFORT
        self.effort, self.has_sources = effort or usual, bool(named)
        self.default_effort = usual if named else self.effort
        self.plan = replace(plan_search(index, Request.for_samples(self.effort)), is_stored=True)
        self.scorer = _digest((self.plan.weights, self.plan.chance, CHANCE_SCALE))
        self.demand = Demand(self.effort, self.rate, refresh)
        self.tracks = self._cache(live_tracks(spark, index))
        self.earlier = stored_evidence(spark, index)
        ledger = open_ledger(index, distinct_recordings(index, self.tracks), self.earlier, self.demand)
        self.recordings = self._with_chosen(ledger, named, progress)
        self.totals = self.recordings.agg(
            F.count("*").alias("recordings"),
            F.coalesce(F.max("added"), F.lit(0)).alias("latest"),
            F.min(F.when(F.col("chosen"), F.col("searched"))).alias("least_searched"),
            F.count_if(F.col("chosen") & F.col("outdated")).alias("outdated"),
            *(F.count_if(name).alias(name) for name in ("fresh", "reopened", "upgraded", "chosen")),
        ).collect()[0]

    def apply(self, run: Run, progress: Progress, check_audio: bool) -> NetworkReport:
        base = self.index.snapshot
        if base.network and self._is_current(base.network) and not (check_audio and self.files_to_check()):
            counts, outdated = base.network.counts, base.network.outdated_sources
            return NetworkReport(base.number, self.effort, relations=counts, outdated_sources=outdated)
        say_what_is_lacking(self.index, self.plan.question, progress)
        purpose = _digest((self.effort, self.index.settings.search.catalog_hours, MATCHER_VERSION, FRAME_MODEL))
        folder = storage.join(run.root, "work", f"network-{purpose}")
        with run.timing("plan"):
            progress.start("Planning")
            pairs, report = self.plan_tasks(run)
        with run.timing("match"):
            found = self._match(pairs, report.tasks, folder, progress)
            evidence = self._cache(merge_evidence(self.earlier, found, self.recordings, self.effort))
        if check_audio:
            with run.timing("check audio"):
                mover = OnSpark(self.spark, self.totals.recordings, progress, self.caches)
                evidence = self._cache(audio.checked(self.plan, mover, evidence, self.recordings))
        with run.timing("classify"):
            progress.start("Classifying")
            stored = self._store(run, evidence)
        report.snapshot = commit(run.root, base, run.name, network=stored).number
        report.committed, report.relations, report.outdated_sources = True, stored.counts, stored.outdated_sources
        storage.delete(info.uri for info in storage.list_objects(folder))
        return report

    def _with_chosen(self, ledger: DataFrame, named: Sequence[str], progress: Progress) -> DataFrame:
        """With whether samples of each recording are looked for."""
        if not named:
            return ledger.withColumn("chosen", F.lit(True))
        digests = named_tracks(self.tracks, named, progress).groupBy("digest").agg(F.lit(True).alias("chosen"))
        return checkpointed(ledger.join(digests, "digest", "left").fillna({"chosen": False}))

    def plan_tasks(self, run: Run | None) -> tuple[DataFrame, NetworkReport]:
        """Without a `run` nothing is written, and the tasks can only be counted."""
        shards, totals = self.index.snapshot.catalog.shards, self.totals
        blocks = make_sets(self.index, self.recordings, shards, whole=False)
        sources = self.recordings.where("chosen")
        targets = self._gathered(sources, run) if self.has_sources else (sources, shards)
        pairs = pair_sets(self._cache(blocks), self._cache(make_sets(self.index, *targets, whole=True)))
        met = pairs.groupBy(F.xxhash64("queries"), "query_seconds").agg(
            F.count("*").alias("tasks"), F.sum("track_seconds").alias("track_seconds")
        )
        weighted = (F.sum(F.col("query_seconds") * by) for by in (F.lit(1), F.col("tasks"), F.col("track_seconds")))
        tasks, verified_seconds, seconds, square_seconds = met.agg(F.sum("tasks"), *weighted).collect()[0]
        return pairs, NetworkReport(
            self.index.snapshot.number,
            self.effort,
            fresh_recordings=totals.fresh,
            upgraded_recordings=totals.upgraded if self.demand.refresh else 0,
            sources=totals.chosen,
            tasks=tasks or 0,
            query_hours=round((seconds or 0) / 3600, 4),
            compared_square_hours=round((square_seconds or 0) / 3600**2, 4),
            reopened_recordings=totals.reopened,
            outdated_sources=totals.outdated,
            recordings=totals.recordings,
            verified_hours=round((verified_seconds or 0) / 3600, 4),
        )

    def _gathered(self, sources: DataFrame, run: Run | None) -> tuple[DataFrame, Sequence[Shard]]:
        sources = grouped(sources, self.index.settings.index.shard_hours)
        if not run:
            return sources.withColumn("shard", F.col("group")), ()
        shards = gather(self.index, sources, run.name)
        self.caches.callback(storage.delete, [storage.join(run.root, f.path) for one in shards for f in one.files()])
        places = live_tracks(self.spark, self.index, shards=shards).select("digest", "shard", "recording").distinct()
        return sources.drop("shard", "recording").join(places, "digest", "inner"), shards

    def _is_current(self, stored: Network) -> bool:
        """Whether a run would match nothing and store the same again."""
        then = stored.edition, stored.effort, stored.false_alarm_rate, stored.false_alarm_budget, stored.scorer
        now = self.index.snapshot.catalog.edition, self.default_effort, self.rate, self.budget, self.scorer
        return then == now and stored.is_by_this_matcher and (self.totals.least_searched or 0) >= self.totals.latest

    def _match(self, pairs: DataFrame, tasks: int, folder: str, progress: Progress) -> DataFrame:
        """The rows of network_schema.EVIDENCE that the tasks find."""
        if not tasks:
            return frame_of(self.spark, [], network_schema.EVIDENCE)
        work = self.index, self.recordings, pairs, tasks, folder
        mover = StoredOnSpark(self.spark, self.totals.recordings, progress, self.caches, *work)
        return mover.each(find_evidence(self.plan, mover), partial(worth_storing, self.plan), network_schema.EVIDENCE)

    def files_to_check(self) -> int:
        """How many files the stored candidates need read, of those that the run will not replace."""
        kept = merge_evidence(
            self.earlier, frame_of(self.spark, [], network_schema.EVIDENCE), self.recordings, self.effort
        )
        return audio.count_files(audio.due_for_check(self.plan, audio.with_places(kept), self.recordings))

    def _store(self, run: Run, evidence: DataFrame) -> Network:
        stored = write_parts(evidence, run.root, "evidence", run.name, network_schema.STORED_EVIDENCE, evidence.count())
        # Reading it back cuts the lineage, so that losing an executor now costs no matching.
        evidence = read_parts(self.spark, run.root, stored, network_schema.STORED_EVIDENCE)
        rate = _rate_of_each(self.index, self.rate, self.budget)
        relations = self._cache(_relations(self.index, evidence, self.recordings, self.tracks, rate, self.caches))
        totals = (
            relations.groupBy("relation")
            .agg(F.count_distinct("query", "track").alias("pairs"), F.count("*").alias("rows"))
            .collect()
        )
        generation = next_generation(self.index.snapshot.network)
        matched = close_ledger(self.recordings, self.demand, generation, self.totals.latest)
        is_due = F.col(SEARCHED[self.default_effort]) < self.totals.latest
        recordings, due, outdated = matched.agg(F.count("*"), F.count_if(is_due), F.count_if("outdated")).collect()[0]
        return Network(
            effort=self.default_effort,
            false_alarm_rate=self.rate,
            edition=self.index.snapshot.catalog.edition,
            matched=write_parts(matched, run.root, "matched", run.name, network_schema.MATCHED, recordings),
            evidence=stored,
            relations=write_parts(
                relations, run.root, "relations", run.name, RESULT_SCHEMA, sum(row.rows for row in totals)
            ),
            counts={row.relation: row.pairs for row in sorted(totals)},
            generation=generation,
            complete=not due,
            false_alarm_budget=self.budget,
            matcher=MATCHER_VERSION,
            frame_model=FRAME_MODEL,
            outdated_sources=outdated,
            scorer=self.scorer,
        )

    def _cache(self, frame: DataFrame) -> DataFrame:
        return self.caches.enter_context(cached(frame))
