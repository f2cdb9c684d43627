"""A run of `screen`: in this process or on Spark, with its table, its sheets, its report and its exit code."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from operator import itemgetter
from typing import TYPE_CHECKING, NamedTuple

import click
import msgspec
import pyarrow as pa

from cratedig import storage
from cratedig.cli import interrupts
from cratedig.cli.job import Job
from cratedig.cli.main import INCOMPLETE
from cratedig.cli.wording import count
from cratedig.errors import IncompleteRunError, StorageError, UsageError
from cratedig.index.runs import collect_report
from cratedig.search.handle import Index, outliving_vacuum
from cratedig.search.identities import Labelling
from cratedig.search.screening.here import screen_here
from cratedig.search.screening.pipeline import Screening
from cratedig.search.screening.report import TALLIED, ScreenReport, Tally, now, options_of
from cratedig.search.screening.rows import FINDINGS
from cratedig.storage import ObjectInfo
from cratedig.storage.sources import list_audio, no_music
from cratedig.tables.files import check_destination
from cratedig.tables.writing import check_output, write_table

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

ORDER = ["query", "rank"]
FLAGGED = 4  # the exit code of --fail-on
STATUSES = {0: "ok", INCOMPLETE: "incomplete", FLAGGED: "flagged"}


class Destinations(NamedTuple):
    output: str | None
    sheet: str | None
    report: str | None

    def check(self) -> None:
        check_output(self.output)
        if self.sheet is not None:
            check_destination(f"{self.sheet.rstrip('/')}/" if self.sheet else "", [])


def screen_and_write(
    job: Job, deliveries: Sequence[str], index_uri: str, asked: Screening, to: Destinations, fail_on: str | None
) -> None:
    if to.report is not None:
        check_destination(to.report, [".json"], folders=False)
    report = ScreenReport(index=index_uri, options=options_of(asked) | {"fail_on": fail_on}, settings=job.settings)
    with _reporting(report, to.report):
        to.check()
        asked = replace(asked, labelling=Labelling.of(asked.labelling.metadata, asked.labelling.columns))
        index, most = job.open_index(index_uri), job.settings.search.in_process_queries
        if not (objects := list(itertools.islice(list_audio(deliveries), most + 1))):
            raise no_music(deliveries)
        if len(objects) <= most and job.suits_one_process(index):
            tallies, batches = _here(job, index, objects, asked, to.output, report)
        else:
            tallies, batches = _on_spark(job, index, deliveries, asked, to.output, report)
        report.count(job.progress.used + job.progress.unused, tallies)
        if to.sheet:
            _write_sheets(batches, to.sheet, report)
        counts = ", ".join(f"{rows:,} {decision}" for decision, rows in report.rows.items() if rows)
        job.say(f"Screened {count(report.deliveries or 0, 'file')} against snapshot {report.snapshot}. Rows: {counts}.")
        job.check_files(strict=click.get_current_context().params["strict"])
        if fail_on and any(report.open_rows[decision] for decision in FINDINGS[: FINDINGS.index(fail_on) + 1]):
            raise click.exceptions.Exit(FLAGGED)


def _here(
    job: Job, index: Index, objects: list[ObjectInfo], asked: Screening, output: str | None, report: ScreenReport
) -> tuple[list[Tally], Iterable[pa.RecordBatch]]:
    def screen(index: Index) -> pa.Table:
        report.note_index(index)
        return screen_here(index, objects, asked, job.progress)

    table = outliving_vacuum(index, screen)
    job.progress.finish()
    write_table(table.to_batches(), table.schema, output)
    return [Tally(**row, rows=1) for row in table.select(TALLIED).to_pylist()], table.to_batches()


def _on_spark(
    job: Job, index: Index, deliveries: Sequence[str], asked: Screening, output: str | None, report: ScreenReport
) -> tuple[list[Tally], Iterable[pa.RecordBatch]]:
    from cratedig.spark.output import stream_batches, write_dataframe
    from cratedig.spark.screening import screen_on_spark, tally_rows

    def screen(index: Index) -> "DataFrame":
        report.note_index(index)
        return screen_on_spark(job.spark, index, deliveries, asked, job.progress)

    frame = outliving_vacuum(index, screen)
    job.callback(frame.unpersist)
    job.progress.finish()
    write_dataframe(frame, output, order=ORDER)
    return tally_rows(frame), stream_batches(frame, order=ORDER)


def _write_sheets(batches: Iterable[pa.RecordBatch], folder: str, report: ScreenReport) -> None:
    """A delivery at a time, so that the driver never holds the table."""
    from cratedig.report.sheet import MadeWith, write_sheets

    day = report.started.partition("T")[0]
    made_with = MadeWith(
        snapshot=report.snapshot or 0, version=report.version, date=day, searched=report.in_sentences()
    )
    for _, rows in itertools.groupby((row for batch in batches for row in batch.to_pylist()), itemgetter("query")):
        write_sheets(rows, folder, made_with)


@contextmanager
def _reporting(report: ScreenReport, location: str | None) -> Iterator[None]:
    """The report is written first and last, so an earlier run's never passes for this one's."""

    def write() -> None:
        collect_report("screen", msgspec.to_builtins(report))
        if location:
            storage.write_bytes(storage.normalize(location), msgspec.json.format(msgspec.json.encode(report)) + b"\n")

    def end(code: int, error: str | None = None) -> None:
        report.status, report.exit_code, report.error, report.finished = (
            STATUSES.get(code, "failed"),
            code,
            error,
            now(),
        )
        write()

    write()
    try:
        yield
    except click.exceptions.Exit as ending:
        end(ending.exit_code)
        raise
    except BaseException as error:
        with suppress(StorageError):  # the first failure is the one to show
            if isinstance(error, KeyboardInterrupt) or interrupts.was_interrupted:
                end(interrupts.INTERRUPTED, "interrupted")
            else:
                end(
                    2 if isinstance(error, UsageError) else INCOMPLETE if isinstance(error, IncompleteRunError) else 1,
                    str(error),
                )
        raise
    end(0)
