"""Tables for people: file names for paths, clock times for seconds, and only the columns that say something."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import pyarrow as pa
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cratedig.results import RESULT_SCHEMA

Row = dict[str, Any]
ROWS_PER_PAGE = 1000  # each page is laid out on its own, which bounds memory
PATH_COLUMNS = ("query", "track", "loop", "uri")
LEAST_CHANCE = 1e-6
SCREENING_DETAILS = ("match_id", "in_batch", "query_seconds", "query_artist", "query_title")  # no room for these
CLOCK_COLUMNS = ("start", "end")
# Control characters drive the terminal, and direction overrides make text read as something else.
UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    return UNPRINTABLE.sub("\ufffd", text)


def print_table(batches: Iterable[pa.RecordBatch], schema: pa.Schema, console: Console | None = None) -> None:
    """Print every row, fitted to the terminal's width."""
    console = console or Console()
    describe = _result_cells if set(RESULT_SCHEMA.names) <= set(schema.names) else _plain_cells
    rows = (row for batch in batches for row in batch.to_pylist())
    page = list(islice(rows, ROWS_PER_PAGE))
    if not page:
        console.print("No rows.")
    while page:
        console.print(_layout([describe(row) for row in page], [row.get("match") is False for row in page]))
        page = list(islice(rows, ROWS_PER_PAGE))


def _layout(rows: Sequence[dict[str, Text]], dimmed: Sequence[bool]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    names = [name for name in rows[0] if any(row[name] for row in rows)]
    for name in names:
        figures = name not in PATH_COLUMNS and not any(re.search(r"[^\W\d]", row[name].plain) for row in rows)
        table.add_column(Text(name), justify="right" if figures else "left", no_wrap=figures, overflow="fold")
    for row, dim in zip(rows, dimmed, strict=True):
        table.add_row(*(row[name] for name in names), style="dim" if dim else None)
    return table


def _plain_cells(row: Row) -> dict[str, Text]:
    return {name: Text(_show(name, value)) for name, value in row.items()}


def _result_cells(row: Row) -> dict[str, Text]:
    track = Text(_show("track", row["track"]) or _show("note", row["note"]))
    credit = " – ".join(filter(None, (row["artist"], row["title"])))
    remarks = [
        f"{credit} ({row['year']})" if credit and row["year"] else credit,
        _identity(row, ""),
        row["track"] and row["note"],
        "no match: only a candidate" if row["track"] and not row["match"] and "decision" not in row else None,
    ]
    for remark in filter(None, remarks):
        track.append("\n" + printable(remark), style="dim")
    query = Text(_show("query", row["query"]))
    if identity := _identity(row, "query_"):
        query.append("\n" + printable(identity), style="dim")
    if row["relation"]:
        query.append("\n→ " + printable(row["relation"]), style="dim")
    figures = {
        "score": _number(row["score"], ".1f" if abs(row["score"] or 0) >= 10 else ".2f"),
        "chance": _chance(row["chance"]),
        "in query": _span(row["query_start"], row["query_end"]),
        "in track": _span(row["track_start"], row["track_end"]),
        "pitch": _number(row["semitones"], "+z.1f"),
        "tempo": _number(row["tempo"], ".2f"),
        "×": _number(row["count"], "d"),
        "used": _number(row["seconds_used"], ".0f") + " s" * (row["seconds_used"] is not None),
        "audio": _show("audio", row["audio"]),
    }
    hidden = {*RESULT_SCHEMA.names, *(SCREENING_DETAILS if "decision" in row else ())}
    extras = _plain_cells({name: value for name, value in row.items() if name not in hidden})
    return {"query": query, "track": track} | {name: Text(text) for name, text in figures.items()} | extras


def _identity(row: Row, side: str) -> str:
    return " · ".join(filter(None, (row[f"{side}id"] or row[f"{side}isrc"], row[f"{side}owner"])))


def _show(name: str, value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return " ".join(_show(name, item) for item in value)
    if isinstance(value, float):
        return clock(value, decimals=2) if name in CLOCK_COLUMNS else f"{value:z.2f}"
    return printable(str(value).rsplit("/", 1)[-1] if name in PATH_COLUMNS else str(value))


def _number(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


def _chance(value: float | None) -> str:
    """Far out in its tail, the law of chance is only an extrapolation."""
    if value is not None and value < LEAST_CHANCE:
        return f"<{LEAST_CHANCE:f}"
    return "" if value is None else f"{value:f}".rstrip("0").rstrip(".")


def _span(start: float | None, end: float | None) -> str:
    return "–".join(clock(seconds) for seconds in (start, end) if seconds is not None)


def clock(seconds: float, *, decimals: int = 0) -> str:
    """Such as 3:07 or 1:02:03.5."""
    minutes, rest = divmod(round(abs(seconds), decimals), 60)
    hours, minutes = divmod(int(minutes), 60)
    front = f"{hours}:{minutes:02d}" if hours else str(minutes)
    sign = "-" if round(seconds, decimals) < 0 else ""
    return f"{sign}{front}:{rest:0{decimals + 3 if decimals else 2}.{decimals}f}"
