"""Scoring the shared result table against truth: how true tracks rank, which are claimed, and how exactly."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from statistics import mean, median
from typing import Any

from cratedig.errors import CratedigError
from cratedig.evaluation.truth import NOT_SAMPLING, TOLERANCES, Names, TruePassage, Truth
from cratedig.index.verdicts import KEPT_NOTE
from cratedig.tables.reading import Record, Warn

Figures = dict[str, Any]
TOP_RANKS = (1, 3, 5, 10)
MOST_LABELS = 24  # a column with more distinct values is a measurement or a remark, not a category
EITHER_WAY = ("duplicate", "undirected", "cover")


@dataclass
class Answer:
    """All that the results say about one query and one track."""

    score: float  # the best of its rows
    matches: list[dict[str, float | None]] = field(default_factory=list)  # the values of each row with match=true


class Comparison:
    """A truth, and the rows of a result table that concern its queries."""

    def __init__(self, truth: Truth, results: Iterable[Record], warn: Warn | None = None) -> None:
        self._truth = truth
        self._query_names = Names(truth.queries)
        self._track_names = Names(
            track for _, track in truth.ruled or [(each.query, each.track) for each in truth.passages]
        )
        self._unruled: set[tuple[str, str]] = set()  # matches that no verdict speaks of
        self._true_tracks: dict[str, set[str]] = {query: set() for query in sorted(truth.queries)}
        for passage in truth.passages:
            self._true_tracks[passage.query].add(passage.track)
        self._answers: dict[str, dict[str, Answer]] = defaultdict(dict)
        self._columns: set[str] = set()
        self._read(results, warn)

    def _read(self, results: Iterable[Record], warn: Warn | None) -> None:
        asked, unknown, of_whole_catalog = set(), set(), False
        for record in results:
            self._columns.update(record.cells)
            of_whole_catalog |= record.text("relation") in ("duplicate", "undirected")
            for query_uri, track_uri, turned in self._claims(record):
                query = self._query_names.resolve(query_uri)
                if self._truth.ruled and track_uri and not self._is_ruled(query, track_uri):
                    asked.update([query] if query else [])
                    self._unruled.update([(query_uri, track_uri)] if record.flag("match") else [])
                    continue
                if query is None:
                    unknown.add(query_uri)
                    continue
                asked.add(query)
                if track_uri and not (self._truth.queries_are_tracks and track_uri == query_uri):
                    self._add(query, self._track_names.resolve(track_uri) or track_uri, record, turned)
        if not asked and (unknown := unknown or {query for query, _ in self._unruled}):
            raise CratedigError(
                f"the results share no query with the truth: they have {min(unknown)!r} "
                f"and it has {min(self._true_tracks)!r}; check that the two belong together"
            )
        if self._truth.of_cliques and not of_whole_catalog:
            self._true_tracks = {query: self._true_tracks[query] for query in sorted(asked)}
        if warn and unknown and not self._truth.ruled:
            warn(f"queries that the truth lacks are left out: {len(unknown)}, such as {min(unknown)}")
        if warn and not of_whole_catalog and (absent := self._true_tracks.keys() - asked):
            warn(f"queries that the results lack count as no match: {len(absent)}, such as {min(absent)}")
        self._query_names.warn_of_ambiguity(warn)
        self._track_names.warn_of_ambiguity(warn)

    def _claims(self, record: Record) -> Iterator[tuple[str, str, bool]]:
        """Query, track, and whether they are swapped: a relation without direction is read as the truth has it."""
        query, track, relation = map(record.text, ("query", "track", "relation"))
        if relation in NOT_SAMPLING:
            return
        if KEPT_NOTE in record.text("note"):  # a reviewer found it, and the search did not
            return
        backward = relation in EITHER_WAY and self._is_true(track, query)
        if relation in EITHER_WAY and self._query_names.resolve(query) is None:
            backward = self._query_names.resolve(track) is not None
        if backward:
            yield track, query, True
        if not backward or self._is_true(query, track):
            yield query, track, False

    def _is_ruled(self, query: str | None, track_uri: str) -> bool:
        return (query, self._track_names.resolve(track_uri)) in (self._truth.ruled or ())

    def _is_true(self, query_uri: str, track_uri: str) -> bool:
        query = self._query_names.resolve(query_uri)
        return query is not None and self._track_names.resolve(track_uri) in self._true_tracks[query]

    def _add(self, query: str, track: str, record: Record, turned: bool) -> None:
        is_exact_copy = record.text("relation") == "duplicate" and record.number("score") is None
        score = float("inf") if is_exact_copy else record.required_number("score")
        answer = self._answers[query].setdefault(track, Answer(score))
        answer.score = max(answer.score, score)
        if record.flag("match"):
            values = {column: record.number(column) for column in TOLERANCES}
            answer.matches.append(_from_the_other_side(values) if turned else values)

    def figures(self) -> Figures:
        positives = {query: tracks for query, tracks in self._true_tracks.items() if tracks}
        negatives = [query for query, tracks in self._true_tracks.items() if not tracks]
        pairs = [(query, track) for query, tracks in positives.items() for track in tracks]
        precision_at = {pair: self._precision_at(*pair) for pair in pairs}
        ranks = [self._first_true_rank(query) for query in positives]
        found = sum(bool(self._matches(*pair)) for pair in pairs)
        claimed = sum(map(self._claimed, self._true_tracks))
        false_alarms = sum(bool(self._claimed(query)) for query in negatives)
        passages = [passage for passage in self._truth.passages if passage.query in positives]
        return {
            "map": share(mean(precision_at[query, track] for track in positives[query]) for query in positives),
            "mrr": share(1 / rank for rank in ranks),
            **{f"top_{k}": share(rank <= k for rank in ranks) for k in TOP_RANKS},
            "recall": round(found / len(pairs), 3) if pairs else None,
            "precision": round(found / claimed, 3) if claimed else 0.0,
            "specificity": round(1 - false_alarms / len(negatives), 3) if negatives else None,
            "false_alarms": false_alarms,
            "negatives": len(negatives),
            "queries": len(self._true_tracks),
            "true_pairs": len(pairs),
            **({"unruled_matches": len(self._unruled)} if self._truth.ruled else {}),
            **self._exactness(passages),
            **self._breakdown(passages, precision_at),
        }

    def curve(self) -> list[tuple[float, float]]:
        """Recall and precision over all pairs, as a threshold on the score falls."""
        scored = sorted(
            (-answer.score, track in tracks)
            for query, tracks in self._true_tracks.items()
            for track, answer in self._answers[query].items()
        )
        true_pairs = max(sum(map(len, self._true_tracks.values())), 1)
        points, right, listed = [], 0, 0
        for _, tied in groupby(scored, key=lambda pair: pair[0]):
            verdicts = [verdict for _, verdict in tied]
            right, listed = right + sum(verdicts), listed + len(verdicts)
            points.append((right / true_pairs, right / listed))
        return points

    def _matches(self, query: str, track: str) -> list[dict[str, float | None]]:
        answer = self._answers[query].get(track)
        return answer.matches if answer else []

    def _claimed(self, query: str) -> int:
        return sum(bool(answer.matches) for answer in self._answers[query].values())

    def _precision_at(self, query: str, track: str) -> float:
        """The share of true tracks among those that score at least as well as this one, so ties count against it."""
        answers = self._answers[query]
        if track not in answers:
            return 0.0
        ahead = {other for other, answer in answers.items() if answer.score >= answers[track].score}
        return len(ahead & self._true_tracks[query]) / len(ahead)

    def _first_true_rank(self, query: str) -> float:
        answers, true = self._answers[query], self._true_tracks[query]
        if not (scores := [answers[track].score for track in true & answers.keys()]):
            return float("inf")
        return 1 + sum(answer.score >= max(scores) for track, answer in answers.items() if track not in true)

    def _exactness(self, passages: list[TruePassage]) -> Figures:
        """Over the true passages of the pairs that were found, judging each value by the row that is nearest in it."""
        figures: Figures = {}
        for column in filter(self._columns.__contains__, TOLERANCES):
            errors = [
                [abs(value - passage.values[column]) for row in rows if (value := row[column]) is not None]
                for passage in passages
                if column in passage.values and (rows := self._matches(passage.query, passage.track))
            ]
            if errors:
                figures[f"{column}_ok"] = share(any(e <= TOLERANCES[column] for e in each) for each in errors)
            if nearest := [min(each) for each in errors if each]:
                figures[f"{column}_median_error"] = round(median(nearest), 3)
                figures[f"{column}_mean_error"] = round(mean(nearest), 3)
        return figures

    def _breakdown(self, passages: list[TruePassage], precision_at: dict[tuple[str, str], float]) -> Figures:
        figures: Figures = {}
        for column in passages[0].labels if passages else ():
            groups = defaultdict(set)
            for passage in passages:
                groups[passage.labels.get(column, "")].add((passage.query, passage.track))
            if len(groups) <= MOST_LABELS and any(groups):
                labelled = sorted(groups.items())
                figures[f"map_by_{column}"] = {
                    label: share((precision_at[pair] for pair in pairs), 2) for label, pairs in labelled
                }
                figures[f"recall_by_{column}"] = {
                    label: share((bool(self._matches(*pair)) for pair in pairs), 2) for label, pairs in labelled
                }
        return figures


def share(values: Iterable[float], decimals: int = 3) -> float | None:
    """The rounded mean; None if there is nothing to average."""
    listed = list(values)
    return round(float(mean(listed)), decimals) if listed else None


def _from_the_other_side(values: dict[str, float | None]) -> dict[str, float | None]:
    semitones, tempo = values["semitones"], values["tempo"]
    return values | {
        "semitones": semitones and -semitones,
        "tempo": tempo and 1 / tempo,
        "query_start": values["track_start"],
        "track_start": values["query_start"],
    }
