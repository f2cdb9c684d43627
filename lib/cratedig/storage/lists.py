"""`@LIST` files: one source a line, as `find`, editors, spreadsheets and players write them."""

import glob
import os
import re
import unicodedata
from collections.abc import Iterator

from cratedig import storage
from cratedig.errors import CratedigError, UsageError
from cratedig.storage.globs import split_glob
from cratedig.storage.text import in_code_page, read_raw_lines
from cratedig.storage.uris import SCHEME, UNDECODABLE, to_path

HEADINGS = {"path", "paths", "file", "files", "filename", "uri", "source", "query", "track", "id", "asset id", "isrc"}
# A wrong guess names no file, so guessing is safe here.
CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949", "cp850", "mac_roman", "cp1253", "cp1254")
QUOTED = re.compile(r"""(["'])(.*)\1""", re.DOTALL)


def read_list(uri: str) -> Iterator[tuple[str, str]]:
    """Each entry's URI, and where it stands, for messages."""
    return ((found, where) for found, where, _ in read_entries(uri))


def read_entries(uri: str) -> Iterator[tuple[str, str, str]]:
    """The same, and each entry as it is written, since it may be an id and no path."""
    folders = [storage.normalize("."), uri.rpartition("/")[0] or "/"]
    entries = 0
    for number, line in enumerate(_lines(uri), 1):
        entry = line.strip().rstrip(",;\t ")
        if not entry or (not entries and entry.strip('"').lower() in HEADINGS and not os.path.exists(to_path(entry))):
            continue
        where = f"{uri}, line {number}"
        try:
            found = _locate(line, entry, folders)
        except UsageError as error:
            raise CratedigError(f"{where}: {error}") from error
        if found or not entry.startswith("#"):
            entries += 1
            yield found or _absolute(_unquoted(entry), folders[storage.is_s3(uri)]), where, _unquoted(entry)
    if not entries:
        raise CratedigError(f"{uri} lists nothing; write one file, folder, glob or S3 URI a line")


def _lines(uri: str) -> Iterator[str]:
    for line in read_raw_lines(uri):
        yield from line.rstrip("\r\n").split("\0")  # find -print0


def _locate(line: str, entry: str, folders: list[str]) -> str | None:
    """The first reading of a line that exists on disk, from the working folder or else from the list's."""
    if SCHEME.match(_unquoted(entry)):
        return storage.normalize(in_code_page(_unquoted(entry), "cp1252" if UNDECODABLE.search(entry) else "utf-8"))
    for globbing in (False,) if entry.startswith("#") else (False, True):
        for spelling in _spellings(line, entry):
            for folder in folders:
                uri = _absolute(spelling, folder)
                if not storage.is_s3(uri) and _exists(to_path(uri), globbing):
                    return uri
    return None


def _exists(path: str, globbing: bool) -> bool:
    if not globbing:
        return os.path.exists(path)
    folder, pattern = split_glob(path)
    return bool(pattern) and os.path.isdir(folder) and any(glob.iglob(path.replace("[", "[[]"), recursive=True))


def _spellings(line: str, entry: str) -> Iterator[str]:
    yield line
    text = _unquoted(entry)
    readings = [in_code_page(text, page) for page in CODE_PAGES] if UNDECODABLE.search(text) else []
    for reading in (text, *readings):
        yield reading
        for form in ("NFC", "NFD"):
            yield unicodedata.normalize(form, reading.replace("\\", "/"))


def _unquoted(entry: str) -> str:
    quoted = QUOTED.fullmatch(entry)
    return quoted[2].replace('""', '"') or entry if quoted else entry


def _absolute(entry: str, folder: str) -> str:
    if entry.startswith(("/", "~/")):
        return storage.normalize(entry)
    return storage.normalize(storage.join(folder, entry.removeprefix("./")))
