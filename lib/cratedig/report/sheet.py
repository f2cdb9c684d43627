"""The clearance sheet: what screening found in one song, as a page to print. Its text is in assets/sheet.html."""

import datetime
import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cratedig import storage
from cratedig.report import wording
from cratedig.report.documents import Party, render_document
from cratedig.report.timeline import Span, plays_of, stretches
from cratedig.results import BACKWARDS_NOTE, IDENTITY

FINDINGS = ("copy", "altered_copy", "sample", "possible")  # the decisions that name a source, the gravest first
UNSEARCHED = ("unreadable", "failed")
LONGEST_STEM = 48  # letters; derived: at four bytes each, a sheet's name stays under a file system's 255
DIGEST_BYTES = 8  # chosen: songs of one file name in different folders will not share a digest

Row = Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class MadeWith:
    snapshot: int | str
    version: str
    date: datetime.date | str
    searched: str | Sequence[str]  # one sentence or several

    @property
    def sentences(self) -> Sequence[str]:
        return [self.searched] if isinstance(self.searched, str) else self.searched


@dataclass(frozen=True)
class Source:
    """A track with its rows for one song, the best first."""

    rows: list[Row]

    def fact(self, column: str) -> Any:
        return self.rows[0].get(column)

    @property
    def party(self) -> Party:
        tags = {name: self.fact(name) for name in ("artist", "title", "year", *IDENTITY)}
        return Party(uri=self.fact("track"), seconds=self.fact("track_seconds"), **tags)

    @property
    def shown(self) -> list[Row]:
        """A weaker row of the same track is not part of the finding."""
        return [row for row in self.rows if row["decision"] == self.fact("decision")]

    @property
    def in_song(self) -> list[Span]:
        return stretches(play for row in self.shown for play in plays_of(row))

    @property
    def in_source(self) -> list[Span]:
        spans = ((row.get("track_start"), row.get("track_end")) for row in self.shown)
        return stretches((start, end) for start, end in spans if start is not None and end is not None)

    @property
    def changes(self) -> list[str]:
        measured = (row for row in self.shown if row.get("semitones") is not None or row.get("tempo") is not None)
        return list(dict.fromkeys(map(_change, measured)))

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys(row["note"] for row in self.shown if row.get("note") not in (None, BACKWARDS_NOTE)))


def write_sheets(rows: Iterable[Row], folder: str, made_with: MadeWith | Mapping[str, Any]) -> dict[str, str]:
    """Write a sheet for each query among the rows, which may come in any order. Gives the sheets' URIs by query.

    A row has the result columns and `decision`. It may have `same_owner`, `verdict`, `match_id`, `in_batch`,
    `query_artist`, `query_title`, `query_seconds` and `track_seconds`.
    """
    about = made_with if isinstance(made_with, MadeWith) else MadeWith(**made_with)
    by_query = defaultdict(list)
    for row in rows:
        by_query[row["query"]].append(row)
    sheets = {query: storage.join(storage.normalize(folder), sheet_name(query)) for query in by_query}
    for query, uri in sheets.items():
        storage.write_bytes(uri, render_sheet(by_query[query], about).encode())
    return sheets


def sheet_name(query: str) -> str:
    """The same on every run, safe on any file system, and another for each query."""
    stem = re.sub(r"\.\w{1,5}$", "", query.rpartition("/")[2])
    plain = re.sub(r"\W+", "-", stem)[:LONGEST_STEM].strip("-") or "song"
    return f"{plain}-{hashlib.blake2b(query.encode(errors='surrogatepass'), digest_size=DIGEST_BYTES).hexdigest()}.html"


def render_sheet(rows: Sequence[Row], made_with: MadeWith) -> str:
    """From all the rows of one query."""
    by_track = defaultdict(list)
    for row in sorted((row for row in rows if row["decision"] in FINDINGS), key=_gravest_first):
        by_track[row["track"]].append(row)
    sources = [Source(some) for some in by_track.values()]
    known = {
        name: next((row[f"query_{name}"] for row in rows if row.get(f"query_{name}")), None)
        for name in ("seconds", "artist", "title", "year", *IDENTITY)
    }
    song = Party(uri=rows[0]["query"], **known)
    return render_document(
        "sheet.html",
        song=song,
        seconds=song.seconds or max((end for source in sources for _, end in source.in_song), default=0),
        sources=sources,
        counts={decision: sum(each.fact("decision") == decision for each in sources) for decision in FINDINGS},
        ruled=sum(bool(each.fact("verdict")) for each in sources),
        failure=next((row for row in rows if row["decision"] in UNSEARCHED), None),
        made_with=made_with,
    )


def _gravest_first(row: Row) -> tuple[int, float, str]:
    return FINDINGS.index(row["decision"]), -(row.get("score") or 0), row["track"]


def _change(row: Row) -> str:
    return wording.change(row.get("semitones"), row.get("tempo"), backwards=BACKWARDS_NOTE in (row.get("note") or ""))
