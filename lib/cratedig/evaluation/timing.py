"""Scoring the tables of `breaks` and `loops`, whose rows are times within a track."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from statistics import median
from typing import NamedTuple

from cratedig.errors import CratedigError
from cratedig.evaluation.ranking import Figures
from cratedig.evaluation.truth import Names
from cratedig.tables.reading import Record

LEAST_OVERLAP = 0.5  # intersection over union, the usual bar for a detected event
LOOP_TOLERANCE_SECONDS = 0.1  # well under a beat


class Span(NamedTuple):
    start: float
    end: float


Spans = dict[tuple[str, str], list[Span]]  # by track and loop


def score_breaks(truth: list[Record], results: Iterable[Record]) -> Figures:
    true, found = _read_both(truth, results)
    shared = sum(_overlap(a, b) for key in true for a in true[key] for b in found.get(key, []))
    figures = _score(true, found, lambda a, b: _overlap(a, b) >= LEAST_OVERLAP * (max(*a, *b) - min(*a, *b)))
    for name, spans in (("time_recall", true), ("time_precision", found)):
        seconds = sum(span.end - span.start for each in spans.values() for span in each)
        figures[name] = round(shared / seconds, 3) if seconds else 0.0
    return figures


def score_loops(truth: list[Record], results: Iterable[Record]) -> Figures:
    return _score(*_read_both(truth, results), lambda a, b: abs(a.start - b.start) <= LOOP_TOLERANCE_SECONDS)


def _read_both(truth: list[Record], results: Iterable[Record]) -> tuple[Spans, Spans]:
    tracks, loops = (Names(record.text(column) for record in truth) for column in ("track", "loop"))
    true, found = _spans(truth, tracks, loops), _spans(results, tracks, loops)
    if found and not any(tracks.resolve(track) for track, _ in found):
        raise CratedigError("the results share no track with the truth; check that the two belong together")
    return true, found


def _spans(records: Iterable[Record], tracks: Names, loops: Names) -> Spans:
    spans = defaultdict(list)
    for record in records:
        if (start := record.number("start")) is not None:
            track, loop = record.text("track"), record.text("loop")
            end = start if loop else record.required_number("end")
            spans[tracks.resolve(track) or track, loops.resolve(loop) or loop].append(Span(start, end))
    return spans


def _overlap(a: Span, b: Span) -> float:
    return max(0.0, min(a.end, b.end) - max(a.start, b.start))


def _score(true: Spans, found: Spans, agree: Callable[[Span, Span], bool]) -> Figures:
    """Each result counts for at most one true row."""
    errors = []
    for key, spans in true.items():
        unused = sorted(found.get(key, []))
        for span in sorted(spans):
            if hit := next((other for other in unused if agree(span, other)), None):
                unused.remove(hit)
                errors.append(abs(hit.start - span.start))
    true_rows, found_rows = (sum(map(len, spans.values())) for spans in (true, found))
    return {
        "recall": round(len(errors) / true_rows, 3) if true_rows else None,
        "precision": round(len(errors) / found_rows, 3) if found_rows else 0.0,
        "f_measure": round(2 * len(errors) / max(true_rows + found_rows, 1), 3),
        "start_median_error": round(median(errors), 3) if errors else None,
    }
