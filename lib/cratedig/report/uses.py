"""The page of `uses`: how often each second of a record is used, and by whom."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, NamedTuple

from cratedig.match.reuse.describe.use import united
from cratedig.report import wording
from cratedig.report.documents import Party, render_document
from cratedig.report.timeline import Span
from cratedig.results import BACKWARDS_NOTE, IDENTITY
from cratedig.search.plan import Row
from cratedig.search.uses.answer import COPY, Answer
from cratedig.search.uses.record import TAGS

MOST_COLUMNS = 300  # chosen: each is then still a pixel wide on a phone
LEAST_SECONDS = 0.2  # chosen: less of a column's time is the error of a slice's ends


@dataclass(frozen=True)
class User:
    party: Party
    best: Row  # of its rows
    slices: list[Span]  # of the record
    plays: int

    @property
    def change(self) -> str:
        backwards = BACKWARDS_NOTE in (self.best["note"] or "")
        return wording.change(self.best["semitones"], self.best["tempo"], backwards=backwards)


class Column(NamedTuple):
    start: float
    end: float
    users: list[int]  # their numbers, from 1


def render_uses_page(answer: Answer, provenance: Mapping[str, Any], effort: str) -> str:
    record = answer.record
    songs = [_user(list(rows)) for _, rows in itertools.groupby(answer.rows, itemgetter("query"))]
    users = [song for song in songs if song.best["relation"] != COPY]
    identity = {name: answer.rows[0][name] for name in IDENTITY} if answer.rows else {}
    return render_document(
        "uses.html",
        record=Party(uri=record.whole.uri, seconds=record.whole.seconds, **record.tags, **identity),
        asked=(record.start, record.end),
        users=users,
        copies=[song for song in songs if song.best["relation"] == COPY],
        columns=columns_of(users, record.start, record.end),
        provenance=provenance,
        effort=effort,
    )


def columns_of(users: Sequence[User], first: float, last: float) -> list[Column]:
    """Each second that was searched, or each few of a long passage, with the songs that use it."""
    step = math.ceil((last - first) / MOST_COLUMNS)
    spans = [(max(at, first), min(at + step, last)) for at in range(math.floor(first), math.ceil(last), step)]

    def is_in(user: User, start: float, end: float) -> bool:
        shared = sum(max(0.0, min(end, high) - max(start, low)) for low, high in user.slices)
        return shared >= min(LEAST_SECONDS, (end - start) / 2)

    return [Column(*span, [number for number, user in enumerate(users, 1) if is_in(user, *span)]) for span in spans]


def _user(rows: list[Row]) -> User:
    best = max(rows, key=itemgetter("score"))
    party = Party(uri=best["query"], **{name: best[f"query_{name}"] for name in (*TAGS, *IDENTITY)})
    slices = (span for row in rows for span in zip(row["use"]["track_starts"], row["use"]["track_ends"], strict=True))
    return User(party, best, united(slices), sum(row["count"] for row in rows))
