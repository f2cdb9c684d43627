"""Ids and ISRCs as names of tracks. An id is compared as it is written, and an ISRC however it is punctuated."""

import re
from collections.abc import Iterator

from cratedig.audio.tags import SEPARATOR

# A pattern that Python, Java and DuckDB read alike. It applies to upper case.
NOT_OF_ISRC = r"^ *ISRC[: ]+|[^A-Z0-9]"
ID, ISRC = "id:", "isrc:"  # what each kind of key begins with


def plain_isrc(text: str) -> str:
    """`us-rc1-76-07839` is `USRC17607839`."""
    return re.sub(NOT_OF_ISRC, "", text.upper())


def id_keys(track_id: str | None, isrc: str | None) -> Iterator[str]:
    """What a track is looked up by, the surer key first. A tag may hold several ISRCs."""
    if track_id:
        yield ID + track_id
    yield from (ISRC + plain for plain in map(plain_isrc, (isrc or "").split(SEPARATOR)) if plain)


def name_keys(name: str) -> list[str]:
    """The keys of the tracks that a name may stand for. A path, such as US/RC1/7607839, is no ISRC."""
    return list(id_keys(name.strip(), None if "/" in name else name))
