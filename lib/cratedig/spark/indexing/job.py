"""The index job: list, compare, decode, shuffle into shards, commit."""

import os
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial

from msgspec.structs import replace
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cratedig import storage
from cratedig.audio.version import decoder_version
from cratedig.errors import ConflictError, UsageError
from cratedig.features.extras import EXTRAS
from cratedig.index import schema, staging
from cratedig.index.cells import forget_saved_cells, lacking_cells, with_cells
from cratedig.index.progress import MOST_NAMED, Progress
from cratedig.index.runs import Run, leased_run
from cratedig.index.snapshot import Catalog, Snapshot, check_parameters, commit, latest_snapshot
from cratedig.index.upkeep import with_changes
from cratedig.search.handle import Index, Location, Sources, source_list
from cratedig.settings import Settings
from cratedig.spark.caching import cached
from cratedig.spark.indexing import changes, decoding, retagging
from cratedig.spark.indexing.code_pages import legacy_text, warn_of_guesses
from cratedig.spark.indexing.removals import LEAVING, Consent, Removals, plan_removals
from cratedig.spark.indexing.sharding import build_shards, edit_shards
from cratedig.spark.indexing.table_copy import apply_shared_metadata
from cratedig.spark.output import write_dataframe
from cratedig.spark.remarks import report_remarks
from cratedig.spark.tables import live_tracks, write_parts
from cratedig.spark.tasks import frame_of, map_items, plain_errors
from cratedig.spark.versions.ranking import best_per
from cratedig.storage.sources import no_music
from cratedig.tables.writing import write_table

# A run that loses the race to commit starts again, with all that it decoded.
ATTEMPTS = 3


@dataclass
class IndexReport:
    """What one run of `index` did. Counts are of files."""

    snapshot: int = 0
    committed: bool = False
    listed: int = 0
    added: int = 0  # new and changed files that are now tracks
    unchanged: int = 0
    retagged: int = 0  # tracks that were there, and whose tags the metadata table or reading them again changed
    removed: int = 0  # pruned, changed into something unusable, or a second name of another track
    moved: int = 0  # those of `added` that replace a track at their old path
    missing: int = 0  # gone from the sources, and kept since --prune was not given
    unreachable: int = 0  # tracks behind a link to nowhere or a failure of storage, which are always kept
    relocated: int = 0  # gone from outside the sources, with a copy in them; kept since --prune-moved was not given
    links: int = 0  # second names of a file, which are left out
    unusable: int = 0
    storage_failures: int = 0  # the next run tries these again
    decoded: int = 0  # by this run; the rest of `added` was left by one that was killed
    added_hours: float = 0.0
    tracks: int = 0
    hours: float = 0.0
    unusable_table: str = ""
    complete: bool = True  # storage failed on no more than storage.failure_share of the files to read, and not on all
    failures_by_cause: dict[str, int] = field(default_factory=dict)  # of `unusable` and `storage_failures`
    passed_over: dict[str, int] = field(default_factory=dict)  # files and folders not taken for music, by reason
    passed_over_examples: dict[str, list[str]] = field(default_factory=dict)
    shards_given_cells: int = 0  # earlier shards that lacked that table
    read_in_part: int = 0  # those of `added` with other audio streams, or damage that ended the reading
    reread: int = 0  # those of `unchanged` whose tags were read again
    not_reread: int = 0  # those whose tags were to be read again and could not be, which keep them


@dataclass(frozen=True)
class IndexRequest:
    sources: list[str]
    settings: Settings
    metadata: str | None = None
    features: Sequence[str] = ()
    prune: bool = False
    progress: Progress = field(default_factory=Progress)
    prune_moved: bool = False
    allow_mass_removal: bool = False
    reread_tags: bool = False


