"""Excel workbooks in which text stays text: no cell becomes a formula, a link, a number or a date."""

import math
import tempfile
from collections.abc import Iterable
from typing import Any, BinaryIO

import pyarrow as pa
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError
from xlsxwriter.worksheet import Worksheet

from cratedig.errors import CratedigError
from cratedig.tables.csv_text import as_text

MOST_ROWS = 1_048_576  # Excel's limit for a sheet, with the heading
MOST_CHARACTERS = 32_767  # Excel's limit for a cell
LARGEST_EXACT_INTEGER = 10**15 - 1  # Excel keeps 15 digits, so a larger one is written as text
TEXT_WIDTH = 28  # characters; chosen
OTHER_FORMATS = "write a .csv, .jsonl or .parquet file instead"


def write_xlsx(batches: Iterable[pa.RecordBatch], schema: pa.Schema, file: BinaryIO) -> None:
    """One sheet with a heading that stays in view and filters. Lists are space-separated, as in CSV."""
    with tempfile.TemporaryDirectory(prefix="cratedig-") as folder:
        book = xlsxwriter.Workbook(file, {"constant_memory": True, "tmpdir": folder, "use_zip64": True})
        try:
            _fill(book.add_worksheet("cratedig"), book.add_format({"bold": True}), batches, schema)
        finally:
            try:
                book.close()
            except FileCreateError as error:
                raise OSError(str(error)) from error


def _fill(sheet: Worksheet, bold: Any, batches: Iterable[pa.RecordBatch], schema: pa.Schema) -> None:
    for column, field in enumerate(schema):
        sheet.set_column(column, column, max(len(field.name) + 4, 0 if _is_figure(field.type) else TEXT_WIDTH))
        sheet.write_string(0, column, field.name, bold)
    sheet.freeze_panes(1, 0)
    row = 0
    for batch in batches:
        if row + batch.num_rows >= MOST_ROWS:
            raise CratedigError(f"the table has more than the {MOST_ROWS - 1:,} rows that Excel holds: {OTHER_FORMATS}")
        columns = [(cells if _is_figure(cells.type) else as_text(cells)).to_pylist() for cells in batch.columns]
        for values in zip(*columns, strict=True):
            row += 1
            for column, value in enumerate(values):
                if isinstance(value, str) and len(value) > MOST_CHARACTERS:
                    raise CratedigError(
                        f"{schema.names[column]} in row {row:,} has more than the {MOST_CHARACTERS:,} characters "
                        f"that an Excel cell holds: {OTHER_FORMATS}"
                    )
                _write_cell(sheet, row, column, value)
    sheet.autofilter(0, 0, row, len(schema) - 1)


def _is_figure(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind))


def _write_cell(sheet: Worksheet, row: int, column: int, value: str | float | None) -> None:
    if value is None:
        return
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, str) and value.startswith("<r>") and value.endswith("</r>"):
        # The library would take this for its own markup of rich text, and write it unescaped.
        sheet.write_rich_string(row, column, value[:1], value[1:2], value[2:])
    elif isinstance(value, str) or not math.isfinite(value) or (isinstance(value, int) and _is_inexact(value)):
        sheet.write_string(row, column, str(value))
    else:
        sheet.write_number(row, column, value)


def _is_inexact(value: int) -> bool:
    return abs(value) > LARGEST_EXACT_INTEGER
