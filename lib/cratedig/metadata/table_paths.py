"""The ways in which a metadata table's path can name a track, even one that was written on another machine."""

import re
import unicodedata
from collections.abc import Iterator
from urllib.parse import unquote

from cratedig.storage.uris import S3_SCHEME

ADDRESS = re.compile(r"(?:file|smb|afp):(?://localhost(?=/)|//(?=/))?", re.IGNORECASE)
# iTunes on older Macs: Macintosh HD:Users:me:Music:song.mp3
COLON_PATH = re.compile(r"[^:/\\]{2,}(?::[^:/\\ ][^:/\\]*){2,}")
ABSOLUTE = re.compile(r"/|[A-Za-z]:/|~/|Macintosh HD/|s3://")
# 01.mp3 and Track 1.flac are in every album.
GENERIC_NAME = re.compile(r"(?:[\W\d_]|audio|track|titel|piste|pista|side|disc|cd)*[ab]?\.\w+", re.IGNORECASE)


def spelling_of(path: str) -> str:
    """With plain slashes, and without a scheme or escapes that only say that it is a file."""
    if address := ADDRESS.match(path):
        try:
            path = unquote(path[address.end() :], errors="strict")
        except UnicodeDecodeError:  # such a name is most often in Windows-1252, and the table has it as text
            path = unquote(path[address.end() :], "cp1252")
    path = re.sub("^s3[an]://", S3_SCHEME, path.replace("\\", "/"))
    return re.sub(r"^(?:\./)+", "", path)


def key_of(spelling: str) -> str:
    return unicodedata.normalize("NFC", unicodedata.normalize("NFD", spelling).casefold())


def track_endings(path: str, roots: frozenset[str]) -> Iterator[tuple[str, bool]]:
    """Every ending of a track's path, and whether it is the whole of it or the path from a source."""
    yield path, True
    for slash in re.finditer("/(?!/)", path):
        yield path[slash.end() :], path[: slash.start()] in roots


def row_endings(path: str) -> Iterator[tuple[str, bool]]:
    """A row's path and, if it is absolute, its endings; and whether one may name a track from below its source."""
    yield path, True
    if COLON_PATH.fullmatch(path):
        path = "/" + path.replace(":", "/")
    if ABSOLUTE.match(path):
        is_telling = not GENERIC_NAME.fullmatch(path.rpartition("/")[2])
        for slash in re.finditer("/(?!/)", path):
            ending = path[slash.end() :]
            yield ending, ending.count("/") >= (1 if is_telling else 2)
