"""The standing verdicts as a table."""

from datetime import datetime

import pyarrow as pa

from cratedig.index.verdicts import VerdictLog, histories, loose_files
from cratedig.review.catalog import Catalog
from cratedig.review.scratch import scratch_database
from cratedig.search.handle import Index

COLUMNS = pa.schema(
    dict.fromkeys(("query", "track", "verdict", "relation", "reviewer", "time", "comment"), pa.string())
)


def verdict_table(index: Index) -> pa.Table:
    """A row for each pair that has a verdict or a comment, under the names that its files have now."""
    entries = VerdictLog(index.uri).entries
    with scratch_database() as scratch:
        catalog = Catalog(scratch, index)
        found = histories(entries, catalog.digests(loose_files(entries))).values()
        said = [(each.ruling or each.entries[-1], each.comment) for each in found if each.ruling or each.comment]
        names = catalog.current_names(entry for entry, _ in said)
    rows = [
        (query, track, entry.verdict or None, entry.relation, entry.reviewer, time_text(entry.time), comment or None)
        for (entry, comment), (query, track) in zip(said, names, strict=True)
    ]
    table = pa.Table.from_pylist([dict(zip(COLUMNS.names, row, strict=True)) for row in rows], COLUMNS)
    return table.sort_by([("query", "ascending"), ("track", "ascending")])


def time_text(time: datetime) -> str:
    """In a form that spreadsheets leave as it is."""
    return f"{time:%Y-%m-%dT%H:%M:%SZ}"
