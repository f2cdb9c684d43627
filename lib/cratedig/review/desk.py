"""One reviewer's work on an index: the pairs, what has been said of them, and saying more."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

import msgspec

from cratedig.errors import NotFoundError
from cratedig.index.verdicts import WITHDRAWN, Entry, History, PairKey, VerdictLog, histories, loose_files, verdict_for
from cratedig.results import IDENTITY, PASSAGE_SCHEMA
from cratedig.review.catalog import TrackTables
from cratedig.review.disputes import dissent, opposing, use_of, verdict_text
from cratedig.review.filters import Filter
from cratedig.review.pairs import PAGE_PAIRS, Pairs, Tally, sides_of
from cratedig.review.rows import network_rows, result_rows
from cratedig.review.scratch import Row, Scratch, scratch_database
from cratedig.search.handle import Index
from cratedig.search.turning import turned, turned_passage
from cratedig.tables.reading import Warn


class Remark(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """What the page may say of a pair. `relation` confirms a duplicate or a shared source as a sample instead."""

    verdict: Literal["confirmed", "rejected", "replayed", "reversed", "licensed", ""] | None = None
    relation: Literal["samples"] | None = None
    comment: str | None = None
    undoes: str | None = None
    overrules: tuple[str, ...] = ()  # the ids of the others' verdicts that the reviewer has been told of


class Desk:
    """Under review are the rows of `results`, or else the network's. Several threads may page, hear and remark."""

    def __init__(self, scratch: Scratch, index: Index, results: str | None, reviewer: str, warn: Warn) -> None:
        self.index, self.reviewer, self.scratch = index, reviewer, scratch
        self._lock = threading.Lock()
        self._log = VerdictLog(index.uri)
        self._catalog = TrackTables(scratch, index)
        rows = result_rows(results, warn) if results else network_rows(index)
        self.pairs = Pairs(scratch, rows, indexed_only=not results)
        self._histories: dict[PairKey, History] = {}
        self._revision = 0  # rises with each change, so that the page can tell an answer that came late
        self._tally: Tally | None = None
        self._take_in_log()
        if not results:
            rulings = [history.ruling for history in self._histories.values() if history.ruling]
            self.pairs.add_missed(rulings, self._catalog.current_names(rulings))

    def page(self, wanted: Filter) -> dict[str, Any]:
        """The next pairs, with what other reviewers have said up to now."""
        with self._lock:
            if self._log.refresh():
                self._take_in_log()
            pairs = self.pairs.page(wanted)
            page = {"pairs": [self._shown(pair) for pair in pairs], "more": len(pairs) == PAGE_PAIRS}
            return page | self._totals() | (self.pairs.count(wanted) if wanted.after is None else {})

    def pair(self, pair_id: int) -> dict[str, Any]:
        """One pair, with what other reviewers have said up to now."""
        with self._lock:
            self._catch_up()
            return {"pair": self._shown(self._require(pair_id))} | self._totals()

    def pair_with_passages(self, pair_id: int) -> tuple[Row, list[Row]]:
        with self._lock:
            return self._require(pair_id), self.pairs.passages([pair_id])[pair_id]

    def remark(self, pair_id: int, remark: Remark) -> dict[str, Any]:
        """Save it in the index, and only then answer with the `entry` that an undo names.

        A verdict that would overrule another reviewer unawares is not saved. The answer then has `opposed` instead.
        """
        with self._lock:
            self._catch_up()
            pair = self._require(pair_id)
            said = {name: getattr(remark, name) for name in ("verdict", "relation", "comment", "undoes")}
            passages = self.pairs.passages([pair_id])[pair_id] if remark.verdict else []
            entry = self.new_entry(pair, passages, only_own=remark.verdict == WITHDRAWN, **said)
            opposed = opposing(self.history(pair), entry) if remark.verdict else []
            if any(each.id not in remark.overrules for each in opposed):
                outcome: dict[str, Any] = {"opposed": [_said(each, pair) for each in opposed]}
            else:
                self.save([entry])
                outcome = {"entry": entry.id}
            return outcome | {"pair": self._shown(pair)} | self._totals()

    def history(self, pair: Row) -> History:
        return self._histories.get(frozenset(sides_of(pair)), History())

    def new_entry(self, pair: Row, passages: Sequence[Row], *, relation: str | None, **said: Any) -> Entry:
        ruling = self.history(pair).ruling
        if said.get("verdict") == "licensed" and ruling and ruling.verdict != "rejected":
            # A licence is for the use that has been upheld, and does not change who used whom, or how.
            user, upheld = use_of(ruling)
            relation = relation or upheld
            if user is not None and user != sides_of(pair)[0]:
                pair, passages = turned(pair), list(map(turned_passage, passages))
        return Entry(
            time=self.history(pair).next_time(),
            reviewer=self.reviewer,
            relation=relation or pair["relation"],
            passages=tuple({name: passage[name] for name in PASSAGE_SCHEMA.names} for passage in passages),
            **{name: pair[name] for name in ("query", "track", "query_digest", "track_digest")},
            identities=_identities(pair),
            **said,
        )

    def save(self, entries: Sequence[Entry]) -> None:
        self._log.save(entries)
        keys = {frozenset(entry.sides) for entry in entries}
        earlier = [entry for key in keys for entry in self._histories.get(key, History()).entries]
        self._stand(dict.fromkeys(keys, History()) | histories([*earlier, *entries], {}))

    def _catch_up(self) -> None:
        if self._log.refresh(recent=True):
            self._take_in_log()

    def _take_in_log(self) -> None:
        entries = self._log.entries
        current = histories(entries, self._catalog.digests(loose_files(entries)))
        self._stand(dict.fromkeys(self._histories, History()) | current)

    def _stand(self, changed: dict[PairKey, History]) -> None:
        self._histories |= changed
        self.pairs.mark(changed)
        self._revision, self._tally = self._revision + 1, None

    def _totals(self) -> dict[str, Any]:
        self._tally = self._tally or self.pairs.tally()
        return {"tally": self._tally, "revision": self._revision}

    def _require(self, pair_id: int) -> Row:
        if pair := self.pairs.get(pair_id):
            return pair
        raise NotFoundError(f"there is no pair {pair_id}: reload the page")

    def _shown(self, pair: Row) -> dict[str, Any]:
        history, query = self.history(pair), sides_of(pair)[0]
        ruling = history.ruling
        return {
            **{name: pair[name] for name in ("id", "score", "match", "kept", "relation")},
            **{
                side: {"uri": pair[side]}
                | {tag: pair[f"{side}_{tag}"] for tag in ("artist", "title", "year", *IDENTITY)}
                for side in ("query", "track")
            },
            "verdict": ruling and verdict_for(ruling, query),
            "ruledRelation": ruling and ruling.relation,
            "isRuledTurned": ruling is not None and ruling.sides[0] != query,
            "comment": history.comment,
            "disputed": bool(dissent(history)),
            "opinions": [_said(each, pair) for each in history.opinions],
            "history": [_said(each, pair) for each in history.entries],
            "revision": self._revision,
        }


def _identities(pair: Row) -> dict[str, str]:
    return {
        name: pair[name]
        for side in ("query", "track")
        for name in (f"{side}_{each}" for each in IDENTITY)
        if pair[name]
    }


def _said(entry: Entry, pair: Row) -> dict[str, Any]:
    said = {name: getattr(entry, name) for name in ("id", "reviewer", "time", "comment")}
    return said | {"verdict": verdict_text(entry, sides_of(pair)[0])}


@contextmanager
def open_desk(index: Index, results: str | None, reviewer: str, warn: Warn) -> Iterator[Desk]:
    with scratch_database() as scratch:
        yield Desk(scratch, index, results, reviewer, warn)
