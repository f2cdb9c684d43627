"""The tags that a decoder loses: custom fields, a second tag in one file, and which text is in a legacy code page."""

import struct
from typing import BinaryIO, cast

from tinytag import TinyTag, TinyTagException

from cratedig.audio.file_span import FileSpan
from cratedig.audio.tags import Texts, clean_text, gather_texts

ID3V1_BYTES = 128
APE_FOOTER = struct.Struct("<8s4xII12x")  # mark, bytes of the items and footer, items
APE_ITEM = struct.Struct("<II")  # bytes of the value, flags
APE_NOT_TEXT = 0b110
LARGEST_APE_BYTES = 16 << 20  # with cover art


def complete_texts(texts: Texts, file: FileSpan) -> Texts:
    """The decoder's `texts`, with what only the file's own tag blocks tell."""
    fields = _fields(file, "latin-1")
    if not all(text.isascii() for text in fields.values()):
        # ID3's "Latin-1" is whichever code page the tagger's computer had. Only such text depends on the encoding.
        unicode = set(_fields(file, "ascii").values())
        legacy = {text: _undecoded(text) for text in fields.values() if text not in unicode}
        fields = {key: legacy.get(text, text) for key, text in fields.items()}
        by_reading = {clean_text(text): stored for text, stored in legacy.items()}
        texts = {key: by_reading.get(clean_text(text), text) for key, text in texts.items()}
    return gather_texts([texts, _ape_fields(file), fields])


def _fields(file: FileSpan, encoding: str) -> Texts:
    try:
        tag = TinyTag.get(file_obj=cast(BinaryIO, file.part()), duration=False, encoding=encoding)
    except TinyTagException:  # another container, or a damaged tag: the decoder's reading stands
        return {}
    firsts = {name: values[0].partition("\0")[0] for name, values in tag.as_dict().items() if isinstance(values, list)}
    return gather_texts([{name: text for name, text in firsts.items() if "\ufffd" not in text}])


def _undecoded(latin1: str) -> str:
    return latin1.encode("latin-1", errors="replace").decode(errors="surrogateescape")


def _ape_fields(file: FileSpan) -> Texts:
    """An APEv2 tag at the end of an MP3, where foobar2000 can put one and neither library looks."""
    for end in (file.size, file.size - ID3V1_BYTES):
        footer = file.at(end - APE_FOOTER.size, APE_FOOTER.size) if end >= APE_FOOTER.size else b""
        if footer.startswith(b"APETAGEX") and len(footer) == APE_FOOTER.size:
            _, size, count = APE_FOOTER.unpack(footer)
            return _ape_items(file.at(end - size, size), count) if size <= min(end, LARGEST_APE_BYTES) else {}
    return {}


def _ape_items(data: bytes, count: int) -> Texts:
    fields, start = {}, 0
    while count and (name_end := data.find(b"\0", start + APE_ITEM.size)) >= 0:
        length, flags = APE_ITEM.unpack_from(data, start)
        name, start, count = data[start + APE_ITEM.size : name_end], name_end + 1 + length, count - 1
        if not flags & APE_NOT_TEXT:
            fields[name.decode("latin-1")] = data[name_end + 1 : start].decode(errors="surrogateescape")
    return fields
