"""What the local and the S3 back end have in common."""

import threading
from collections import Counter
from typing import NamedTuple

from cratedig.errors import StorageError


class DeniedError(StorageError):
    """S3 refuses access. Under a policy that limits listing to a prefix, it says so of absent keys too."""

    cause = "access denied"


class ArchivedError(DeniedError):
    """The object must be restored before any machine can read it."""

    cause = "archived"


class ObjectInfo(NamedTuple):
    """A file or object. `version` changes when its content does; `modified` is in seconds since 1970.

    A listing of sources gives an `identity` to a file that may have other names, and says if this one is `symbolic`.
    """

    uri: str
    size: int
    version: str
    modified: float = 0.0
    identity: str | None = None
    symbolic: bool = False


class RequestCounts(NamedTuple):
    """Storage traffic. On S3 a request is one HTTP request, retries included; on a disk it is one operation."""

    requests: int
    bytes_read: int
    bytes_written: int


_traffic: Counter[str] = Counter()
_traffic_lock = threading.Lock()


def count(**amounts: int) -> None:
    with _traffic_lock:
        _traffic.update(amounts)


def request_counts() -> RequestCounts:
    """This process's traffic so far."""
    with _traffic_lock:
        return RequestCounts(*(_traffic[name] for name in RequestCounts._fields))
