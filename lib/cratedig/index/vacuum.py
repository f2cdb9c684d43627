"""Deleting the files that no kept snapshot and no live run needs, and merging the files of verdicts."""

import re
from collections.abc import Iterator
from itertools import pairwise

import msgspec

from cratedig import storage
from cratedig.errors import StorageError
from cratedig.index.opened import OpenIndex
from cratedig.index.runs import LEASE_SECONDS, leased_run, live_runs
from cratedig.index.snapshot import list_snapshots, read_snapshot
from cratedig.index.verdicts import VerdictLog
from cratedig.storage import ObjectInfo
from cratedig.storage.local import is_draft

# Only files named as cratedig names them are ever deleted, whatever else is kept beside an index.
DATA_FILE = re.compile(r"[a-z]+/(?P<run>\d{8}T\d{6}Z_[0-9a-f]{8})-[0-9a-f]{12}\.parquet")
WORK_FILE = re.compile(r"work/(index|network)-[0-9a-f]{16}/[0-9a-f]{32}(\.[^/]*)?")
LEASE_FILE = re.compile(r"leases/\d{8}T\d{6}Z_[0-9a-f]{8}")
# Reviewers, and runs that are just starting, write here without a lease.
UNLEASED_FOLDERS = ("verdicts/", "leases/")


class Vacuuming(msgspec.Struct):
    snapshots: int = 0
    files: int = 0
    bytes: int = 0


def vacuum(index: OpenIndex, *, dry_run: bool = False) -> Vacuuming:
    """Keep the newest snapshots, those that were current within the grace period, and all that a live run touches."""
    settings, outcome = index.settings.index, Vacuuming()
    with leased_run(index.uri, "vacuum") as run:
        if not (lease := storage.stat(run.lease_uri)):
            raise StorageError(f"{run.lease_uri} vanished: run vacuum again")
        now, quiet_since = lease.modified, lease.modified - settings.grace_hours * 3600
        # In this order: a file listed here is either leased below or, if its run has ended, in a snapshot below.
        listed = storage.list_objects(index.uri)
        files = [info for info in listed if DATA_FILE.fullmatch(_path(index, info)) or is_draft(info.uri)]
        others = {name: began for name, began in live_runs(index.uri, now).items() if name != run.name}
        snapshots = list_snapshots(index.uri)
        numbers = sorted(snapshots)
        needed_since = min([quiet_since, *(began - 1 for began in others.values())])  # S3's clock has whole seconds
        superseded = pairwise(numbers[: max(0, len(numbers) - settings.keep_snapshots + 1)])
        expired = [number for number, successor in superseded if snapshots[successor].modified <= needed_since]
        kept = {
            file.path
            for number in numbers
            if number not in expired
            for file in read_snapshot(index.uri, number).files()
        }

        def garbage() -> Iterator[ObjectInfo]:
            yield from (snapshots[number] for number in expired)  # first, so that none is left without its files
            for info in files:
                named = DATA_FILE.fullmatch(_path(index, info))
                if named and named[0] not in kept and named["run"] not in others and info.modified <= quiet_since:
                    yield info
                elif is_draft(info.uri) and info.modified <= needed_since:
                    is_unleased = _path(index, info).startswith(UNLEASED_FOLDERS)
                    if not is_unleased or info.modified < now - LEASE_SECONDS:
                        yield info
            yield from () if others else _abandoned_work(index, quiet_since)
            for info in storage.list_objects(storage.join(index.uri, "leases")):
                if LEASE_FILE.fullmatch(_path(index, info)) and info.modified < now - LEASE_SECONDS:
                    yield info

        def counted() -> Iterator[str]:
            for info in garbage():
                outcome.files, outcome.bytes = outcome.files + 1, outcome.bytes + info.size
                if not dry_run:
                    yield info.uri

        outcome.snapshots = len(expired)
        storage.delete(counted())
        if not dry_run:
            VerdictLog(index.uri).merge()
            run.write_report(outcome, index.settings)
    return outcome


def _abandoned_work(index: OpenIndex, quiet_since: float) -> Iterator[ObjectInfo]:
    """A run of many days that was killed just now keeps all of its work, however old the first of it is."""

    def saved() -> Iterator[tuple[str, ObjectInfo]]:
        files = storage.list_objects(storage.join(index.uri, "work"))
        return ((info.uri.rpartition("/")[0], info) for info in files if WORK_FILE.fullmatch(_path(index, info)))

    recent = {folder for folder, info in saved() if info.modified >= quiet_since}
    return (info for folder, info in saved() if folder not in recent)


def _path(index: OpenIndex, info: ObjectInfo) -> str:
    return info.uri.removeprefix(index.uri).lstrip("/")
