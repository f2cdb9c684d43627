"""What a decoder loses of tags: custom fields, further values, a second tag, and which text needs a code page."""

import struct
from collections.abc import Iterable
from typing import BinaryIO, cast

from tinytag import TinyTag, TinyTagException

from cratedig.audio.code_pages import decoded
from cratedig.audio.containers import id3_block, matroska_tags
from cratedig.audio.file_span import FileSpan
from cratedig.audio.tags import NAME_KEYS, Texts, clean_text, gather_texts, is_wanted, joined_values, tag_key

ID3V1_BYTES = 128
APE_FOOTER = struct.Struct("<8s4xII12x")  # mark, bytes of the items and footer, items
APE_ITEM = struct.Struct("<II")  # bytes of the value, flags
APE_NOT_TEXT = 0b110
LARGEST_APE_BYTES = 16 << 20  # with cover art
ASF = b"\x30\x26\xb2\x75"
VORBIS_CONTAINERS = (b"fLaC", b"OggS")  # FFmpeg itself joins their values

Values = dict[str, list[str]]  # every value of each tag, by `tag_key`


def _keep_artists_apart() -> None:
    """tinytag adds ARTISTS to ARTIST, which would make "A feat. B" three artists. Only the decoder process has it."""
    for parser in TinyTag.__subclasses__():
        for names in vars(parser).values():
            if isinstance(names, dict):
                names.update({name: "other.artists" for name in names if tag_key(str(name)) == "artists"})


_keep_artists_apart()


def complete_texts(texts: Texts, file: FileSpan) -> Texts:
    """The decoder's `texts`, with what only the file's own tag blocks tell."""
    fields, legacy = _fields(file)
    by_reading = {clean_text(text): stored for text, stored in legacy.items()}
    texts = {key: by_reading.get(clean_text(text), text) for key, text in texts.items()}
    ape = _ape_fields(file)
    # What follows a NUL in a field of fixed width is left over from an earlier value.
    fields = {key: [text.partition("\0")[0] for text in values] for key, values in fields.items()}
    texts = gather_texts([texts, _firsts(ape), _firsts(fields)])
    blocks = [ape, *map(_by_key, matroska_tags(file))]
    if id3 := id3_block(file):  # tinytag would mix its values with those of the file's other tags
        blocks.append(_by_key((key, text) for key, values in _fields(id3)[0].items() for text in values))
    elif file.at(0, len(ASF)) == ASF:  # the first value lies in another object than the rest, and may be read last
        blocks.append({key: sorted(values, key=lambda text: text != texts.get(key)) for key, values in fields.items()})
    elif file.at(0, 4) not in VORBIS_CONTAINERS:
        blocks.append(fields)
    return {key: _with_other_values(key, text, blocks) for key, text in texts.items()}


def _with_other_values(key: str, text: str, blocks: list[Values]) -> str:
    """All values of the block that `text` came from. Another block is another tagger's opinion, and adds none."""
    if key not in NAME_KEYS:
        return text
    readings = {clean_text(text), clean_text(decoded(text, "latin-1"))}  # in AAC, FFmpeg prefers ID3v1's bytes
    fitting = (block[key] for block in blocks if not readings.isdisjoint(map(clean_text, block.get(key, ()))))
    longest = max([[text], *fitting], key=len)
    return joined_values(longest)


def _firsts(fields: Values) -> Texts:
    return {key: next(filter(clean_text, values), "") for key, values in fields.items()}


def _by_key(pairs: Iterable[tuple[str, str]]) -> Values:
    """A tag has several values if its name is repeated, or if NULs divide its text."""
    fields: Values = {}
    for name, text in pairs:
        fields.setdefault(tag_key(name), []).extend(text.split("\0"))
    return fields


def _fields(file: FileSpan) -> tuple[Values, dict[str, str]]:
    """What tinytag finds; and the stored form of each text in a legacy code page, by its reading as Latin-1."""
    fields, legacy = _read_fields(file, "latin-1"), {}
    if not all(text.isascii() for values in fields.values() for text in values):
        # ID3's "Latin-1" is whichever code page the tagger's computer had. Only such text depends on the encoding.
        unicode = {text for values in _read_fields(file, "ascii").values() for text in values}
        legacy = {text: _undecoded(text) for values in fields.values() for text in values if text not in unicode}
    fields = {key: [legacy.get(text, text) for text in values] for key, values in fields.items()}
    return fields, {text.partition("\0")[0]: stored.partition("\0")[0] for text, stored in legacy.items()}


def _read_fields(file: FileSpan, encoding: str) -> Values:
    try:
        tag = TinyTag.get(file_obj=cast(BinaryIO, file.part()), duration=False, encoding=encoding)
    except TinyTagException:  # another container, or a damaged tag: the decoder's reading stands
        return {}
    fields: Values = {}
    for name, values in tag.as_dict().items():
        if isinstance(values, list) and is_wanted(key := tag_key(name)):
            fields.setdefault(key, [text for text in values if "\ufffd" not in text.partition("\0")[0]])
    return fields


def _undecoded(latin1: str) -> str:
    return latin1.encode("latin-1", errors="replace").decode(errors="surrogateescape")


def _ape_fields(file: FileSpan) -> Values:
    """An APEv2 tag at the end. foobar2000 can put one on an MP3, where neither library looks."""
    for end in (file.size, file.size - ID3V1_BYTES):
        footer = file.at(end - APE_FOOTER.size, APE_FOOTER.size) if end >= APE_FOOTER.size else b""
        if footer.startswith(b"APETAGEX") and len(footer) == APE_FOOTER.size:
            _, size, count = APE_FOOTER.unpack(footer)
            return _ape_items(file.at(end - size, size), count) if size <= min(end, LARGEST_APE_BYTES) else {}
    return {}


def _ape_items(data: bytes, count: int) -> Values:
    fields, start = [], 0
    while count and (name_end := data.find(b"\0", start + APE_ITEM.size)) >= 0:
        length, flags = APE_ITEM.unpack_from(data, start)
        name, start, count = data[start + APE_ITEM.size : name_end], name_end + 1 + length, count - 1
        if not flags & APE_NOT_TEXT:
            fields.append((name.decode("latin-1"), data[name_end + 1 : start].decode(errors="surrogateescape")))
    return _by_key(fields)
