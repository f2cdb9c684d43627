"""Metadata tables: CSV, Parquet or a player's library, with a path, an id or an ISRC, and any other columns."""

import difflib
import itertools
import json
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from cratedig import storage
from cratedig.audio.tags import YEAR, clean_text
from cratedig.errors import CratedigError
from cratedig.index.tag_schema import TAGS
from cratedig.metadata.headings import NAMING_HEADINGS, TAG_HEADINGS, columns_by_field, further_columns
from cratedig.metadata.ids import parse_id
from cratedig.metadata.library_exports import BEETS_ADVICE, SUFFIXES, Row, as_beets_means, export_rows
from cratedig.storage.text import read_lines, require_file
from cratedig.tables.delimited import column_name, read_rows

METADATA_SCHEMA = pa.schema([("path", pa.string()), *(field for field in TAGS if field.name != "from_table")])
NAMING = ("path", "id", "isrc")  # a row's track is named by the first of these that it has
BATCH_ROWS = 8192
NULLS = {"", "NULL", "\\N", "#N/A"}  # as databases and spreadsheets export them; "NA" and "None" may be names
GROUPED_YEAR = re.compile(r"([12])[.,' \xa0\u202f’](\d{3})(?:[.,]0+)?")  # a spreadsheet's 1,972.00
SCIENTIFIC = re.compile(r"[12][.,]\d+[eE]\+?0*3")

EXACT_FLOAT = 2**53  # a float holds every whole number below this
ADVICE = {
    "year": "is not a year; write four digits or a date such as 1972-05-31",
    "id": "is an id that has been rounded; format the column as text, fill it again and save it",
}

Warn = Callable[[str], object]


def read_metadata(uri: str, *, warn: Warn | None = None) -> Iterator[pa.RecordBatch]:
    """The table in batches of METADATA_SCHEMA; a blank cell or a missing column is null.

    `warn` hears of an assumed code page, a misspelt column, and years and ids that cannot be read, which are then
    null. Without it such a value is an error.
    """
    uri = storage.normalize(uri)
    records = _records(uri, _rows(uri, warn), warn)
    while some := list(itertools.islice(records, BATCH_ROWS)):
        yield pa.RecordBatch.from_pylist(some, METADATA_SCHEMA)


def read_names(uri: str) -> Iterator[str]:
    """Each row's path, or else its id or its ISRC, whatever else the table holds."""
    for where, cells in _rows(uri, lambda _: None):
        columns = columns_by_field(tuple(cells))
        names = ((field, cells[name]) for field in NAMING for name in columns[field] if cells[name] not in NULLS)
        for field, name in itertools.islice(names, 1):
            try:
                yield parse_id(name) if field == "id" else name
            except ValueError:
                raise CratedigError(f"{where}: {name!r} {ADVICE['id']}") from None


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
    parsers: dict[str, Callable[[str], object]] = {"year": parse_year, "id": parse_id, "owner": _composed}
    first_problems: dict[str, str] = {}
    problems: dict[str, int] = defaultdict(int)
    for number, (where, cells) in enumerate(rows):
        columns = columns_by_field(tuple(cells))
        if not number and not uri.lower().endswith(SUFFIXES):
            _check_columns(uri, list(cells), columns, warn)
        record: dict[str, object] = {"further": _further(cells)}
        for field, names in columns.items():
            texts = (cells[name] if field == "path" else clean_text(cells[name]) for name in names)
            values = (parsers.get(field, str)(text) for text in texts if text not in NULLS)
            try:
                record[field] = next(filter(None, values), None)
            except ValueError as error:
                problem = f"{where}: {error.args[0]!r} {ADVICE[field]}"
                if not warn:
                    raise CratedigError(problem) from None
                first_problems.setdefault(field, problem)
                problems[field] += 1
        if uri.lower().endswith(".xml"):  # a player numbers its tracks anew in each export
            record["id"] = None
        yield record
    for field, problem in first_problems.items():
        if warn:
            warn(f"{problem} ({field}s ignored: {problems[field]})")


def _composed(text: str) -> str:
    """A Mac writes accents as characters of their own, which would make one owner two."""
    return unicodedata.normalize("NFC", text)


def _further(cells: dict[str, str]) -> str | None:
    texts = ((key, clean_text(cells[name])) for key, name in further_columns(tuple(cells)).items())
    further = {key: text for key, text in texts if text not in NULLS}
    return json.dumps(further, ensure_ascii=False, sort_keys=True) if further else None


