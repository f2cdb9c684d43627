"""Running the pipeline in this process, without Spark."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from operator import itemgetter

import pyarrow as pa

from cratedig.audio.own_isrc import own_isrc
from cratedig.audio.remarks import as_note, collected_remarks
from cratedig.errors import StorageError, UnusableAudioError
from cratedig.index.progress import Progress
from cratedig.index.shard_cache import ShardCache
from cratedig.index.snapshot import Shard, Snapshot
from cratedig.results import Match
from cratedig.search.passes import LONGEST_FAINT_SECONDS, reread, run_passes
from cratedig.search.pipeline import Nominate, Prepare, Stage, Verify, result_rows
from cratedig.search.plan import Row, SearchPlan
from cratedig.search.scope import Scope
from cratedig.search.stages.audio_checks import report_failures
from cratedig.search.stages.prepare import Prepared, read_query
from cratedig.search.targets import Target
from cratedig.storage import ObjectInfo

PREPARED_SECONDS = 1800.0  # of queries stay prepared between the stages, at about 10 MB a minute


def search_in_process(
    snapshot: Snapshot,
    scope: Scope,
    cache: ShardCache,
    objects: Sequence[ObjectInfo],
    plan: SearchPlan,
    progress: Progress,
) -> list[Match]:
    """The result rows, by query."""
    queries = read_queries(objects, partial(read_query, plan), progress)
    mover = InProcess([query for query in queries if "features" in query], shards_in(scope, cache), progress)
    decided = run_passes(plan, mover, index_hours=snapshot.hours, has_frames=snapshot.has_frames)
    report_failures(len({row["query"] for row in decided if row.get("failed")}), progress)
    report_reading(queries, progress)
    every = [{"query": query["query"], "note": query.get("note")} for query in queries]
    read = {query["query"]: query for query in queries}
    rows = sorted(result_rows(plan, mover, decided + every), key=itemgetter("query"))
    return [_match(row, read[row["query"]]) for row in rows]


def _match(row: Row, query: Row) -> Match:
    own: Row = {"note": as_note(row["note"], query.get("remark")), "query_isrc": query.get("isrc")}
    return Match(**row | own)


def read_queries(
    objects: Sequence[ObjectInfo], read: Callable[[ObjectInfo], tuple[float, bytes]], progress: Progress
) -> list[Row]:
    """Each `query` with `seconds`, `features`, `remark` and `isrc`, or else a `note` and whether storage `failed`."""
    queries: dict[str, Row] = {}
    audio_seconds = 0.0
    progress.start("Reading", len(objects))
    for done, info in enumerate(objects, 1):
        try:
            with collected_remarks() as remarks, own_isrc() as tagged:
                seconds, features = read(info)
            queries[info.uri] = {
                "seconds": seconds,
                "features": features,
                "remark": as_note(*remarks),
                "isrc": tagged.isrc,
            }
            audio_seconds += seconds
        except (UnusableAudioError, StorageError) as error:
            queries[info.uri] = {"note": as_note(str(error), *remarks), "failed": isinstance(error, StorageError)}
            progress.unanswered += isinstance(error, StorageError)
        progress.update(done, audio_seconds)
    return [{"query": uri} | query for uri, query in queries.items()]


def report_reading(queries: Sequence[Row], progress: Progress) -> None:
    failures, remarks = (
        sorted((query["query"], query[name]) for query in queries if query.get(name)) for name in ("note", "remark")
    )
    progress.report_files(len(queries) - len(failures), len(failures), failures)
    progress.report_remarks(len(remarks), remarks)


def shards_in(scope: Scope, cache: ShardCache) -> dict[str, Callable[[], Target]]:
    return {shard.name: partial(_target, scope, cache, shard) for shard in cache.warm_first(scope.shards)}


def _target(scope: Scope, cache: ShardCache, shard: Shard) -> Target:
    return scope.target(cache.reader(shard))


@dataclass(frozen=True)
class InProcess:
    """A `passes.FileMover` whose rows are lists."""

    queries: Sequence[Row]  # with `query`, `seconds` and `features`
    shards: Mapping[str, Callable[[], Target]]  # each is opened when its turn comes
    progress: Progress = field(default_factory=Progress)
    _prepared: dict[str, Prepared] = field(default_factory=dict)

    def in_every_shard(self, prepare: Prepare, stage: Nominate, schema: pa.Schema) -> list[Row]:
        self.progress.start("Searching", len(self.shards) * self.count, "searches")
        rows: list[Row] = []
        for number, opened in enumerate(self.shards.values()):
            target = opened()
            for done, query in enumerate(self.queries, number * self.count + 1):
                rows += stage(self._once(prepare, query), target)
                self.progress.update(done)
        return rows

    def in_their_shards(self, rows: list[Row], prepare: Prepare, stage: Verify, schema: pa.Schema) -> list[Row]:
        queries, by_shard = {query["query"]: query for query in self.queries}, _groups(rows, "shard")
        visits = [some for name in reversed(list(self.shards)) for some in _groups(by_shard[name], "query").values()]
        self.progress.start("Verifying", len(visits), "searches")
        found: list[Row] = []
        for done, some in enumerate(visits, 1):
            found += stage(self._once(prepare, queries[some[0]["query"]]), self.shards[some[0]["shard"]](), some)
            self.progress.update(done)
        return found

    def by(self, key: str, rows: list[Row], stage: Stage, schema: pa.Schema) -> list[Row]:
        return [row for some in _groups(rows, key).values() for row in stage(some)]

    def each(self, rows: list[Row], stage: Stage, schema: pa.Schema) -> list[Row]:
        return list(stage(rows))

    def together(self, rows: list[Row], more: list[Row]) -> list[Row]:
        return rows + more

    @property
    def count(self) -> int:
        return len(self.queries)

    @property
    def seconds(self) -> float:
        return sum(query["seconds"] for query in self.queries)

    def only_query(self, decided: list[Row]) -> tuple[Sequence[Row], bytes]:
        return decided, self.queries[0]["features"]

    def read_again(self, plan: SearchPlan, decided: list[Row]) -> "tuple[InProcess, list[Row]] | None":
        matched = {row["query"] for row in decided if row["match"]}
        short = (query["query"] for query in self.queries if query["seconds"] <= LONGEST_FAINT_SECONDS)
        read = [reread(plan, uri) for uri in short if uri not in matched]
        failures = [row for row in read if "note" in row]
        self.progress.unanswered += len(failures)
        again = InProcess([row for row in read if "note" not in row], self.shards, self.progress)
        return (again, failures) if read else None

    def _once(self, prepare: Prepare, query: Row) -> Prepared:
        if not (prepared := self._prepared.get(query["query"])):
            prepared = prepare(query)
            if sum(one.views[0].seconds for one in self._prepared.values()) + query["seconds"] <= PREPARED_SECONDS:
                self._prepared[query["query"]] = prepared
        return prepared


def _groups(rows: list[Row], key: str) -> defaultdict[str, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[key]].append(row)
    return groups
