"""Verdicts from a table, as `--export` or `network` wrote it or as someone typed it."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import dropwhile

from msgspec.structs import replace

from cratedig import storage
from cratedig.evaluation.truth import verdict_word
from cratedig.index.verdicts import VERDICTS, Entry, History, PairKey, verdict_for
from cratedig.review.desk import Desk
from cratedig.review.disputes import opposing
from cratedig.review.exporting import time_text
from cratedig.review.naming import Fit, fitting_pairs
from cratedig.review.pairs import sides_of
from cratedig.review.scratch import Row
from cratedig.search.turning import turned, turned_passage
from cratedig.tables.reading import Record, Warn, first_layout, read_records

# The columns that can name each side. In a row, the first that is not blank does.
NAMING = {"query": ("query", "query_id", "query_isrc"), "track": ("track", "track_id", "id", "track_isrc", "isrc")}
LAYOUTS = [(query, track, "verdict") for query in NAMING["query"] for track in NAMING["track"]]
RELATIONS = ("samples", "undirected", "shared_source", "duplicate", "contains")


@dataclass
class Imported:
    saved: int = 0
    unchanged: int = 0
    unknown: int = 0  # rows that name no pair under review
    problems: list[str] = field(default_factory=list)  # a line for each row that was left out
    disputes: list[str] = field(default_factory=list)  # a line for each saved verdict that overrules another reviewer


def import_verdicts(desk: Desk, location: str, warn: Warn) -> Imported:
    """Save, in one step, what the rows say that is new. A row with neither verdict nor comment says nothing."""
    table = storage.normalize(location)
    records = map(_named, read_records(table, first_layout(table, LAYOUTS) or LAYOUTS[0], warn))
    said = [record for record in records if verdict_word(record) or record.text("comment")]
    fits = fitting_pairs(desk.scratch, [(record.text("query"), record.text("track")) for record in said])
    passages = desk.pairs.passages({found[0].pair["id"] for found in fits if found})
    outcome, entries = Imported(unknown=sum(not found for found in fits)), []
    by_pair: dict[PairKey, list[tuple[Record, Entry, History]]] = defaultdict(list)
    for record, found in zip(said, fits, strict=True):
        if problem := _problem(record, found):
            outcome.problems.append(f"{record.where}: {problem}")
        else:
            entry = _entry(desk, record, found[0], passages[found[0].pair["id"]])
            by_pair[frozenset(entry.sides)].append((record, entry, desk.history(found[0].pair)))
    for rows in by_pair.values():  # a table of passages has several rows for a pair
        record, entry, history = max(rows, key=lambda row: (bool(row[1].verdict), row[1].relation == "samples"))
        if other := next((row for row, each, _ in rows if each.verdict and not _agree(each, entry)), None):
            outcome.problems.append(f"{other.where}: the verdict differs from that of {record.where}; keep one")
            continue
        comment = "\n".join(dict.fromkeys(each.comment for _, each, _ in rows if each.comment)) or None
        news = _news(record, replace(entry, comment=comment), history)
        if not news:
            outcome.unchanged += 1
        elif news.verdict and (later := _unseen(record, news, history)):
            outcome.problems.append(
                f"{record.where}: {later.reviewer} has ruled on this pair since; to overrule that, edit a new export"
            )
        else:
            entries.append(news)
            if news.verdict and (others := [each.reviewer for each in opposing(history, news)]):
                outcome.disputes.append(f"{record.where}: this overrules {', '.join(others)}, so the pair is disputed")
    desk.save(entries)
    outcome.saved = len(entries)
    return outcome


def _named(record: Record) -> Record:
    names = {side: next(filter(None, map(record.text, columns)), "") for side, columns in NAMING.items()}
    return Record(record.cells | names, record.where)


def _problem(record: Record, found: list[Fit]) -> str | None:
    names = f"{record.text('query')!r} and {record.text('track')!r}"
    if verdict_word(record) not in ("", *VERDICTS):
        return f"verdict is {record.text('verdict')!r}; write {', '.join(VERDICTS)}"
    if not found:
        return f"{names} are no known pair"
    if len({sides_of(fit.pair) for fit in found}) > 1:
        return f"{names} fit {len(found)} pairs; give the files' paths, with their folders"
    return None


def _entry(desk: Desk, record: Record, fit: Fit, passages: list[Row]) -> Entry:
    pair = turned(fit.pair) if fit.swapped else fit.pair
    if fit.swapped:
        passages = [turned_passage(passage) for passage in passages]
    relation = _relation(record)
    verdict, comment = verdict_word(record) or None, record.text("comment") or None
    return desk.new_entry(pair, passages if verdict else [], relation=relation, verdict=verdict, comment=comment)


def _relation(record: Record) -> str | None:
    return word if (word := record.text("relation").lower()) in RELATIONS else None


def _agree(one: Entry, other: Entry) -> bool:
    return verdict_for(one, other.sides[0]) == other.verdict


def _repeats(record: Record, entry: Entry, earlier: Entry) -> bool:
    """Whether the row, as this entry, gives the verdict of an earlier one. Its relation counts if it names one."""
    is_other_relation = (
        entry.verdict == earlier.verdict == "confirmed"
        and _relation(record) is not None
        and earlier.ruled_relation != entry.ruled_relation
    )
    return bool(earlier.verdict) and _agree(earlier, entry) and not is_other_relation


def _since_export(record: Record, history: History) -> list[Entry]:
    """The entry that this row was exported from and those after it, or none if the row's time is that of no entry."""
    return list(dropwhile(lambda each: time_text(each.time) != record.text("time"), history.entries))


def _news(record: Record, entry: Entry, history: History) -> Entry | None:
    """What the entry adds. A row of an export adds nothing if it is as it was, or has been imported already."""
    if any(each and _repeats(record, entry, each) for each in (*_since_export(record, history), history.ruling)):
        entry = replace(entry, verdict=None, passages=())
    if (entry.comment or "").split() in [[], *((each.comment or "").split() for each in history.entries)]:
        entry = replace(entry, comment=None)
    if entry.verdict is None and entry.comment is None:
        return None
    # A changed row of an export still has the name of whoever ruled before, with or without the time.
    if (name := record.text("reviewer")) and all(each.reviewer != name for each in history.entries):
        entry = replace(entry, reviewer=name)
    if not history.entries:
        with suppress(ValueError, OverflowError):
            entry = replace(entry, time=min(entry.time, datetime.fromisoformat(record.text("time")).astimezone(UTC)))
    return entry


def _unseen(record: Record, entry: Entry, history: History) -> Entry | None:
    """A verdict that is newer than the row, and that the row must therefore not overrule."""
    if since := _since_export(record, history):
        later = (each for each in since if time_text(each.time) != record.text("time"))
        return next((each for each in later if each in opposing(history, entry)), None)
    # Without a time, a row shows its age only by a verdict that was given before and no longer stands.
    verdicts = [each for each in history.entries if each.verdict is not None]
    return verdicts[-1] if any(_repeats(record, entry, each) for each in verdicts) else None
