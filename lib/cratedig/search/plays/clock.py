"""The clock times of a log, from the time at which its recording starts."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import TypeVar

import pyarrow as pa

from cratedig.errors import UsageError
from cratedig.results import Match

CLOCK_COLUMNS = {"start_time": "query_start", "end_time": "query_end"}
ANY_DAY = date(2000, 1, 1)
Start = datetime | time
Table = TypeVar("Table", pa.Table, pa.RecordBatch)


@dataclass(frozen=True, kw_only=True)
class Play(Match):
    """One row of a play log. The clock times are in ISO 8601, and None unless the log was given a start."""

    start_time: str | None = None
    end_time: str | None = None


def parse_start(start: Start | str) -> Start:
    """A date and time, or a time of day alone, with or without an offset from UTC."""
    if not isinstance(start, str):
        return start
    text = start.strip()
    with suppress(ValueError):
        if ":" not in text[:3]:
            return datetime.fromisoformat(text)
        return time.fromisoformat(f"0{text}" if text[1:2] == ":" else text)
    raise UsageError(f"cannot read the start {start!r}: write it like 2026-03-01T06:00:00+01:00, or like 06:00")


def clock_time(start: Start, seconds: float | None) -> str | None:
    """To the second, in the form of `start`. A zone's change to or from summer time is followed."""
    if seconds is None:
        return None
    moment = start if isinstance(start, datetime) else datetime.combine(ANY_DAY, start)
    later = timedelta(seconds=seconds + 0.5)  # printing drops the fraction
    moment = (moment.astimezone(UTC) + later).astimezone(moment.tzinfo) if moment.tzinfo else moment + later
    return (moment if isinstance(start, datetime) else moment.timetz()).isoformat(timespec="seconds")


def with_clock(log: Table, start: Start) -> Table:
    for name, source in CLOCK_COLUMNS.items():
        times = [clock_time(start, seconds) for seconds in log[source].to_pylist()]
        log = log.append_column(name, pa.array(times, pa.string()))
    return log


def as_plays(log: Iterable[Match], start: Start | None) -> list[Play]:
    return [
        Play(
            **vars(row),
            start_time=None if start is None else clock_time(start, row.query_start),
            end_time=None if start is None else clock_time(start, row.query_end),
        )
        for row in log
    ]
