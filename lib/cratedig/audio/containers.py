"""Where containers keep the tags that FFmpeg reduces to one value each."""

from collections.abc import Iterator
from typing import Literal

from cratedig.audio.file_span import FileSpan

ID3_HEADER_BYTES = 10
DSF_TAG_POINTER = slice(20, 28)
RF64_DATA_SIZE = slice(28, 36)  # stands for a chunk size of all ones
CHUNK_ORDERS: dict[bytes, Literal["little", "big"]] = {b"RIFF": "little", b"RF64": "little", b"FORM": "big"}
MOST_CHUNKS = 1000  # chosen: a file has a dozen, and a run of zeros reads as millions
MATROSKA = b"\x1a\x45\xdf\xa3"
SEGMENT, TAGS, TAG, SIMPLE_TAG, TAG_NAME, TAG_STRING = 0x18538067, 0x1254C367, 0x7373, 0x67C8, 0x45A3, 0x4487
LONGEST_ELEMENT_HEADER = 12  # bytes: four of id and eight of size
LONGEST_TEXT = 1 << 16  # bytes, chosen: a damaged size must not fill memory


def id3_block(file: FileSpan) -> FileSpan | None:
    """The ID3v2 tag alone: before the audio, in a chunk of a WAV or AIFF file, or at the end of a DSF file."""
    head = file.at(0, RF64_DATA_SIZE.stop)
    if head.startswith(b"DSD "):
        start = int.from_bytes(head[DSF_TAG_POINTER], "little")
    else:
        start = next((at for kind, at in _chunks(file, head) if kind.lower() == b"id3 "), 0)
    header = file.at(start, ID3_HEADER_BYTES)
    if not header.startswith(b"ID3"):
        return None
    size = sum(byte << 7 * place for place, byte in enumerate(reversed(header[6:])))
    return file.part(start, min(start + ID3_HEADER_BYTES + size, file.size))


def _chunks(file: FileSpan, head: bytes) -> Iterator[tuple[bytes, int]]:
    """The kind of each chunk, and where its content begins."""
    if not (order := CHUNK_ORDERS.get(head[:4])):
        return
    at = 12
    for _ in range(MOST_CHUNKS):
        if len(header := file.at(at, 8)) < 8:
            return
        yield header[:4], at + 8
        size = int.from_bytes(head[RF64_DATA_SIZE] if header[4:] == b"\xff" * 4 else header[4:], order)
        at += 8 + size + size % 2


def matroska_tags(file: FileSpan) -> Iterator[list[tuple[str, str]]]:
    """The names and values of each Tag element, which describes one thing, such as the album or the song."""
    if file.at(0, len(MATROSKA)) != MATROSKA:
        return
    for tag in _descendants(file, SEGMENT, TAGS, TAG):
        yield [(_text(simple, TAG_NAME), _text(simple, TAG_STRING)) for simple in _descendants(tag, SIMPLE_TAG)]


def _text(parent: FileSpan, kind: int) -> str:
    data = next((element.at(0, LONGEST_TEXT) for element in _descendants(parent, kind)), b"")
    return data.rstrip(b"\0").decode(errors="surrogateescape")


def _descendants(parent: FileSpan, kind: int, *below: int) -> Iterator[FileSpan]:
    """The contents of the EBML elements at this path. An id or a size is one byte longer than its leading zeros."""
    at = 0
    while header := parent.at(at, LONGEST_ELEMENT_HEADER):
        id_bytes = 9 - header[0].bit_length()
        if id_bytes > 4 or not any(header[id_bytes : id_bytes + 1]):
            return
        size_bytes = 9 - header[id_bytes].bit_length()
        size = int.from_bytes(header[id_bytes : id_bytes + size_bytes]) & (1 << 7 * size_bytes) - 1
        is_open_ended = size == (1 << 7 * size_bytes) - 1
        start = at + id_bytes + size_bytes
        at = parent.size if is_open_ended else min(start + size, parent.size)
        if int.from_bytes(header[:id_bytes]) == kind:
            yield from _descendants(parent.part(start, at), *below) if below else [parent.part(start, at)]
