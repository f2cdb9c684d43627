"""Metadata tables: CSV, Parquet or a player's library, with a path and any of the tags."""

import difflib
import itertools
import re
from collections.abc import Callable, Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from cratedig import storage
from cratedig.audio.tags import YEAR, Tags, clean_text
from cratedig.errors import CratedigError
from cratedig.metadata.headings import PATH_HEADINGS, columns_by_field
from cratedig.metadata.library_exports import SUFFIXES, Row, export_rows
from cratedig.storage.text import require_file
from cratedig.tables.delimited import column_name, read_rows

METADATA_SCHEMA = pa.schema([(name, pa.int32() if name == "year" else pa.string()) for name in ("path", *Tags._fields)])
BATCH_ROWS = 8192
NULLS = {"", "NULL", "\\N", "#N/A"}  # as databases and spreadsheets export them; "NA" and "None" may be names
GROUPED_YEAR = re.compile(r"([12])[.,' \xa0\u202f’](\d{3})(?:[.,]0+)?")  # a spreadsheet's 1,972.00
SCIENTIFIC = re.compile(r"[12][.,]\d+[eE]\+?0*3")

Warn = Callable[[str], object]


def read_metadata(uri: str, *, warn: Warn | None = None) -> Iterator[pa.RecordBatch]:
    """The table in batches of METADATA_SCHEMA; a blank cell or a missing column is null.

    `warn` hears of an assumed code page, a misspelt column and years that cannot be read, which are then null.
    Without it such a year is an error.
    """
    uri = storage.normalize(uri)
    records = _records(uri, _rows(uri, warn), warn)
    while some := list(itertools.islice(records, BATCH_ROWS)):
        yield pa.RecordBatch.from_pylist(some, METADATA_SCHEMA)


def read_paths(uri: str) -> Iterator[str]:
    """The paths in a table, whatever else it holds."""
    for _, cells in _rows(uri, lambda _: None):
        paths = (cells[name] for name in columns_by_field(tuple(cells))["path"])
        yield from itertools.islice((path for path in paths if path not in NULLS), 1)


def parse_year(text: str) -> int | None:
    """The year in a number or a date; None for "unknown", 0 and the like. ValueError if it is ambiguous."""
    if not re.search("[1-9]", text):
        return None
    if grouped := GROUPED_YEAR.fullmatch(text):
        text = grouped[1] + grouped[2]
    elif SCIENTIFIC.fullmatch(text):
        text = f"{float(text.replace(',', '.')):.0f}"
    year = YEAR.search(text)
    if not year or text[year.end() :].startswith(("s", "'s")):
        raise ValueError(text)
    return int(year[1])


def _records(uri: str, rows: Iterable[Row], warn: Warn | None) -> Iterator[dict[str, object]]:
    bad_years, first_problem = 0, ""
    for number, (where, cells) in enumerate(rows):
        columns = columns_by_field(tuple(cells))
        if not number and not uri.lower().endswith(SUFFIXES):
            _check_columns(uri, list(cells), columns, warn)
        texts = {field: [clean_text(cells[name]) for name in columns[field]] for field in Tags._fields}
        texts["path"] = [cells[name] for name in columns["path"]]
        record: dict[str, object] = {
            field: next((text for text in some if text not in NULLS), None) for field, some in texts.items()
        }
        try:
            record["year"] = next(filter(None, map(parse_year, texts["year"])), None)
        except ValueError as error:
            problem = f"{where}: {error.args[0]!r} is not a year; write four digits or a date such as 1972-05-31"
            if not warn:
                raise CratedigError(problem) from None
            record["year"], bad_years, first_problem = None, bad_years + 1, first_problem or problem
        yield record
    if warn and bad_years:
        warn(f"{first_problem} (years ignored: {bad_years})")


def _check_columns(uri: str, names: list[str], columns: dict[str, list[str]], warn: Warn | None) -> None:
    missing = [tag for tag in Tags._fields if not columns[tag]]
    if len(missing) == len(Tags._fields):
        raise CratedigError(f"{uri} has none of the columns {', '.join(missing)}; it has {', '.join(map(repr, names))}")
    for name in names:
        similar = difflib.get_close_matches(name, missing, 1, 0.75) or [
            tag for tag in missing if tag in name.split("_")
        ]
        if warn and similar and not any(name in used for used in columns.values()):
            warn(f"{uri}: the column {name!r} is ignored; rename it if it is {similar[0]!r}")


def _rows(uri: str, warn: Warn | None) -> Iterator[Row]:
    if not storage.stat(uri):  # perhaps a folder of parts, as Spark writes
        parts = [info for info in storage.list_objects(uri) if re.search(r"/[^._/][^/]*\.parquet$", info.uri)]
        for part in parts or [require_file(uri)]:
            yield from _parquet_rows(part)
    elif uri.lower().endswith(".parquet") or storage.read_bytes(uri, 0, 4) == b"PAR1":
        yield from _parquet_rows(require_file(uri))
    elif uri.lower().endswith(SUFFIXES):
        yield from export_rows(uri)
    else:
        for line, cells in read_rows(uri, required=["path"], aliases=PATH_HEADINGS, warn=warn):
            yield f"{uri}, line {line}", cells


def _parquet_rows(info: storage.ObjectInfo) -> Iterator[Row]:
    with storage.local_copy(info) as path:
        try:
            with open(path, "rb") as file:
                table = pq.ParquetFile(file)
                names = {column_name(name): name for name in table.schema_arrow.names}
                columns = columns_by_field(tuple(names))
                if not columns["path"]:
                    raise CratedigError(f"{info.uri} needs a 'path' column; it has {', '.join(map(repr, names))}")
                wanted = {name: names[name] for used in columns.values() for name in used}
                numbers, unread = itertools.count(1), dict.fromkeys(names, "")
                for batch in table.iter_batches(BATCH_ROWS, columns=list(wanted.values())):
                    texts = pa.record_batch({name: _as_text(batch[heading]) for name, heading in wanted.items()})
                    for cells, number in zip(texts.to_pylist(), numbers, strict=False):
                        if any(cells.values()):
                            yield f"{info.uri}, row {number}", unread | cells
        except (pa.ArrowException, OSError) as error:
            raise CratedigError(f"cannot read {info.uri} as Parquet: {' '.join(str(error).split())}") from error


def _as_text(column: pa.Array) -> pa.Array:
    if pa.types.is_list(column.type) or pa.types.is_large_list(column.type):  # several artists or genres
        column = pc.binary_join(column.cast(pa.list_(pa.string())), "; ")
    elif pa.types.is_floating(column.type):  # pandas writes an empty column as NaN
        column = pc.if_else(pc.is_nan(column), None, column)
    return pc.utf8_trim_whitespace(column.cast(pa.string())).fill_null("")
