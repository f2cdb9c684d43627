"""The libraries that players export whole: the XML of iTunes and of rekordbox, and the JSON of beets."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from cratedig import storage
from cratedig.errors import CratedigError
from cratedig.storage.text import read_lines, require_file
from cratedig.tables.delimited import column_name

Row = tuple[str, dict[str, str]]  # where it is, for messages, and its cells
SUFFIXES = (".xml", ".json", ".jsonl")


def export_rows(uri: str) -> Iterator[Row]:
    """A row for each track, with the cells that it has, by `column_name`."""
    try:
        entries = _xml_tracks(uri) if uri.lower().endswith(".xml") else _json_tracks(uri)
        number = 0
        for number, entry in enumerate(entries, 1):
            yield f"{uri}, track {number}", {column_name(name): _text(value) for name, value in entry.items()}
    except (ElementTree.ParseError, json.JSONDecodeError) as error:
        raise CratedigError(f"{uri} is damaged or cut short ({error}); export it again") from error
    if not number:
        raise CratedigError(f"{uri} lists no tracks as iTunes, rekordbox or beets do; save it as CSV")


def _xml_tracks(uri: str) -> Iterator[dict[str, Any]]:
    with storage.local_copy(require_file(uri)) as path:
        for element in _finished_elements(path):
            if element.tag == "dict":  # iTunes: keys and values take turns
                entry = {key.text or "": value.text for key, value in zip(element[::2], element[1::2], strict=False)}
            elif element.tag == "item":  # beets
                entry = {field.tag: field.text for field in element}
            else:
                entry = dict(element.attrib)
            element.clear()
            if "Location" in entry or "path" in entry:
                yield entry


def _finished_elements(path: Path) -> Iterator[ElementTree.Element]:
    return (element for _, element in ElementTree.iterparse(path) if element.tag in ("dict", "TRACK", "item"))


def _json_tracks(uri: str) -> Iterator[dict[str, Any]]:
    """An array of objects, or one on each line."""
    decoder, text, at = json.JSONDecoder(), "".join(read_lines(uri)).strip(), 0
    while at < len(text):
        value, at = decoder.raw_decode(text, at)
        yield from (entry for entry in (value if isinstance(value, list) else [value]) if isinstance(entry, dict))
        while at < len(text) and text[at].isspace():
            at += 1


def _text(value: Any) -> str:
    return "; ".join(map(str, value)) if isinstance(value, list) else "" if value is None else str(value).strip()
