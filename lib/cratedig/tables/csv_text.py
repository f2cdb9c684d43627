"""CSV that a spreadsheet opens without running anything, and the way back to the original text."""

import re
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

# Spreadsheets run a cell that starts like this, unless an apostrophe comes first. Text that already has apostrophes
# there gains one more, so that removing one always restores it.
FORMULA = r"'*[ \n]*[=+\-@\t\r]"
NEGATIVE_NUMBER = r"-[0-9]+(\.[0-9]+)?(e[-+]?[0-9]+)?"
# Many spreadsheets also split at semicolons and tabs.
NEEDS_QUOTES = '[",;\t\r\n]'
_GUARDED = re.compile(f"'(?={FORMULA})")


def csv_header(names: Sequence[str]) -> bytes:
    """Column names are the program's own, so they need no guard."""
    return (",".join(names) + "\n").encode()


def csv_lines(batch: pa.RecordBatch) -> bytes:
    """A UTF-8 line for each row. Booleans are true or false, lists are space-separated and nulls are empty."""
    if not batch.num_rows:
        return b""
    lines = concatenate(*(_cells(column) for column in batch.columns), between=",")
    return ("\n".join(lines.to_pylist()) + "\n").encode()


def unguard(cell: str) -> str:
    """The text that `csv_lines` was given for this cell."""
    return cell[1:] if _GUARDED.match(cell) else cell


def _cells(column: pa.Array) -> pa.Array:
    kind = column.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind):
        return column.cast(pa.string())
    text = as_text(column)
    number = pc.match_substring_regex(text, f"^{NEGATIVE_NUMBER}$")
    formula = pc.and_not(pc.match_substring_regex(text, f"^{FORMULA}"), number)
    text = pc.if_else(formula, concatenate(text_scalar("'"), text), text)
    quoted = concatenate(text_scalar('"'), pc.replace_substring(text, '"', '""'), text_scalar('"'))
    return pc.if_else(pc.match_substring_regex(text, NEEDS_QUOTES), quoted, text)


def as_text(column: pa.Array) -> pa.Array:
    if pa.types.is_list(column.type) or pa.types.is_large_list(column.type):
        return pc.binary_join(column.cast(pa.list_(pa.string())), text_scalar(" "))
    return column.cast(pa.string())


def concatenate(*parts: pa.Array | pa.Scalar, between: str = "") -> pa.Array:
    return pc.binary_join_element_wise(*parts, text_scalar(between), null_handling="replace")


def text_scalar(value: str) -> pa.Scalar:
    """Like pa.scalar, which would import pandas and so add a third of a second to every quick query."""
    data = value.encode()
    return pa.Array.from_buffers(pa.binary(len(data)), 1, [None, pa.py_buffer(data)]).cast(pa.string())[0]
