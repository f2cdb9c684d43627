"""Lines of text files as editors, shells and spreadsheets save them."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from cratedig import storage
from cratedig.errors import CratedigError, NotFoundError
from cratedig.storage.local import explained
from cratedig.storage.uris import UNDECODABLE

HEAD_BYTES = 4096
LONGEST_LINE = 1 << 24  # characters; keeps a file without line ends from filling memory
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a ZIP archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"%PDF": "a PDF",
    b"{\\rtf": "rich text",
}
# What other code pages look like when read as Windows-1252: runs of accents, or symbols inside a word.
NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0«»“”„‘’–—…]{4}|[A-Za-z][‚ƒ†‡ˆ‰‹›˜¢£¤¥¦§¨¬¯±³¶¹¼¾Ÿ]+[a-z]|[a-z][ŠŽŒ]|\ufffd")


def require_file(uri: str) -> storage.ObjectInfo:
    if info := storage.stat(uri):
        return info
    raise NotFoundError(f"there is no file {uri}; check the path")


def read_lines(uri: str, *, warn: Callable[[str], object] | None = None) -> Iterator[str]:
    """Lines with their ends, from UTF-8, UTF-16, UTF-32 or Windows-1252, gzipped or not.

    No file says which code page it is in, so `warn` is told once when Windows-1252 is assumed, and text that
    makes no sense in it is an error.
    """
    for number, line in enumerate(read_raw_lines(uri), 1):
        if not line.isascii() and UNDECODABLE.search(line):
            line = UNDECODABLE.sub(lambda byte: in_code_page(byte[0], "cp1252"), line)  # the rest may be UTF-8
            if NOT_WESTERN.search(line):
                raise CratedigError(f"{uri}, line {number}: neither UTF-8 nor Windows-1252; save the file as UTF-8")
            if warn:
                warn(f"{uri} is not UTF-8 and is read as Windows-1252, line {number} as {line.strip()[:80]!r}")
                warn = None
        yield line


def in_code_page(line: str, code_page: str) -> str:
    """A line from `read_raw_lines`, read in another encoding."""
    return line.encode(errors="surrogateescape").decode(code_page, errors="replace")


def read_raw_lines(uri: str) -> Iterator[str]:
    """As `read_lines`, but bytes that are not UTF-8 stay, as surrogates."""
    with storage.local_copy(require_file(uri)) as path, explained("read", uri):
        try:
            with _open_text(path, uri) as text:
                while line := text.readline(LONGEST_LINE):
                    if len(line) == LONGEST_LINE:
                        raise CratedigError(f"{uri} has a line of over {LONGEST_LINE} characters; is it a text file?")
                    yield line.lstrip("\ufeff").rstrip("\x1a")  # marks inside joined files; DOS's end of file
        except (UnicodeError, EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise CratedigError(f"{uri} is damaged or cut short ({error}); save it again as UTF-8") from error


def _open_text(path: Path, uri: str) -> io.TextIOWrapper:
    with open(path, "rb") as file:
        opener: Callable = gzip.open if file.read(2) == b"\x1f\x8b" else open
    with opener(path, "rb") as file:
        head = file.read(HEAD_BYTES)
    for signature, kind in NOT_TEXT.items():
        if head.startswith(signature):
            raise CratedigError(f"{uri} is {kind}; save it as plain text or CSV, in UTF-8")
    encoding = text_encoding(head)
    return opener(path, "rt", encoding=encoding, errors="surrogateescape" if encoding == "utf-8" else None, newline="")


def text_encoding(head: bytes) -> str:
    for mark, encoding in MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
