"""The ISRC in a query's tags, taken from whatever opens the file, so that nothing need fetch it again."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from cratedig.audio.tags import Texts, read_tags


@dataclass
class Tagged:
    isrc: str | None = None


_watched: ContextVar[Tagged | None] = ContextVar("tagged", default=None)


@contextmanager
def own_isrc() -> Iterator[Tagged]:
    """It gains the ISRC of the file that this thread opens within the block."""
    token = _watched.set(tagged := Tagged())
    try:
        yield tagged
    finally:
        _watched.reset(token)


def note_tags(texts: Texts) -> None:
    if tagged := _watched.get():
        tagged.isrc = read_tags([texts]).isrc
