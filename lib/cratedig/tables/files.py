"""Putting results into storage so that a failed or repeated run leaves no wrong ones behind."""

import os
import re
import tempfile
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import BinaryIO

from cratedig import storage
from cratedig.errors import StorageError, UsageError
from cratedig.storage.objects import DeniedError
from cratedig.storage.uris import S3_SCHEME, bucket_and_key

COMPLETE_MARKER = "_SUCCESS"
# Only names of this form are ever deleted, so whatever else lies in the folder is safe.
PART_NAME = re.compile(r"part-\d{5,}-cratedig-[0-9a-f]{12}\.(parquet|csv)")


def is_folder(output: str) -> bool:
    return output.endswith(("/", os.sep))


def ending(output: str) -> str:
    return os.path.splitext(output)[1].lower()


def check_destination(output: str, endings: Collection[str], *, folders: bool = True) -> None:
    """Refuse, before any work is done, an output that could not be written afterwards."""
    if not (folders if is_folder(output) else ending(output) in endings):
        choices = ", ".join(endings) + (", or in / for a folder" if folders else "")
        raise UsageError(f"cannot tell what to write to {output!r}: end it in {choices}")
    uri = storage.normalize(output)
    if storage.is_s3(uri):
        _require_bucket(bucket_and_key(uri)[0])
    if "://" in uri:
        return
    folder = Path(uri) if is_folder(output) else Path(uri).parent
    if not is_folder(output) and os.path.isdir(uri):
        raise UsageError(f"cannot write {output}: it is a folder")
    existing = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise UsageError(f"cannot write {output}: {existing} is not a writable folder")


@cache
def _require_bucket(name: str) -> None:
    """Only a listing tells a missing bucket from a missing key."""
    with suppress(DeniedError):  # a bucket may take what it will not list
        next(storage.list_objects(f"{S3_SCHEME}{name}/{COMPLETE_MARKER}"), None)


@contextmanager
def replacing(output: str) -> Iterator[BinaryIO]:
    """A file to write to, which appears whole at `output` if the block succeeds and otherwise not at all."""
    try:
        with tempfile.TemporaryDirectory(prefix="cratedig-") as folder:
            draft = Path(folder, "draft")
            with draft.open("wb") as file:
                yield file
            storage.upload(draft, storage.normalize(output))
    except OSError as error:
        cause = error.strerror or error
        raise StorageError(f"cannot prepare {output} in {tempfile.gettempdir()}: {cause}") from error


@dataclass
class PartFolder:
    """One run's parts in a folder. A part's name depends only on its number, so a retried task replaces its own."""

    uri: str
    run: str = field(default_factory=lambda: uuid.uuid4().hex[:12])
    written: set[str] = field(default_factory=set)

    def part(self, number: int, suffix: str) -> str:
        return storage.join(self.uri, f"part-{number:05d}-cratedig-{self.run}{suffix}")

    def stored_parts(self) -> list[str]:
        """The parts of every run."""
        start = storage.join(self.uri, "part-").removesuffix("part-")
        uris = (info.uri for info in storage.list_objects(self.uri))
        return [uri for uri in uris if PART_NAME.fullmatch(uri.removeprefix(start))]


@contextmanager
def replacing_parts(output: str) -> Iterator[PartFolder]:
    """If the block succeeds, the parts that it adds to `written` replace all earlier ones; otherwise those stay."""
    folder = PartFolder(storage.normalize(output))
    marker = storage.join(folder.uri, COMPLETE_MARKER)
    was_whole = any(info.uri == marker for info in storage.list_objects(folder.uri))
    storage.delete([marker])  # for as long as the folder holds the parts of two runs
    try:
        yield folder
        stored = folder.stored_parts()
        if unseen := folder.written.difference(stored):
            raise StorageError(
                f"{min(unseen)} was written but is not there, so the earlier results stay: on a cluster, a folder "
                "given to --output must be on S3 or shared by every machine; a single file need not be"
            )
    except BaseException:
        with suppress(StorageError):
            storage.delete([uri for uri in folder.stored_parts() if f"-{folder.run}." in uri])
            if was_whole:
                storage.write_bytes(marker, b"")
        raise
    storage.delete([uri for uri in stored if uri not in folder.written])
    storage.write_bytes(marker, b"")
