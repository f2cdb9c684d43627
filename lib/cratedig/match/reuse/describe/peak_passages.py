"""From one recording's many alignments to the passages that a person would name, each occurrence once."""

from dataclasses import dataclass, field

import numpy as np

from cratedig.features.peaks import Peaks
from cratedig.match.reuse.describe.occurrences import (
    SLICE_REACH_SECONDS,
    find_occurrences,
    find_slices,
    heard_spans,
    hit_peaks,
    likeliest_tempo,
)
from cratedig.match.reuse.prepare.query import Query
from cratedig.match.reuse.prepare.track import Track
from cratedig.match.reuse.verify.peak_alignment import PLAIN_NATS, Alignment
from cratedig.match.reuse.verify.stock_sounds import without_stock_sounds

NEAR_MISS_NATS = 10.0  # an alignment this far under PLAIN_NATS may still reach it with its slices; chosen
SLICE_NATS = 16.0  # least score of a further slice, which chance seldom reaches beside a known one; chosen
SLICE_COST_NATS = 20.0  # a slice adds only its score above this to the passage's; chosen
SLICE_SHARE = 0.15  # least share of the first slice's score, since music repeats itself; chosen
ALL_SLICES_SHARE = 0.5  # further slices together add at most this share of the first one's score; chosen
SHORTEST_SLICE_SECONDS = 0.2  # a shorter slice is ignored; chosen
LONGEST_SLICE_SECONDS = 2.0  # a longer piece is not a slice, and adds nothing to the score; chosen
LONGEST_LOOP_SECONDS = 30.0  # a longer passage is not searched for as a loop; chosen
LONGEST_CHOP_SECONDS = 6.0  # a passage that plays unbroken for longer was not chopped; chosen
LONGEST_GAP_SECONDS = 60.0  # one play may be talked over for this long; chosen
WANDER_SECONDS = 0.15  # its offset may drift by this much across the gap; chosen
WANDER_SHARE = 0.004  # further drift allowed, as a share of the gap; chosen
ALIGNMENT_SEMITONES = 0.15  # two alignments have the same shift within this; chosen
SAME_TEMPO = 0.02  # relative difference within which they have the same tempo; chosen
ROUGH_TEMPO = 0.08  # replaces SAME_TEMPO for short pieces, whose tempo is inexact; chosen
MOST_OVERLAPPING = 3  # an alignment is dropped once this many better ones cover it in the query; chosen
MOST_SLICES = 10  # further slices tried for one passage; chosen

Span = tuple[float, float]


@dataclass(frozen=True)
class Passage:
    """A stretch of a recording that plays in a query. Times are seconds; the query's are of the first occurrence."""

    nats: float  # the score of its peaks
    semitones: float
    tempo: float
    track_start: float
    track_end: float
    query_start: float
    query_end: float
    occurrences: list[float]
    hits: np.ndarray = field(compare=False, repr=False)  # indices of the query's peaks that it accounts for
    backwards: bool = False
    alignment: Alignment | None = None  # its best alignment, if the peaks found it


@dataclass
class _Piece:
    """An unbroken stretch of the recording: all of a sample, or one slice of a chopped one."""

    best: Alignment
    occurrences: list[Alignment]

    @property
    def is_slice(self) -> bool:
        return self.best.end - self.best.start <= LONGEST_SLICE_SECONDS

    @property
    def spans(self) -> list[Span]:
        return [occurrence.query_span for occurrence in self.occurrences]


