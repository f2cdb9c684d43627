"""The storage settings that a request is made under."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar

from cratedig.settings.inputs import StorageSettings

_of_process = StorageSettings()
_of_call: ContextVar[StorageSettings] = ContextVar("storage settings")


def configure(settings: StorageSettings) -> None:
    """For a process that has one job: a command, or a Spark worker. In a user's program, call `using` instead."""
    global _of_process
    _of_process = settings


@contextmanager
def using(settings: StorageSettings) -> Iterator[None]:
    """These settings hold within the block, in this thread only, so each open index can have its own."""
    token = _of_call.set(settings)
    try:
        yield
    finally:
        _of_call.reset(token)


def configured() -> StorageSettings:
    """The settings that hold here, for a request or for a driver to hand to its tasks."""
    return _of_call.get(_of_process)


def thread_pool(threads: int) -> ThreadPoolExecutor:
    """Threads that work under the caller's settings, which a plain thread does not inherit."""
    return ThreadPoolExecutor(threads, initializer=_of_call.set, initargs=(configured(),))