def index(
    spark: SparkSession,
    sources: Sources,
    uri: Location,
    *,
    metadata: Location | None = None,
    features: Sequence[str] = (),
    prune: bool = False,
    settings: Settings | None = None,
    reread_tags: bool = False,
) -> IndexReport:
    """Create the index at `uri` or bring it up to date. `features` are those of `--with`."""
    table = None if metadata is None else os.fspath(metadata)
    request = IndexRequest(
        source_list(sources), settings or Settings(), table, features, prune, reread_tags=reread_tags
    )
    return update_index(spark, os.fspath(uri), request)


def update_index(spark: SparkSession, uri: str, request: IndexRequest, attempts: int = ATTEMPTS) -> IndexReport:
    try:
        with plain_errors(), leased_run(storage.normalize(uri), "index") as run, ExitStack() as caches:
            report = _Update(spark, run, request, caches).apply()
            run.write_report(report, request.settings)
            return report
    except ConflictError:
        if attempts <= 1:
            raise
    request.progress.warn("another run changed the index meanwhile: comparing again")
    return update_index(spark, uri, request, attempts - 1)


def open_for_update(root: str, request: IndexRequest) -> tuple[Index, Catalog]:
    """The index as it is, which may be not at all, and its catalog with the settings that this run decodes with."""
    settings = request.settings
    if unknown := set(request.features) - EXTRAS.keys():
        raise UsageError(f"there are no features called {min(unknown)!r}: choose from {', '.join(EXTRAS)}")
    base = latest_snapshot(root) or Snapshot(Catalog(settings.fingerprint, settings.gridhash))
    check_parameters(root, base.catalog, settings)
    extras = tuple(sorted({*base.catalog.extras, *request.features}))
    catalog = replace(
        base.catalog,
        extras=extras,
        limits=settings.limits,
        code_page=settings.tags.code_page,
        decoder=decoder_version(),
    )
    return Index(root, base, settings), catalog


