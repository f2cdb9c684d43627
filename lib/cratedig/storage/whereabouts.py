"""What has become of a file that a listing did not show, and which names are one file."""

import os
from collections.abc import Callable
from pathlib import PurePath

from cratedig import storage
from cratedig.errors import StorageError
from cratedig.storage import local
from cratedig.storage.objects import DeniedError, ObjectInfo
from cratedig.storage.uris import from_path, is_s3, to_path

PRESENT, ABSENT, UNREACHABLE = "present", "absent", "unreachable"


def identified(path: str, real_path: str, status: os.stat_result, *, symbolic: bool) -> ObjectInfo:
    """The file with an `identity` that all its names share. It is None where that would be its own URI."""
    info = local.describe(from_path(path), status)
    if status.st_nlink > 1:  # the number of a device differs between the machines that mount it
        return info._replace(identity=f"{status.st_ino:x}-{info.version}", symbolic=symbolic)
    return info if real_path == path else info._replace(identity=from_path(real_path), symbolic=symbolic)


def with_identity(info: ObjectInfo) -> ObjectInfo:
    if is_s3(info.uri):
        return info
    path = to_path(info.uri)
    with local.explained("read", info.uri):
        return identified(path, os.path.realpath(path), os.stat(path), symbolic=os.path.islink(path))


def look_for(uri: str, names_in: Callable[[str], list[str]] = os.listdir) -> tuple[str, str | None]:
    """PRESENT, ABSENT or UNREACHABLE, and a present file's identity. Any doubt makes a file unreachable."""
    try:
        if is_s3(uri):
            return PRESENT if _has_key(uri) else ABSENT, None
        path = PurePath(to_path(uri))
        if not (info := storage.stat(uri)):
            dangling = any(os.path.islink(step) and not os.path.exists(step) for step in (path, *path.parents))
            return UNREACHABLE if dangling else ABSENT, None
        return (PRESENT, with_identity(info).identity) if _is_spelled_so(path, names_in) else (ABSENT, None)
    except StorageError:
        return UNREACHABLE, None


def _has_key(uri: str) -> bool:
    from cratedig.storage import s3

    try:
        return storage.stat(uri) is not None
    except DeniedError:
        return any(info.uri == uri for info in next(s3.list_pages(uri, first_keys=1))[0])


def _is_spelled_so(path: PurePath, names_in: Callable[[str], list[str]]) -> bool:
    """A disk that ignores case still opens a file by the name that it had before only its case was changed."""
    for step in (path, *path.parents[:-1]):
        try:
            names = names_in(str(step.parent))
        except OSError:
            continue
        if step.name not in names and step.name.casefold() in map(str.casefold, names):
            return False
    return True