def find_passages(query: Query, track: Track, alignments: list[Alignment]) -> list[Passage]:
    """Best first: the passages that reach PLAIN_NATS, or else the best one, if there is any alignment."""
    if not alignments:
        return []
    best_first, recording, seconds = _bridged(alignments), track.peaks, track.seconds
    if best_first[0].score < PLAIN_NATS - NEAR_MISS_NATS:
        return [
            _passage(
                query, seconds, [_Piece(best_first[0], best_first[:1])], best_first[0].tempo, np.empty(0, np.int32)
            )
        ]
    best_first = sorted((without_stock_sounds(query, recording, one) for one in _thinned(best_first)), reverse=True)
    groups: list[list[_Piece]] = []
    taken: list[Span] = []
    for alignment in best_first:
        if groups and alignment.score < PLAIN_NATS:
            break
        if _covered(alignment.query_span, taken) > 0.5:
            continue
        if alignment.end - alignment.start > LONGEST_LOOP_SECONDS:
            _add_play(groups, alignment, taken)
        elif piece := _piece(query, recording, alignment, taken, groups):
            chopped = query.question.of_sources and alignment.end - alignment.start <= LONGEST_CHOP_SECONDS
            groups.append(_with_slices(query, recording, piece, taken) if chopped else [piece])
            taken += [span for piece in groups[-1] for span in piece.spans]
    passages = []
    for group in groups:
        every = [occurrence for piece in group for occurrence in piece.occurrences]
        tempo, hits = likeliest_tempo(query, recording, every), hit_peaks(query, recording, every)
        passages.append(_passage(query, seconds, group, tempo, hits))
    passages.sort(key=lambda passage: -passage.nats)
    return [passage for passage in passages if passage.nats >= PLAIN_NATS] or passages[:1]


def _bridged(alignments: list[Alignment]) -> list[Alignment]:
    """The alignments, best first, with the parts of an interrupted play joined."""
    whole: list[Alignment] = []
    for part in sorted((alignment for alignment in alignments if alignment.score >= PLAIN_NATS), reverse=True):
        for place, known in enumerate(whole):
            gap = max(part.start - known.end, known.start - part.end)
            meeting = min(max(known.start, part.start), part.end)
            wander = abs(known.in_query(meeting) - part.in_query(meeting))
            longest = min(LONGEST_GAP_SECONDS, known.end - known.start)
            if _same_transform(known, part) and gap < longest and wander < WANDER_SECONDS + WANDER_SHARE * max(gap, 0):
                fresh = 1 - _covered((part.start, part.end), [(known.start, known.end)])
                start, end = min(known.start, part.start), max(known.end, part.end)
                whole[place] = known._replace(score=known.score + fresh * part.score, start=start, end=end)
                break
        else:
            whole.append(part)
    return sorted(whole, reverse=True) or [max(alignments)]


def _thinned(best_first: list[Alignment]) -> list[Alignment]:
    """Drop alignments that several better ones cover in the query: repetitive music aligns in many ways."""
    kept: list[Alignment] = []
    for alignment in best_first:
        if sum(_covered(alignment.query_span, [better.query_span]) > 0.8 for better in kept) < MOST_OVERLAPPING:
            kept.append(alignment)
    return kept


def _add_play(groups: list[list[_Piece]], alignment: Alignment, taken: list[Span]) -> None:
    """Add a long passage, as another occurrence if it has played before."""
    taken.append(alignment.query_span)
    if same := next((group[0] for group in groups if _same_passage(group[0].best, alignment)), None):
        again = alignment._replace(start=same.occurrences[0].start, end=same.occurrences[0].end)
        same.occurrences = sorted([*same.occurrences, again], key=lambda occurrence: occurrence.query_span)
    else:
        groups.append([_Piece(alignment, [alignment])])


def _with_slices(query: Query, recording: Peaks, first: _Piece, taken: list[Span]) -> list[_Piece]:
    """The piece and the slices that are played between its occurrences."""
    pieces, heard = [first], [*taken, *heard_spans(query, recording, first.occurrences)]
    tried: list[Span] = []
    for found in sorted(find_slices(query, recording, max(first.occurrences)), reverse=True):
        if found.score < max(SLICE_NATS, SLICE_SHARE * first.best.score) or len(tried) >= MOST_SLICES:
            break
        fresh = _covered(found.query_span, heard) < 0.5 and _covered((found.start, found.end), tried) < 0.9
        if fresh and found.end - found.start > SHORTEST_SLICE_SECONDS and _beside(found, first.spans):
            tried.append((found.start, found.end))
            found = without_stock_sounds(query, recording, found)
            if found.score >= SLICE_NATS and (piece := _piece(query, recording, found, heard, [pieces])):
                pieces.append(piece)
                heard += heard_spans(query, recording, piece.occurrences)
    return pieces


