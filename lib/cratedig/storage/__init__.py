"""Local files and S3 objects behind one small interface.

Every function takes URIs as `normalize` gives them and fails with StorageError, or NotFoundError for what is absent.
"""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from types import ModuleType

from cratedig.storage import local
from cratedig.storage.in_force import configure, configured, thread_pool, using
from cratedig.storage.objects import ObjectInfo, RequestCounts, request_counts
from cratedig.storage.uris import is_s3, join, normalize

__all__ = [
    "ObjectInfo",
    "RequestCounts",
    "configure",
    "configured",
    "create_bytes",
    "delete",
    "is_s3",
    "join",
    "list_objects",
    "local_copy",
    "normalize",
    "read_bytes",
    "request_counts",
    "stat",
    "thread_pool",
    "upload",
    "using",
    "write_bytes",
]


def _backend(uri: str) -> ModuleType:
    if not is_s3(uri):
        return local
    from cratedig.storage import s3  # boto3 is slow to import

    return s3


def stat(uri: str) -> ObjectInfo | None:
    """The file or object at `uri`; None if there is none, as for a folder."""
    return _backend(uri).stat(uri)


def read_bytes(uri: str, start: int = 0, length: int | None = None) -> bytes:
    """Up to `length` bytes from offset `start`, in one request."""
    return _backend(uri).read_bytes(uri, start, length)


def write_bytes(uri: str, data: bytes) -> None:
    """Write or replace, atomically and durably, making folders as needed."""
    _backend(uri).write_bytes(uri, data)


def upload(path: Path, uri: str) -> None:
    """As `write_bytes`, from a local file of any size."""
    _backend(uri).upload(Path(path), uri)


def create_bytes(uri: str, data: bytes) -> bool:
    """Write only if nothing is there. Of several writers with different data, exactly one gets True."""
    return _backend(uri).create_bytes(uri, data)


def delete(uris: Iterable[str]) -> None:
    """Delete those that exist."""
    for backend, group in itertools.groupby(uris, key=_backend):
        backend.delete(group)


def list_objects(folder_uri: str, after: str | None = None) -> Iterator[ObjectInfo]:
    """Every file below a folder in order of URI, from the first past the URI `after`. A missing folder is empty."""
    return _backend(folder_uri).list_objects(folder_uri, after)


def local_copy(info: ObjectInfo) -> AbstractContextManager[Path]:
    """The file itself, or a temporary download. NotFoundError if it is gone or no longer `info.version`."""
    return _backend(info.uri).local_copy(info)
