"""Index, network, graph and screen in one application, and the one report that tells how the night went."""

import time
import uuid
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

import msgspec

from cratedig import storage
from cratedig.cli import interrupts
from cratedig.cli.job import Job
from cratedig.cli.main import INCOMPLETE, attempt, invoke
from cratedig.errors import NotFoundError, StorageError
from cratedig.index.runs import collected_reports
from cratedig.index.snapshot import Network, latest_snapshot, read_snapshot
from cratedig.search.screening.rows import SCREEN_SCHEMA
from cratedig.spark.new_relations import count_new_relations
from cratedig.spark.new_tracks import list_new_tracks
from cratedig.spark.session import running_session
from cratedig.spark.tasks import plain_errors
from cratedig.tables.files import check_destination
from cratedig.tables.writing import write_table

RERUN_WITHIN = timedelta(hours=1)  # a scheduler tries again within minutes, and the next night comes hours later


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


class NightReport(msgspec.Struct):
    """docs/nightly.md describes the fields."""

    status: str = "running"
    exit_code: int | None = None
    started: str = msgspec.field(default_factory=_now)
    finished: str | None = None
    errors: dict[str, str] = {}
    failures_by_cause: dict[str, int] = {}
    new_relations: dict[str, int] | None = None
    since_snapshot: int | None = None
    seconds: dict[str, float] = {}
    index: dict[str, Any] | None = None
    network: dict[str, Any] | None = None
    screen: dict[str, Any] | None = None

    def is_continued(self) -> bool:
        """Whether a run that starts now is another attempt at this night."""
        if self.status == "incomplete" and self.finished:
            return datetime.now(UTC) - datetime.fromisoformat(self.finished) < RERUN_WITHIN
        return self.status != "ok"


def run_night(job: Job, steps: list[list[str]], index_uri: str, folder: str, screening: list[str] | None = None) -> int:
    """Run the commands until one fails outright, and give the exit code. The report is written first and last.

    `screening` are the flags of a last step, which screens the night's new tracks.
    """
    night = _Night(job, index_uri, folder)
    if code := attempt(night.begin, debug=job.debug)[0]:
        return code
    with collected_reports() as reports:
        if night.step("start", night.start):
            for arguments in steps:
                if not night.step(arguments[0], partial(invoke, arguments)):
                    break
            else:
                if screening is not None:
                    night.step("screen", partial(night.screen, screening))
            if not interrupts.was_interrupted:  # also if `network` did not run: an earlier attempt's may have
                night.step("compare", night.compare)
    return attempt(partial(night.end, reports), debug=job.debug)[0] or night.code


class _Night:
    def __init__(self, job: Job, index_uri: str, folder: str) -> None:
        self.job, self.index_uri, self.folder = job, index_uri, folder
        self.report, self.code, self.began = NightReport(), 0, time.monotonic()
        self.name = f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}_{uuid.uuid4().hex[:8]}"

    def begin(self) -> None:
        check_destination(f"{self.folder}/", [])
        self.report.since_snapshot = self._left_unfinished_at()
        self._write()

    def start(self) -> None:
        self.report.since_snapshot, self.before = self._baseline()
        self._write()  # so that a rerun finds the baseline, even if this run is killed
        self.spark = self.job.enter_context(running_session("nightly", master=self.job.master, verbose=self.job.debug))

    def step(self, name: str, work: Callable[[], int | None]) -> bool:
        """Whether the night can go on."""
        began = time.monotonic()
        code, message = attempt(work, debug=self.job.debug)
        self.report.seconds[name] = round(time.monotonic() - began, 3)
        if message:
            self.report.errors[name] = message
        if code and self.code in (0, INCOMPLETE):
            self.code = code
        return code in (0, INCOMPLETE)

    def screen(self, flags: list[str]) -> int | None:
        index, since = self.job.open_index(self.index_uri), self.report.since_snapshot
        listed, output = self._uri("new-tracks.txt"), self._uri("screen.csv")
        with plain_errors():
            count = list_new_tracks(self.spark, index, read_snapshot(index.uri, since) if since else None, listed)
        if count:
            return invoke(["screen", f"@{listed}", "--indexed", "--output", output, *flags])
        write_table([], SCREEN_SCHEMA, output)  # or last night's rows would pass for tonight's
        self.job.say("There is no new track to screen.")
        return None

    def compare(self) -> None:
        if after := self._network():
            with plain_errors():
                root = storage.normalize(self.index_uri)
                self.report.new_relations = count_new_relations(self.spark, root, self.before, after)

    def end(self, reports: dict[str, dict[str, Any]]) -> None:
        report = self.report
        report.status = {0: "ok", INCOMPLETE: "incomplete"}.get(self.code, "failed")
        report.exit_code, report.finished = self.code, _now()
        report.seconds["total"] = round(time.monotonic() - self.began, 3)
        brief = {
            job: {key: value for key, value in whole.items() if key != "settings"} for job, whole in reports.items()
        }
        report.index, report.network, report.screen = map(brief.get, ("index", "network", "screen"))
        report.failures_by_cause = report.index.pop("failures_by_cause") if report.index else {}
        self._write()

    def _left_unfinished_at(self) -> int | None:
        """The `since_snapshot` of an earlier attempt at this night."""
        try:
            earlier = msgspec.json.decode(storage.read_bytes(self._uri("report.json")), type=NightReport)
            return earlier.since_snapshot if earlier.is_continued() else None
        except NotFoundError:
            return None
        except (StorageError, ValueError) as error:
            self.job.progress.warn(f"new_relations counts from now, since the last report cannot be read: {error}")
            return None

    def _baseline(self) -> tuple[int, Network | None]:
        """The snapshot that relations count as new against, and its network."""
        root, since = storage.normalize(self.index_uri), self.report.since_snapshot
        if since == 0:
            return 0, None
        if since:
            try:
                return since, read_snapshot(root, since).network
            except NotFoundError:
                self.job.progress.warn(f"new_relations counts from now, since snapshot {since} is gone")
        latest = latest_snapshot(root)
        return (latest.number, latest.network) if latest else (0, None)

    def _network(self) -> Network | None:
        snapshot = latest_snapshot(storage.normalize(self.index_uri))
        return snapshot.network if snapshot else None

    def _write(self) -> None:
        text = msgspec.json.format(msgspec.json.encode(self.report)) + b"\n"
        storage.write_bytes(self._uri("reports", f"{self.name}.json"), text)
        storage.write_bytes(self._uri("report.json"), text)

    def _uri(self, *names: str) -> str:
        return storage.join(storage.normalize(self.folder), *names)
