"""The standing verdicts as a table."""

from datetime import datetime

import pyarrow as pa

from cratedig.index.verdicts import Entry, History, VerdictLog, histories, loose_files
from cratedig.results import IDENTITY, QUERY_IDENTITY
from cratedig.review.catalog import TrackTables
from cratedig.review.disputes import dissent, verdict_text
from cratedig.review.scratch import scratch_database
from cratedig.search.handle import Index

COLUMNS = pa.schema(
    dict.fromkeys(("query", "track", "verdict", "relation", "reviewer", "time", "comment"), pa.string())
    | {"disputed": pa.bool_(), "dissent": pa.string()}
    | dict.fromkeys((*IDENTITY, *QUERY_IDENTITY), pa.string())
)


def verdict_table(index: Index) -> pa.Table:
    """A row for each pair that has a verdict or a comment, under the names that its files have now."""
    entries = VerdictLog(index.uri).entries
    with scratch_database() as scratch:
        catalog = TrackTables(scratch, index)
        found = histories(entries, catalog.digests(loose_files(entries))).values()
        said = [(each.ruling or each.entries[-1], each) for each in found if each.ruling or each.comment]
        names = catalog.current_names(entry for entry, _ in said)
        indexed = catalog.identities(uri for pair in names for uri in pair)
    rows = [
        {"query": query, "track": track}
        | _cells(entry, history)
        | _whose(entry, indexed.get(query, {}), indexed.get(track, {}))
        for (entry, history), (query, track) in zip(said, names, strict=True)
    ]
    return pa.Table.from_pylist(rows, COLUMNS).sort_by([("query", "ascending"), ("track", "ascending")])


def _cells(entry: Entry, history: History) -> dict[str, object]:
    overruled = [f"{each.reviewer}: {verdict_text(each, entry.sides[0])}" for each in dissent(history)]
    return {
        "verdict": entry.verdict or None,
        "relation": entry.relation,
        "reviewer": entry.reviewer,
        "time": time_text(entry.time),
        "comment": history.comment or None,
        "disputed": bool(overruled),
        "dissent": "; ".join(overruled) or None,
    }


def _whose(entry: Entry, query: dict[str, str | None], track: dict[str, str | None]) -> dict[str, str | None]:
    """What the index says now, or else what was known when the pair was ruled on."""
    of_track = {name: track.get(name) or entry.identities.get(f"track_{name}") for name in IDENTITY}
    return of_track | {f"query_{name}": query.get(name) or entry.identities.get(f"query_{name}") for name in IDENTITY}


def time_text(time: datetime) -> str:
    """In a form that spreadsheets leave as it is."""
    return f"{time:%Y-%m-%dT%H:%M:%SZ}"
