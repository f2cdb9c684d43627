"""Writing what `identify --log` found: the log, its totals or a cue sheet, from this process or from Spark."""

from typing import TYPE_CHECKING

import pyarrow as pa

from cratedig.cli.searching import write_results
from cratedig.errors import UsageError
from cratedig.search.plays.clock import Start, with_clock
from cratedig.search.plays.cue import CUE_ENDING, cue_lines
from cratedig.tables.files import check_destination, ending, replacing
from cratedig.tables.writing import WRITERS

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

LOG_ORDER = ("query", "query_start")


def check_log_output(output: str | None, start: Start | None, *, totals: bool) -> None:
    if totals and start is not None:
        raise UsageError("--totals has no times, so --start does not go with it")
    if totals and output and ending(output) == CUE_ENDING:
        raise UsageError(f"--totals is a table, and cannot be written to the cue sheet {output}")
    if output is not None:
        check_destination(output, [*WRITERS, CUE_ENDING])


def write_totals(log: "pa.Table | DataFrame", output: str | None) -> None:
    if isinstance(log, pa.Table):
        from cratedig.search.plays.totals import total_table

        write_results(total_table(log), output)
    else:
        from cratedig.spark.plays import play_totals

        write_results(play_totals(log.sparkSession, log), output, ("track", "title"))


def write_log(log: "pa.Table | DataFrame", output: str | None, start: Start | None) -> None:
    if start is not None and isinstance(log, pa.Table):
        log = with_clock(log, start)
    elif start is not None:
        from cratedig.spark.plays import frame_with_clock

        log = frame_with_clock(log, start)
    if output is None or ending(output) != CUE_ENDING:
        write_results(log, output, LOG_ORDER)
        return
    if isinstance(log, pa.Table):
        batches = log.to_batches()
    else:
        from cratedig.spark.output import stream_batches

        batches = stream_batches(log, order=LOG_ORDER)
    with replacing(output) as file:
        file.writelines(line.encode() for line in cue_lines(row for batch in batches for row in batch.to_pylist()))