def _check_columns(uri: str, names: list[str], columns: dict[str, list[str]], warn: Warn | None) -> None:
    further = further_columns(tuple(names)).values()
    missing = [field for field in TAG_HEADINGS if not columns[field]]
    if sum(map(bool, columns.values())) < 2 and not further:
        raise CratedigError(
            f"{uri} names tracks and says nothing of them: add a column such as {', '.join(missing)}; "
            f"it has {', '.join(map(repr, names))}"
        )
    for name in further:
        similar = difflib.get_close_matches(name, [field for field in missing if field != "id"], 1, 0.75)
        similar += [field for field in missing if field in name.split("_")]
        if warn and similar:
            warn(f"{uri}: the column {name!r} is kept only as a further column; rename it if it is {similar[0]!r}")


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
        yield from _text_rows(uri, warn)


def _text_rows(uri: str, warn: Warn | None) -> Iterator[Row]:
    first = column_name(next((line.strip() for line in read_lines(uri, warn=lambda _: None) if line.strip()), ""))
    required = first if first in NAMING_HEADINGS else "path"  # a table may have that one column
    try:
        for line, cells in read_rows(uri, required=[required], aliases=NAMING_HEADINGS, warn=warn):
            yield f"{uri}, line {line}", as_beets_means(uri, cells)
    except CratedigError as error:
        if "needs a header row" not in str(error):
            raise
        raise CratedigError(f"{error}; a column 'id' or 'isrc' would do too; {BEETS_ADVICE}") from error


def _parquet_rows(info: storage.ObjectInfo) -> Iterator[Row]:
    with storage.local_copy(info) as path:
        try:
            with open(path, "rb") as file:
                table = pq.ParquetFile(file)
                names = {column_name(name): name for name in table.schema_arrow.names}
                columns = columns_by_field(tuple(names))
                if not any(columns[field] for field in NAMING):
                    raise CratedigError(
                        f"{info.uri} needs a 'path' column, an 'id' or an 'isrc'; it has {', '.join(map(repr, names))}"
                    )
                plain = (name for name, heading in names.items() if _is_plain(table.schema_arrow.field(heading)))
                wanted = {name: names[name] for name in itertools.chain(*columns.values(), plain)}
                numbers, unread = itertools.count(1), dict.fromkeys(names, "")
                for batch in table.iter_batches(BATCH_ROWS, columns=list(wanted.values())):
                    texts = pa.record_batch({name: _as_text(batch[heading]) for name, heading in wanted.items()})
                    for cells, number in zip(texts.to_pylist(), numbers, strict=False):
                        if any(cells.values()):
                            yield f"{info.uri}, row {number}", unread | cells
        except (pa.ArrowException, OSError) as error:
            raise CratedigError(f"cannot read {info.uri} as Parquet: {' '.join(str(error).split())}") from error


def _is_plain(column: pa.Field) -> bool:
    """Whether it reads as text, and is not the index of a pandas DataFrame."""
    kind = column.type.value_type if pa.types.is_list(column.type) else column.type
    is_bytes = pa.types.is_binary(kind) or pa.types.is_large_binary(kind) or pa.types.is_fixed_size_binary(kind)
    is_opaque = is_bytes or pa.types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType)
    return not is_opaque and not column.name.startswith("__index_level_")


def _as_text(column: pa.Array) -> pa.Array:
    if pa.types.is_list(column.type) or pa.types.is_large_list(column.type):  # several artists or genres
        column = pc.binary_join(column.cast(pa.list_(pa.string())), "; ")
    elif pa.types.is_floating(column.type):  # pandas writes an empty column as NaN
        column = pc.if_else(pc.is_nan(column), None, column.cast(pa.float64()))
        # It also turns whole numbers into floats beside a blank, and long ones would be spelled 1.2e+12.
        is_whole = pc.and_(pc.equal(pc.floor(column), column), pc.less(pc.abs(column), float(EXACT_FLOAT)))
        whole = pc.if_else(is_whole, column, None).cast(pa.int64()).cast(pa.string())
        column = pc.coalesce(whole, column.cast(pa.string()))
    return pc.utf8_trim_whitespace(column.cast(pa.string())).fill_null("")
