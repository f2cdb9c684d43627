"""A track's tags, from the many spellings that containers and taggers use."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from cratedig.audio.code_pages import as_bytes, decoded, guess_code_page, is_legacy

# A file's tags as they were written, by `tag_key`. Bytes that are not UTF-8 are surrogates.
Texts = dict[str, str]

LONGEST_TAG = 1000  # characters of one value; anything longer is lyrics or garbage in the wrong field
LONGEST_VALUES = 20_000  # characters of all values of a tag; chosen to hold the names of a choir and an orchestra
CUE_SHEET, LONGEST_CUE_SHEET = "cuesheet", 1 << 20
SEPARATOR = ";"  # between the values of one tag, as FFmpeg joins those of Vorbis comments
# Best first.
KEYS = {
    "artist": ("artist", "author", "artists", "albumartist", "performer"),
    "title": ("title",),
    "album": ("album", "albumtitle"),
    "genre": ("genre",),
    "isrc": ("isrc", "tsrc"),
}
NAME_KEYS = frozenset(key for keys in KEYS.values() for key in keys)
DATE_KEYS = ("date", "year", "tdrc", "tyer", "tdrl", "releasedate", "releasetime", "datereleased", "daterecorded")
# A reissue's original date says who sampled whom. Taggers spell it out in many ways, or use an ID3 frame's name.
ORIGINAL_DATE = re.compile("orig(inal)?(released?)?(date|year|time)(released)?|(date|year)original|[tx]dor|tory?")
YEAR = re.compile(r"(?<!\d)(1[0-9]{3}|20[0-9]{2})(?:[01]\d[0-3]\d)?(?!\d)")
CONTROL = re.compile("[\x00-\x1f\x7f-\xa0\ufeff\ufffe\uffff]+")


class Tags(NamedTuple):
    artist: str | None = None
    title: str | None = None
    album: str | None = None
    year: int | None = None
    genre: str | None = None
    isrc: str | None = None


def tag_key(name: str) -> str:
    """`ORIGINAL YEAR`, `original_year` and `WM/OriginalYear` are one key."""
    return re.sub(r"^wm/|[\W_]+", "", name.lower())


def is_wanted(key: str) -> bool:
    return key in NAME_KEYS or key == CUE_SHEET or _is_date(key)


def _is_date(key: str) -> bool:
    return key in DATE_KEYS or bool(ORIGINAL_DATE.fullmatch(key))


def joined_values(values: Iterable[str]) -> str:
    """One text of a tag's values, without blank and repeated ones."""
    return SEPARATOR.join(dict.fromkeys(filter(None, (value.strip("\ufeff ") for value in values))))


def gather_texts(sources: Iterable[Mapping[str, str]]) -> Texts:
    """The tags that matter, from dictionaries of which the earlier wins."""
    texts: Texts = {}
    for source in sources:
        for name, value in source.items():
            key = tag_key(name)
            if YEAR.search(value) if _is_date(key) else is_wanted(key) and clean_text(value):
                texts.setdefault(key, value[:LONGEST_CUE_SHEET] if key == CUE_SHEET else _bounded(value))
    return texts


def _bounded(text: str) -> str:
    return SEPARATOR.join(value[:LONGEST_TAG] for value in text.split(SEPARATOR))[:LONGEST_VALUES]


def legacy_bytes(texts: Texts) -> bytes:
    """All the text that needs a code page. It was written by one program, so it is judged as one."""
    return b"\n".join(as_bytes(text) for text in texts.values() if is_legacy(text))


def read_tags(sources: Iterable[Mapping[str, str]], code_page: str | None = None) -> Tags:
    """Tags from dictionaries of which the earlier wins. Without a `code_page`, that of legacy text is guessed."""
    texts = gather_texts(sources)
    if not code_page:
        code_page = guess_code_page(legacy) if (legacy := legacy_bytes(texts)) else "utf-8"
    years = {key: int(year[1]) for key, text in texts.items() if (year := YEAR.search(text))}
    original = min((year for key, year in years.items() if ORIGINAL_DATE.fullmatch(key)), default=None)
    names = {
        field: next((clean_text(decoded(texts[key], code_page)) or None for key in keys if key in texts), None)
        for field, keys in KEYS.items()
    }
    return Tags(year=original or next((years[key] for key in DATE_KEYS if key in years), None), **names)


def clean_text(text: str) -> str:
    """Without the control characters and no-break spaces that would make one artist two."""
    return CONTROL.sub(" ", text).strip()


def printable(path: str) -> str:
    """A path for messages, which end up in tables that take only UTF-8."""
    return path.encode(errors="surrogateescape").decode(errors="backslashreplace")
