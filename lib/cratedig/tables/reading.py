"""Reading truth and result tables back, in every format that cratedig writes or a spreadsheet saves."""

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import pyarrow as pa

from cratedig import storage
from cratedig.errors import CratedigError
from cratedig.storage.text import read_lines, require_file
from cratedig.tables.delimited import DELIMITERS, HEADER_LINES, column_name, read_rows
from cratedig.tables.files import ending

Warn = Callable[[str], object]
# Spreadsheets save booleans in their own language.
TRUE = {"true", "1", "1.0", "yes", "y", "t", "wahr", "vrai", "verdadero", "vero", "waar"}
FALSE = {"false", "0", "0.0", "no", "n", "f", "falsch", "faux", "falso", "onwaar", ""}
NO_NUMBER = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
CLOCK_TIME = re.compile(r"(?:(\d+):)?(\d+):(\d\d(?:\.\d+)?)")


@dataclass(frozen=True)
class Record:
    """One row. An absent cell reads as an empty one, and a malformed one raises an error that says where it is."""

    cells: dict[str, Any]
    where: str

    def text(self, column: str) -> str:
        value = self.cells.get(column)
        return "" if value is None else str(value)

    def flag(self, column: str) -> bool:
        word = self.text(column).lower()
        if word not in TRUE and word not in FALSE:
            raise CratedigError(f"{self.where}: {column} is {self.text(column)!r}; it must be true or false")
        return word in TRUE

    def number(self, column: str) -> float | None:
        """A decimal comma and a time such as 1:23.5 are understood."""
        text = self.text(column).replace("−", "-").replace(",", ".")
        if text.lower() in NO_NUMBER:
            return None
        if clock := CLOCK_TIME.fullmatch(text):
            return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3])
        try:
            if math.isfinite(value := float(text)):
                return value
        except ValueError:
            pass
        raise CratedigError(f"{self.where}: {column} is {self.text(column)!r}; write a number such as 12.5")

    def required_number(self, column: str) -> float:
        if (value := self.number(column)) is None:
            raise CratedigError(f"{self.where}: {column} is empty; write a number such as 12.5")
        return value


def read_records(uri: str, required: Sequence[str], warn: Warn | None = None) -> Iterator[Record]:
    """The rows of a CSV, JSON Lines or Parquet file, or of a folder of Parquet parts."""
    if _is_delimited(uri):
        for line, cells in read_rows(uri, required=required, warn=warn):
            yield Record(cells, f"{uri}, line {line}")
        return
    for number, cells in enumerate(_typed_rows(uri), 1):
        if missing := [column for column in required if column not in cells]:
            raise CratedigError(f"{uri}, row {number}: there is no {missing[0]!r}; it needs {', '.join(required)}")
        yield Record(cells, f"{uri}, row {number}")


def first_layout(uri: str, layouts: Sequence[Sequence[str]]) -> Sequence[str] | None:
    """The first of these sets of columns that the table has."""
    if _is_delimited(uri):
        lines = islice(read_lines(uri), HEADER_LINES)
        headers = [set(map(column_name, re.split(f"[{DELIMITERS}]", line.strip()))) for line in lines]
    else:
        headers = [set(cells) for cells in islice(_typed_rows(uri), 1)]
    return next((layout for header in headers for layout in layouts if set(layout) <= header), None)


def _is_delimited(uri: str) -> bool:
    return ending(uri) not in (".jsonl", ".parquet") and storage.stat(uri) is not None


def _typed_rows(uri: str) -> Iterator[dict[str, Any]]:
    if ending(uri) == ".jsonl":
        yield from _json_rows(uri)
        return
    parts = [] if storage.stat(uri) else [i for i in storage.list_objects(uri) if ending(i.uri) == ".parquet"]
    yield from _parquet_rows(parts or [require_file(uri)])


def _json_rows(uri: str) -> Iterator[dict[str, Any]]:
    for number, line in enumerate(read_lines(uri), 1):
        if line.strip():
            try:
                yield {**json.loads(line)}
            except (ValueError, TypeError) as error:
                raise CratedigError(f"{uri}, line {number}: this is not a JSON object") from error


def _parquet_rows(parts: Iterable[storage.ObjectInfo]) -> Iterator[dict[str, Any]]:
    import pyarrow.parquet as pq

    for part in parts:
        try:
            with storage.local_copy(part) as path, open(path, "rb") as file:
                for batch in pq.ParquetFile(file).iter_batches():
                    yield from batch.to_pylist()
        except (pa.ArrowException, OSError) as error:
            raise CratedigError(f"{part.uri} is not readable Parquet: {str(error).splitlines()[0]}") from error
