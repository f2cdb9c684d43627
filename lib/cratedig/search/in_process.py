"""Running a search in this process, without Spark."""

from collections.abc import Sequence
from dataclasses import dataclass

from cratedig.errors import StorageError, UnusableAudioError
from cratedig.index.opened import OpenIndex
from cratedig.index.progress import Progress
from cratedig.index.shard_reader import open_shard
from cratedig.results import Match
from cratedig.search.passes import LONGEST_FAINT_SECONDS, describe_again, run_passes
from cratedig.search.plan import Row, SearchPlan
from cratedig.storage import ObjectInfo

Findings = dict[str, list[Row]]  # by query


def search_in_process(
    index: OpenIndex, objects: Sequence[ObjectInfo], plan: SearchPlan, progress: Progress
) -> list[Match]:
    """The result rows, by query."""
    described, failures, audio_seconds = {}, {}, 0.0
    progress.start("Reading", len(objects))
    for done, info in enumerate(objects, 1):
        try:
            described[info.uri] = plan.describe(info)
            audio_seconds += described[info.uri][0]
        except (UnusableAudioError, StorageError) as error:
            failures[info.uri] = str(error)
            progress.unanswered += isinstance(error, StorageError)
        progress.update(done, audio_seconds)
    findings = run_passes(plan, _Runner(index, described, progress), has_frames=index.snapshot.has_frames)
    progress.report_files(len(described), len(failures), sorted(failures.items()))
    results = [match for rows in findings.values() for match in plan.rank(rows)]
    results += [Match(query=uri, note=note) for uri, note in failures.items()]
    return sorted(results, key=lambda match: match.query)


@dataclass(frozen=True)
class _Runner:
    index: OpenIndex
    described: dict[str, tuple[float, bytes]]
    progress: Progress

    @property
    def count(self) -> int:
        return len(self.described)

    @property
    def seconds(self) -> float:
        return sum(seconds for seconds, _ in self.described.values())

    def find(self, plan: SearchPlan) -> Findings:
        found: Findings = {uri: [{"query": uri}] for uri in self.described}
        searches = [(shard, uri) for shard in self.index.snapshot.catalog.shards for uri in found]
        self.progress.start("Searching", len(searches), "searches")
        for done, (shard, uri) in enumerate(searches, 1):
            found[uri] += plan.find(open_shard(self.index.uri, shard), uri, *self.described[uri])
            self.progress.update(done)
        return found

    def only_query(self, findings: Findings) -> tuple[Sequence[Row], bytes]:
        ((uri, rows),) = findings.items()
        return rows, self.described[uri][1]

    def with_second_pass(self, plan: SearchPlan, findings: Findings) -> Findings:
        again = {}
        for uri, rows in findings.items():
            if self.described[uri][0] <= LONGEST_FAINT_SECONDS and not any(row.get("match") for row in rows):
                if "note" in (read := describe_again(plan, uri)):
                    rows.append(read)
                    self.progress.unanswered += 1
                else:
                    again[uri] = read["seconds"], read["features"]
        more = _Runner(self.index, again, self.progress).find(plan)
        return {uri: rows + more.get(uri, []) for uri, rows in findings.items()}
