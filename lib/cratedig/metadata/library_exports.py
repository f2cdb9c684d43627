"""The libraries that players export whole: the XML of iTunes, rekordbox and beets, and the JSON of beets."""

import json
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from cratedig import storage
from cratedig.errors import CratedigError
from cratedig.metadata.headings import NAMING_HEADINGS
from cratedig.metadata.xml_text import finished_elements
from cratedig.storage.text import read_lines, require_file
from cratedig.tables.delimited import column_name

Row = tuple[str, dict[str, str]]  # where it is, for messages, and its cells
SUFFIXES = (".xml", ".json", ".jsonl", ".jsonlines", ".ndjson")
BEETS_FIELDS = {"mb_trackid", "rg_track_gain"}  # every whole export has these
BEETS_ADVICE = "from beets, use `beet export -l`, and with `-i` include `path`"


def export_rows(uri: str) -> Iterator[Row]:
    """A row for each track, with the cells that it has, by `column_name`."""
    is_xml = uri.lower().endswith(".xml")
    try:
        entries = _xml_tracks(uri) if is_xml else _json_tracks(uri)
        number = 0
        for number, entry in enumerate(entries, 1):
            cells = {column_name(name): _text(value) for name, value in entry.items()}
            if number == 1 and cells.keys().isdisjoint(("path", "location") if is_xml else NAMING_HEADINGS):
                raise CratedigError(f"{uri} gives no paths; {BEETS_ADVICE}")
            yield f"{uri}, track {number}", as_beets_means(uri, cells)
    except (ElementTree.ParseError, json.JSONDecodeError) as error:
        raise CratedigError(f"{uri} is damaged or cut short ({error}); export it again") from error
    if not number:
        raise CratedigError(
            f"{uri} lists no tracks as iTunes, rekordbox or beets do; save it as CSV, or {BEETS_ADVICE}"
        )


def as_beets_means(uri: str, cells: dict[str, str]) -> dict[str, str]:
    """In a row of beets, `id` numbers its database's rows and `url` is a web page. Other rows stay as they are."""
    if not cells.keys() >= BEETS_FIELDS:
        return cells
    if "path" not in cells:
        raise CratedigError(f"{uri} gives no paths; {BEETS_ADVICE}")
    return cells | {"id": ""}


def _xml_tracks(uri: str) -> Iterator[dict[str, Any]]:
    with storage.local_copy(require_file(uri)) as path:
        for element in finished_elements(path):
            if element.tag == "dict":  # iTunes: keys and values take turns
                entry = {key.text or "": value.text for key, value in zip(element[::2], element[1::2], strict=False)}
                is_track = "Location" in entry
            elif element.tag == "TRACK":  # rekordbox, whose playlists have such elements too
                entry, is_track = dict(element.attrib), "Location" in element.attrib
            elif element.tag in ("track", "item") and len(element):  # beets; a `track` without children is the number
                entry, is_track = {field.tag: field.text for field in element}, True
            else:
                continue
            element.clear()
            if is_track:
                yield entry


def _json_tracks(uri: str) -> Iterator[dict[str, Any]]:
    """An array of objects, or one on each line."""
    decoder, text, at = json.JSONDecoder(strict=False), "".join(read_lines(uri)).strip(), 0
    while at < len(text):
        value, at = decoder.raw_decode(text, at)
        yield from (entry for entry in (value if isinstance(value, list) else [value]) if isinstance(entry, dict))
        while at < len(text) and text[at].isspace():
            at += 1


def _text(value: Any) -> str:
    return "; ".join(map(str, value)) if isinstance(value, list) else "" if value is None else str(value).strip()
