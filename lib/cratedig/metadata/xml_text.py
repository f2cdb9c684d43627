"""XML as players write it, which is not always well formed."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from cratedig.storage.text import text_encoding

CHUNK_BYTES = 1 << 20
DECLARATION = re.compile(r"<\?xml\s[^>]*\?>")
DOCUMENT_TYPE = re.compile(r"<!DOCTYPE[^>]*>")
DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")
# Players copy tags as they are, with characters that XML forbids even as references.
FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
REFERENCE = re.compile(r"&#(?:0*([0-9]{1,7})|x0*([0-9a-fA-F]{1,6}));")
LAST_CODE_POINT = 0x10FFFF


def finished_elements(path: Path) -> Iterator[ElementTree.Element]:
    """Each element when it ends. Several documents may follow each other, as `beet export --append` leaves them."""
    parser: ElementTree.XMLPullParser = ElementTree.XMLPullParser()
    parser.feed("<documents>")
    for text in _pieces(path):
        parser.feed(_allowed(DOCUMENT_TYPE.sub("", DECLARATION.sub("", text))))
        yield from (event[-1] for event in parser.read_events() if isinstance(event[-1], ElementTree.Element))
    parser.feed("</documents>")
    parser.close()
    yield from (event[-1] for event in parser.read_events() if isinstance(event[-1], ElementTree.Element))


def _pieces(path: Path) -> Iterator[str]:
    """The text, cut only before a `<`, so that no reference or declaration is divided."""
    with open(path, "rb") as file:
        data, held = file.read(CHUNK_BYTES), ""
        decoder = codecs.getincrementaldecoder(_encoding(data))(errors="replace")
        while data:
            text, bracket, rest = (held + decoder.decode(data)).rpartition("<")
            yield text
            data, held = file.read(CHUNK_BYTES), bracket + rest
        yield held


def _encoding(head: bytes) -> str:
    if declared := DECLARED_ENCODING.match(head):
        try:
            if b"<?xml ".decode(name := declared[1].decode(), "replace") == "<?xml ":  # else it was saved again since
                return name
        except LookupError:
            pass
    return text_encoding(head)


def _allowed(text: str) -> str:
    """With a space for each forbidden character."""

    def checked(reference: re.Match[str]) -> str:
        code = int(reference[1]) if reference[1] else int(reference[2], 16)
        return " " if code > LAST_CODE_POINT or FORBIDDEN.match(chr(code)) else reference[0]

    return REFERENCE.sub(checked, FORBIDDEN.sub(" ", text))
