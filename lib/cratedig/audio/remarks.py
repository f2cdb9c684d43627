"""Remarks: what part of an input was left unread. They arise deep in a reader, and end in the `note` of its rows."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[str], object] | None] = ContextVar("listener", default=None)


def remark(text: str) -> None:
    """Tell whoever listens to the file that this thread is reading."""
    if listener := _listener.get():
        listener(text)


@contextmanager
def listening(listener: Callable[[str], object]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def collected_remarks() -> Iterator[list[str]]:
    """A list that gains the remarks made within the block."""
    remarks: list[str] = []
    with listening(remarks.append):
        yield remarks


def as_note(*texts: str | None) -> str | None:
    """One note of those that are not empty. A file that is read twice gives its remarks twice."""
    return "; ".join(dict.fromkeys(filter(None, texts))) or None
