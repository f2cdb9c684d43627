"""Files on a disk or a network mount."""

import contextlib
import errno
import fcntl
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from stat import S_ISREG
from typing import BinaryIO

from cratedig.errors import NotFoundError, StorageError
from cratedig.storage.objects import ObjectInfo, count
from cratedig.storage.uris import from_path, to_path

ABSENT = (FileNotFoundError, NotADirectoryError)
# How FAT, SMB and FUSE mounts answer a call that they do not offer.
UNSUPPORTED = (errno.EPERM, errno.ENOTSUP, errno.ENOSYS, errno.EINVAL, errno.EMLINK)
DRAFT_NAME = re.compile(r"\.[0-9a-f]{32}\.tmp")  # as `_staged` gives them
ADVICE = {
    errno.ENOSPC: "free some space and run again",
    errno.EDQUOT: "free some space and run again",
    errno.EACCES: "check its permissions",
    errno.EPERM: "check its permissions",
    errno.EROFS: "choose a writable place",
}


@contextlib.contextmanager
def explained(action: str, uri: str, cause: str | None = None) -> Iterator[None]:
    """Turn the system's errors into one-line storage errors."""
    try:
        yield
    except OSError as error:
        kind = NotFoundError if isinstance(error, ABSENT) and action != "write" else StorageError
        advice = ADVICE.get(error.errno or 0, "check the path and its disk")
        raise kind(f"cannot {action} {uri}: {error.strerror or error}; {advice}").because(
            cause or kind.cause
        ) from error


def describe(uri: str, status: os.stat_result) -> ObjectInfo:
    return ObjectInfo(uri, status.st_size, f"{status.st_mtime_ns:x}-{status.st_size:x}", status.st_mtime)


def stat(uri: str) -> ObjectInfo | None:
    count(requests=1)
    with explained("read", uri):
        try:
            status = os.stat(to_path(uri))
        except ABSENT:
            return None
    return describe(uri, status) if S_ISREG(status.st_mode) else None


def read_bytes(uri: str, start: int, length: int | None) -> bytes:
    with explained("read", uri), open(to_path(uri), "rb") as file:
        file.seek(start)
        data = file.read(length)
    count(requests=1, bytes_read=len(data))
    return data


def write_bytes(uri: str, data: bytes) -> None:
    with _staged(uri, lambda file: file.write(data)) as (draft, target):
        os.replace(draft, target)


def upload(path: Path, uri: str) -> None:
    with (
        explained("read", str(path)),
        open(path, "rb") as source,
        _staged(uri, lambda file: shutil.copyfileobj(source, file)) as (draft, target),
    ):
        os.replace(draft, target)


def create_bytes(uri: str, data: bytes) -> bool:
    with _staged(uri, lambda file: file.write(data)) as (draft, target):
        try:
            os.link(draft, target)
        except FileExistsError:
            return os.stat(draft).st_nlink > 1  # NFS repeats a link whose reply was lost, and the repeat fails
        except OSError as error:
            if error.errno not in UNSUPPORTED:
                raise
            return _rename_if_absent(draft, target)
        return True


def _rename_if_absent(draft: Path, target: Path) -> bool:
    """Without hard links, writers take turns. The system drops the lock of a writer that is killed."""
    with _opened_folder(target.parent) as folder:
        fcntl.flock(folder, fcntl.LOCK_EX)
        if os.path.lexists(target):
            return False
        os.rename(draft, target)
        return True


@contextlib.contextmanager
def _staged(uri: str, fill: Callable[[BinaryIO], object]) -> Iterator[tuple[Path, Path]]:
    """A complete, flushed draft beside the target, for the caller to put in place."""
    target = Path(to_path(uri))
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    with explained("write", uri):
        _make_folder(target.parent)
        try:
            with open(draft, "xb") as file:
                fill(file)
                file.flush()
                os.fsync(file.fileno())
                count(requests=1, bytes_written=file.tell())
            yield draft, target
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()
        _flush_folder(target.parent)


def is_draft(uri: str) -> bool:
    """Whether this is a file that is still being written, or that a killed writer left."""
    return bool(DRAFT_NAME.fullmatch(uri.rpartition("/")[2]))


def _make_folder(folder: Path) -> None:
    if not folder.exists():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        _flush_folder(folder.parent)


def _flush_folder(folder: Path) -> None:
    try:
        with _opened_folder(folder) as descriptor:
            os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (*UNSUPPORTED, errno.EACCES):
            raise


@contextlib.contextmanager
def _opened_folder(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def delete(uris: Iterable[str]) -> None:
    for uri in uris:
        count(requests=1)
        with explained("delete", uri), contextlib.suppress(*ABSENT):
            os.unlink(to_path(uri))


def list_objects(folder: str, after: str | None) -> Iterator[ObjectInfo]:
    count(requests=1)
    with explained("list", folder):
        try:
            with os.scandir(to_path(folder)) as scan:
                # The slash gives S3's order, in which "a.txt" comes before "a/b".
                entries = sorted(scan, key=lambda entry: entry.name + "/" * entry.is_dir(follow_symlinks=False))
        except ABSENT:
            return
        for entry in entries:
            uri = from_path(entry.path)
            if entry.is_symlink() and not os.path.exists(entry):
                continue
            if entry.is_dir():
                if not (entry.is_symlink() and leads_back(entry.path)):
                    yield from list_objects(uri, after)
            elif (after is None or uri > after) and entry.is_file():
                with contextlib.suppress(*ABSENT):
                    yield describe(uri, entry.stat())


def leads_back(link: str) -> bool:
    """Whether a link to a folder points at, or above, a folder on the way to that link."""
    target = Path(os.path.realpath(link))
    return any(Path(os.path.realpath(folder)).is_relative_to(target) for folder in Path(link).parents)


@contextlib.contextmanager
def local_copy(info: ObjectInfo) -> Iterator[Path]:
    _require_version(info)
    count(bytes_read=info.size)
    try:
        yield Path(to_path(info.uri))
    except Exception:
        _require_version(info)  # a file that is still being written is not a bad file
        raise
    _require_version(info)


def _require_version(info: ObjectInfo) -> None:
    now = stat(info.uri)
    if now is None:
        raise NotFoundError(f"{info.uri} no longer exists")
    if info.version and now.version != info.version:
        raise NotFoundError(f"{info.uri} changed after it was listed; run again")
