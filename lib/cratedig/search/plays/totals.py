"""The plays and seconds of each track in a log. `spark.play_log` does the same for a DataFrame."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from cratedig.results import IDENTITY, RESULT_SCHEMA, Match, result_table
from cratedig.search.plays.clock import CLOCK_COLUMNS

WHOLE_SHARE = 0.95  # a play of this much of its track is whole, since a fade's last breath is seldom heard; chosen
FIGURES = ("plays", "whole_plays", "seconds")


@dataclass(frozen=True, kw_only=True)
class Total:
    track: str
    plays: int
    whole_plays: int
    seconds: float
    artist: str | None = None
    title: str | None = None
    year: int | None = None
    id: str | None = None
    isrc: str | None = None
    owner: str | None = None


def play_totals(log: Iterable[Match]) -> list[Total]:
    """From the rows of `Index.play_log`: a row for each track, over all the recordings."""
    return [Total(**row) for row in total_table(result_table(log)).to_pylist()]


def labels_of(columns: Sequence[str]) -> list[str]:
    """The columns of a log that describe the track. The songs of an album in one file differ in these."""
    known = {*RESULT_SCHEMA.names, *CLOCK_COLUMNS, *FIGURES}
    further = (name for name in columns if name not in known and not name.startswith("query_"))
    return ["artist", "title", "year", *IDENTITY, *further]


def total_table(log: pa.Table) -> pa.Table:
    plays, labels = log.filter(log["match"]), labels_of(log.column_names)
    plays = plays.select(["track", *labels, "seconds_used"]).append_column(
        "is_whole", pc.greater_equal(plays["share_of_track"], WHOLE_SHARE)
    )
    sums = plays.group_by(["track", *labels]).aggregate(
        [([], "count_all"), ("is_whole", "sum"), ("seconds_used", "sum")]
    )
    figures = sums["count_all"], sums["is_whole_sum"].cast(pa.int64()), pc.round(sums["seconds_used_sum"], 2)
    totals = pa.table([sums["track"], *figures, *(sums[name] for name in labels)], ["track", *FIGURES, *labels])
    return totals.sort_by([("track", "ascending"), ("title", "ascending")])