class _Update:
    def __init__(self, spark: SparkSession, run: Run, request: IndexRequest, caches: ExitStack) -> None:
        self.spark, self.run, self.request, self.caches = spark, run, request, caches
        self.progress, self.report, self.to_decode = request.progress, IndexReport(), 0
        self.index, self.catalog = open_for_update(run.root, request)
        sources = [source if source.startswith("@") else storage.normalize(source) for source in request.sources]
        self.folder = staging.staging_folder(run.root, self.catalog, sources)

    def apply(self) -> IndexReport:
        with self.run.timing("list"):
            self.progress.start("Listing")
            compared = self._survey()
            files, states = compared.files, compared.states
        with self.run.timing("decode"):
            decoded, failures = self._decode(compared)
            reread = self._reread(compared)
        with self.run.timing("shards"):
            self.progress.start("Writing shards")
            removals = self._plan_removals(compared, decoded)
            catalog = self._with_cells(self._write(files, states, decoded, removals, reread))
        base = snapshot = self.index.snapshot
        is_changed = replace(catalog, limits=base.catalog.limits, decoder=base.catalog.decoder) != base.catalog
        if is_changed and (catalog.shards or base.number):
            snapshot = commit(self.run.root, base, self.run.name, catalog=catalog)
        self._report_files(files, decoded, failures)
        storage.delete(info.uri for info in storage.list_objects(self.folder))
        if self.report.shards_given_cells:
            forget_saved_cells(self.run.root)
        self.report.snapshot, self.report.committed = snapshot.number, snapshot is not base
        self.report.tracks = sum(shard.live_tracks for shard in snapshot.catalog.shards)
        self.report.hours = round(snapshot.hours, 4)
        return self.report

    def _survey(self) -> changes.Comparison:
        compared = changes.compare(self.spark, self.index, self.catalog, self.request.sources, self.caches)
        report, states = self.report, compared.states
        report.listed, report.links = compared.listed, states[changes.LINK] + states[changes.LINKED_TRACK]
        report.unchanged, report.unusable = states[changes.UNCHANGED], states[changes.UNUSABLE]
        report.unreachable = states[changes.UNREACHABLE]
        report.passed_over, report.passed_over_examples = dict(compared.notes.passed_over), compared.notes.examples
        if not report.listed and not self.index.snapshot.number:
            raise no_music(self.request.sources, compared.notes.examples)
        return compared

    def _plan_removals(self, compared: changes.Comparison, decoded: DataFrame | None) -> Removals:
        request, report = self.request, self.report
        consent = Consent(request.prune, request.prune_moved, request.allow_mass_removal)
        removals = plan_removals(compared, decoded, consent, self.caches)
        report.removed, report.moved = removals.removed, removals.moved
        report.missing, report.relocated = removals.missing, removals.relocated
        if removals.relocated:
            self.progress.warn(
                f"tracks outside the sources whose files are gone, and whose recordings are in the sources: "
                f"{removals.relocated:,}, from {removals.relocated_folders}; --prune-moved drops them"
            )
        return removals

    def _decode(self, compared: changes.Comparison) -> tuple[DataFrame | None, DataFrame | None]:
        """The staged row of each file to decode, with its `state` and old `shard`; and those that storage failed on."""
        if not (count := sum(compared.states[state] for state in changes.TO_DECODE)):
            return None, None
        todo = compared.files.where(F.col("state").isin(*changes.TO_DECODE))
        todo = left = todo.select(*schema.OBJECT.names, "state", "shard")
        self.report.decoded = self.to_decode = count
        if earlier := decoding.staged(self.spark, self.folder):
            left = self._cache(todo.join(earlier, schema.OBJECT.names, "left_anti"))
            self.report.decoded = left.count()
        batch_files, mean_size = self.request.settings.index.batch_files, compared.bytes_to_decode // count
        scratch = self.caches.enter_context(self.run.scratch("failures"))
        failures, causes = decoding.decode(
            left, self.report.decoded, mean_size, self.catalog, self.folder, scratch, batch_files, self.progress
        )
        self.report.storage_failures = failed = causes.total()
        if older := compared.states[changes.INCOMPLETE]:  # these are in the index, whatever storage does
            self.progress.say(f"Read again, to add features that the index lacked: {older:,} of its tracks.")
            count -= older
            new = todo.where(F.col("state") != changes.INCOMPLETE)
            failed = failures.join(new, "uri", "left_semi").count() if failures else 0
        self.report.complete = self._is_bearable(failed, count)
        staged = decoding.staged(self.spark, self.folder) or frame_of(self.spark, [], staging.STAGED)
        decoded = self._cache(staged.join(todo, schema.OBJECT.names, "inner").dropDuplicates(["uri"]))
        if not compared.states[changes.INCOMPLETE]:
            return decoded, failures
        # The file was good before and has not changed, so its track stays and the next run tries again.
        stuck = (F.col("state") == changes.INCOMPLETE) & F.col("reason").isNotNull()
        self.report.storage_failures += decoded.where(stuck).count()
        retried = _with_cause(decoded.where(stuck))
        return decoded.where(~stuck), retried.union(failures.select(*retried.columns)) if failures else retried

    def _reread(self, compared: changes.Comparison) -> DataFrame | None:
        if not self.request.reread_tags or not (count := compared.states[changes.UNCHANGED]):
            return None
        unchanged = compared.files.where(F.col("state") == changes.UNCHANGED)
        tracks = live_tracks(self.spark, self.index).join(unchanged, "uri", "left_semi")
        reread, failed = retagging.reread_tags(tracks, count, self.catalog, self.progress)
        self.report.reread, self.report.not_reread = count - failed, failed
        self.report.complete &= self._is_bearable(failed, count)
        return reread

    def _is_bearable(self, failed: int, count: int) -> bool:
        return not failed or (failed < count and failed <= self.request.settings.storage.failure_share * count)

    def _write(
        self,
        files: DataFrame,
        states: Counter[str],
        decoded: DataFrame | None,
        removals: Removals,
        reread: DataFrame | None,
    ) -> Catalog:
        """The catalog with this run's shards, edits and unusable files."""
        fresh, edits = self._tagged(states, decoded, removals, reread)
        changed = []
        unusable_now = 0
        if decoded and fresh:
            totals = fresh.groupBy(F.coalesce("year", F.lit(0)).alias("year"), F.col("reason").isNull().alias("usable"))
            counts = F.count("*").alias("files"), F.count("remark").alias("remarks")
            rows = totals.agg(*counts, F.sum("seconds").alias("seconds"), *legacy_text()).collect()
            self.report.read_in_part = sum(row.remarks for row in rows)
            report_remarks(fresh, self.report.read_in_part, self.progress)
            if not self.catalog.code_page:
                warn_of_guesses(rows, self.progress)
            if sum(row.files for row in rows) + self.report.storage_failures < self.to_decode:
                raise ConflictError(
                    f"decoded work is missing from {self.folder}: every machine must see the same --index"
                )
            self.report.added = sum(row.files for row in rows if row.usable)
            unusable_now = sum(row.files for row in rows if not row.usable)
            if seconds := {row.year: row.seconds for row in rows if row.usable}:
                self.report.added_hours = round(sum(seconds.values()) / 3600, 4)
                usable, hours = fresh.where(F.col("reason").isNull()), self.request.settings.index.shard_hours
                changed += build_shards(usable, seconds, self.catalog, self.folder, self.run, hours)
        changed += edit_shards(edits, self.catalog, self.run) if edits else []
        shards = with_changes(self.catalog.shards, changed)
        self.report.unusable += unusable_now
        before, after = (sum(shard.live_tracks for shard in some) for some in (self.catalog.shards, shards))
        may_leave = removals.removed + removals.moved + states[changes.CHANGED] + states[changes.INCOMPLETE]
        if before + self.report.added - after > may_leave:  # a lost executor's part of the listing was made again
            raise ConflictError("the sources changed during this run, so nothing was committed: run it again")
        unusable = self.catalog.unusable
        if unusable_now or states[changes.FORGOTTEN] or (unusable and states[changes.NEW]):
            known = files.where(F.col("state").isin(changes.UNUSABLE, changes.UNUSABLE_ELSEWHERE))
            count = self.report.unusable + states[changes.UNUSABLE_ELSEWHERE]
            unusable = write_parts(
                _unusable(known, decoded), self.run.root, "unusable", self.run.name, schema.UNUSABLE, count
            )
        return replace(self.catalog, shards=shards, unusable=unusable, edition=self.catalog.edition + bool(changed))

    def _with_cells(self, catalog: Catalog) -> Catalog:
        self.report.shards_given_cells = len(lacking_cells(catalog.shards))
        shards = with_cells(self.run.root, self.run.name, catalog.shards, partial(map_items, self.spark))
        return replace(catalog, shards=shards)

    def _tagged(
        self, states: Counter[str], decoded: DataFrame | None, removals: Removals, reread: DataFrame | None
    ) -> tuple[DataFrame | None, DataFrame | None]:
        """The decoded rows under their final tags, and the edits for `edit_shards`."""
        going = removals.leaving or frame_of(self.spark, [], LEAVING)
        if decoded and states[changes.CHANGED] + states[changes.INCOMPLETE]:
            replaced = decoded.where(F.col("shard").isNotNull() & F.col("reason").isNull())
            in_place = F.when(F.col("state") == changes.INCOMPLETE, F.col("uri"))
            going = going.union(replaced.select("shard", "uri", in_place.alias("new_uri")))
        leaving = going.select("shard", "uri")
        edits = leaving.withColumn("removed", F.lit(True))
        before = F.struct(*retagging.EDITED).alias("before")
        stored = live_tracks(self.spark, self.index).select("uri", "shard", "digest", before, *retagging.EDITED)
        if decoded and states[changes.CHANGED] + states[changes.INCOMPLETE] + removals.moved:
            untouched = F.col("new_uri").isNotNull() & F.lit(not self.request.reread_tags)
            # A file that was moved over another replaces two tracks, and is the one that moved.
            earlier = going.join(stored, "uri", "inner").withColumn("uri", F.coalesce("new_uri", "uri"))
            earlier = best_per(earlier, "uri", 1, F.isnull("new_uri")).select(
                "uri",
                "before",
                F.col("digest").alias("earlier_digest"),
                untouched.alias("untouched"),
            )
            decoded = retagging.with_earlier_tags(decoded, earlier)
        if not self.request.metadata and not reread:
            return decoded, edits if removals.leaving or states[changes.CHANGED] + states[changes.INCOMPLETE] else None
        every = stored.join(leaving, "uri", "left_anti")
        every = retagging.with_reread_tags(every, reread) if reread else every
        every = (
            every.unionByName(decoded, allowMissingColumns=True) if decoded else every.withColumn("state", F.lit(None))
        )
        every = self._cache(self._with_metadata(every, self.request.metadata) if self.request.metadata else every)
        retagged = every.where(F.col("state").isNull() & ~F.col("before").eqNullSafe(F.struct(*retagging.EDITED)))
        if self.catalog.shards:
            self.report.retagged, older = retagged.agg(F.count("*"), F.count_if(F.isnull("from_table"))).collect()[0]
            if older and not self.request.metadata:
                self.progress.warn(
                    f"retagged tracks of an earlier format, which does not say what a metadata table set: {older:,}; "
                    "if a table had corrected their tags, give it again with --metadata"
                )
        retagged = retagged.select("shard", "uri", F.lit(False).alias("removed"), *retagging.EDITED)
        fresh = every.where(F.col("state").isNotNull()).drop("before") if decoded else None
        return fresh, retagged.unionByName(edits, allowMissingColumns=True) if self.catalog.shards else None

    def _with_metadata(self, tracks: DataFrame, table: str) -> DataFrame:
        scratch = self.caches.enter_context(self.run.scratch("metadata"))
        tracks, warnings = apply_shared_metadata(tracks, table, self.request.sources, scratch)
        for warning in warnings:
            self.progress.warn(warning)
        return tracks

    def _report_files(self, files: DataFrame, decoded: DataFrame | None, failures: DataFrame | None) -> None:
        report = self.report
        report.unusable_table = self.run.report_uri("-unusable.csv")
        named = []
        if unused := report.unusable + report.storage_failures:
            table = _with_cause(_unusable(files.where(F.col("state") == changes.UNUSABLE), decoded))
            table = table.withColumn("will_retry", F.lit(False))
            if failures:
                table = table.union(failures.withColumn("will_retry", F.lit(True)).select(*table.columns))
            table = self._cache(table)
            write_dataframe(table.drop("cause"), report.unusable_table, order=["uri"])
            report.failures_by_cause = dict(sorted(map(tuple, table.groupBy("cause").count().collect())))
            named = [(row.uri, row.reason) for row in table.orderBy("uri").limit(MOST_NAMED).collect()]
        else:
            write_table([], schema.UNUSED_FILES, report.unusable_table)
        self.progress.report_files(max(report.added, report.listed - unused), unused, named)

    def _cache(self, frame: DataFrame) -> DataFrame:
        return self.caches.enter_context(cached(frame))


def _with_cause(unusable: DataFrame) -> DataFrame:
    """The words that a reason begins with, such as "too short", are the same for every file."""
    cause = F.regexp_extract("reason", r"^[a-z]+(?: [a-z]+)*", 0)
    return unusable.select(*schema.UNUSABLE.names, cause.alias("cause"))


def _unusable(known: DataFrame, decoded: DataFrame | None) -> DataFrame:
    rows = known.select(*schema.UNUSABLE.names)
    return rows.union(decoded.where(F.col("reason").isNotNull()).select(*schema.UNUSABLE.names)) if decoded else rows