def _piece(
    query: Query, recording: Peaks, alignment: Alignment, taken: list[Span], known: list[list[_Piece]]
) -> _Piece | None:
    """The alignment with its occurrences that are not `taken`; None if the known pieces account for it."""
    for other in (piece.occurrences[0] for group in known for piece in group):
        within = _covered((alignment.start, alignment.end), [(other.start, other.end)]) > 0.7
        if within and _same_transform(other, alignment, ROUGH_TEMPO):
            return None
    occurrences = find_occurrences(query, recording, alignment)
    free = [occurrence for occurrence in occurrences if _covered(occurrence.query_span, taken) <= 0.5]
    if max(occurrences) not in free:
        return None
    return _Piece(alignment, free)


def _passage(query: Query, seconds: float, pieces: list[_Piece], tempo: float, hits: np.ndarray) -> Passage:
    """One passage for all the slices of a chopped sample: an occurrence is a pass through their sequence."""
    main, first = pieces[0], pieces[0].occurrences[0]
    period = float(np.median(np.diff([start for start, _ in main.spans]))) if len(main.spans) > 1 else np.inf
    reach = min(period, 2 * SLICE_REACH_SECONDS)
    starts = [span for piece in pieces for span in piece.spans if abs(span[0] - first.query_span[0]) < reach - 0.1]
    query_start = min(start for start, _ in [first.query_span, *starts])
    query_end = max(end for start, end in [first.query_span, *starts] if start < query_start + reach or len(starts) < 2)
    track_start = min(piece.occurrences[0].start for piece in pieces)
    track_end = max(piece.occurrences[0].end for piece in pieces)
    if (before := min(query_start, track_start / tempo)) < query.question.snap_seconds:
        query_start, track_start = query_start - before, track_start - before * tempo
    if (after := min(query.seconds - query_end, (seconds - track_end) / tempo)) < query.question.snap_seconds:
        query_end, track_end = query_end + after, track_end + after * tempo
    added = sum(max(0.0, piece.best.score - SLICE_COST_NATS) for piece in pieces[1:] if piece.is_slice)
    return Passage(
        nats=main.best.score + min(added, ALL_SLICES_SHARE * main.best.score),
        semitones=main.best.semitones,
        tempo=tempo,
        track_start=max(0.0, track_start),
        track_end=track_end,
        query_start=query_start,
        query_end=query_end,
        occurrences=[start - first.query_span[0] + query_start for start, _ in main.spans],
        hits=hits,
        alignment=main.best,
    )


def _same_transform(one: Alignment, other: Alignment, tempo: float = SAME_TEMPO) -> bool:
    return abs(one.semitones - other.semitones) < ALIGNMENT_SEMITONES and abs(one.tempo / other.tempo - 1) < tempo


def _same_passage(known: Alignment, other: Alignment) -> bool:
    spans = (known.start, known.end), (other.start, other.end)
    return _same_transform(known, other) and min(_covered(spans[0], [spans[1]]), _covered(spans[1], [spans[0]])) > 0.7


def _beside(found: Alignment, spans: list[Span]) -> bool:
    start, end = found.query_span
    return any(max(start - last, first - end) < SLICE_REACH_SECONDS for first, last in spans)


def _covered(span: Span, others: list[Span]) -> float:
    """The share of the span that the others cover."""
    start, end = span[0], max(span[1], span[0] + 1e-3)
    reached, covered = start, 0.0
    for first, last in sorted(other for other in others if other[0] < end and other[1] > start):
        covered += max(0.0, min(end, last) - max(reached, first))
        reached = max(reached, last)
    return covered / (end - start)
