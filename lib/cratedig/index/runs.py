"""A run that writes to an index: its name, the lease that keeps vacuum off its files, and its report."""

import contextlib
import hashlib
import os
import threading
import time
import uuid
from collections.abc import Iterator
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import msgspec

from cratedig import storage
from cratedig.errors import StorageError
from cratedig.settings import Settings
from cratedig.storage.uris import to_path

RENEW_SECONDS = 60.0
# A run whose lease is this old has died.
LEASE_SECONDS = 900.0
_collected: ContextVar[dict[str, dict[str, Any]]] = ContextVar("reports")


@dataclass
class Run:
    root: str
    job: str
    name: str = field(default_factory=lambda: f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}_{uuid.uuid4().hex[:8]}")
    timings: dict[str, float] = field(default_factory=dict)
    started: float = field(default_factory=time.monotonic)

    @property
    def lease_uri(self) -> str:
        return storage.join(self.root, "leases", self.name)

    @contextlib.contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        start = time.monotonic()
        yield
        self.timings[stage] = round(self.timings.get(stage, 0.0) + time.monotonic() - start, 3)

    @contextlib.contextmanager
    def scratch(self, purpose: str) -> Iterator[str]:
        """A folder that every machine of this run can reach, emptied afterwards, or by vacuum if the run is killed."""
        digest = hashlib.sha256(f"{self.name} {purpose}".encode()).hexdigest()[:16]
        folder = storage.join(self.root, "work", f"{self.job}-{digest}")
        try:
            yield folder
        finally:
            with contextlib.suppress(StorageError):
                storage.delete(info.uri for info in storage.list_objects(folder))
            with contextlib.suppress(OSError):
                os.rmdir(to_path(folder))

    def report_uri(self, ending: str) -> str:
        return storage.join(self.root, "reports", f"{self.name}-{self.job}{ending}")

    def write_report(self, outcome: Any, settings: Settings) -> None:
        timings = self.timings | {"total": round(time.monotonic() - self.started, 3)}
        report = {
            "job": self.job,
            "run": self.name,
            **msgspec.to_builtins(outcome),
            "seconds": timings,
            "settings": settings,
        }
        storage.write_bytes(self.report_uri(".json"), msgspec.json.format(msgspec.json.encode(report)) + b"\n")
        collect_report(self.job, report)


def collect_report(job: str, report: dict[str, Any]) -> None:
    _collected.get({})[job] = report


@contextlib.contextmanager
def collected_reports() -> Iterator[dict[str, dict[str, Any]]]:
    """Fills with the report of each job that writes one within the block."""
    token = _collected.set({})
    try:
        yield _collected.get()
    finally:
        _collected.reset(token)


@contextlib.contextmanager
def leased_run(root: str, job: str) -> Iterator[Run]:
    """Take the lease before reading the snapshot: vacuum keeps every snapshot that a live run may have read."""
    run = Run(root, job)
    storage.write_bytes(run.lease_uri, b"")
    began = storage.stat(run.lease_uri)
    content = str(began.modified if began else 0.0).encode()  # by the storage's clock, as vacuum compares them
    done = threading.Event()

    def renew() -> None:
        while not done.wait(RENEW_SECONDS):
            with contextlib.suppress(StorageError):
                storage.write_bytes(run.lease_uri, content)

    renewer = threading.Thread(target=copy_context().run, args=(renew,), daemon=True)  # keeps the storage settings
    renewer.start()
    try:
        yield run
    finally:
        done.set()
        renewer.join()
        with contextlib.suppress(StorageError):
            storage.delete([run.lease_uri])


def live_runs(root: str, now: float) -> dict[str, float]:
    """When each run that holds a lease began."""
    runs = {}
    for lease in storage.list_objects(storage.join(root, "leases")):
        if now - lease.modified < LEASE_SECONDS and storage.stat(lease.uri):
            try:
                runs[lease.uri.rpartition("/")[2]] = float(storage.read_bytes(lease.uri) or lease.modified)
            except (StorageError, ValueError):
                runs[lease.uri.rpartition("/")[2]] = 0.0  # when in doubt, keep everything
    return runs
