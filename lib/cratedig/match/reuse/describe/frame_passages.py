"""From a path to the passage that a person would name: its extent, its exact shift and tempo, and every play."""

from dataclasses import replace

import numpy as np

from cratedig.features.frames import FRAME_SECONDS, Frames, signs
from cratedig.match.reuse.describe.peak_passages import Passage
from cratedig.match.reuse.nominate.frame_hypotheses import tied_tempo
from cratedig.match.reuse.nominate.frame_lines import Line
from cratedig.match.reuse.nominate.frame_seeds import LONGEST_FRAMES, NEARBY_FRAMES, refined
from cratedig.match.reuse.prepare.frame_bits import unshifted
from cratedig.match.reuse.prepare.frame_window import WINDOW_FRAMES, Window
from cratedig.match.reuse.prepare.query import Query
from cratedig.match.reuse.verify.frame_findings import Finding
from cratedig.match.reuse.verify.frame_paths import MARGIN_FRAMES, MOST_FRAMES, interpolated

PLAY_SHARE = 0.4  # another play needs this share of the best play's agreement; chosen
PLAY_BITS = 42.0  # it also needs this many bits × √frames, to stand above chance; chosen
END_ERROR_FRAMES = 0.8  # the error of a line's ends, which limits the precision of its tempo; chosen
SHORTEST_SLICE_FRAMES = 4  # a shorter slice is not searched for elsewhere in the query; chosen
GOING_ON_BITS = 150  # a long passage is extended while the next stretch has a line this strong; chosen


def describe(finding: Finding, query: Query, track: np.ndarray, *, every_play: bool) -> Passage:
    """The finding as a passage. Without `every_play` it has only the scored play, which is enough for a candidate."""
    line, path, window = finding.line, finding.path, finding.window
    slices = sorted(np.split(np.arange(len(path.frames)), path.cuts), key=len, reverse=True)
    tempo, tied = abs(line.tempo), tied_tempo(2 * finding.semitones)
    if abs(np.log(tempo / tied)) < END_ERROR_FRAMES / len(slices[0]) + 0.004:
        tempo = tied
    low, high = float(path.frames.min()), float(path.frames.max())
    plays = [window.first + float(path.places[slices[0][0]])]
    if every_play and not len(path.cuts) and len(path.frames) >= MOST_FRAMES - MARGIN_FRAMES:
        whole = _followed(window, track, line)
        (low, high), plays = whole.in_track, [window.first + whole.first]
    elif every_play:
        every = [
            _plays(query.frames, path.track[some], line, window.first + float(path.places[some[0]]))
            for some in slices
            if some is slices[0] or len(some) >= SHORTEST_SLICE_FRAMES
        ]
        # Each play starts at its earliest slice, at most one pass before the longest slice.
        lead = min(every[0][0] - min(found[0] for found in every), (high - low - len(slices[0])) / tempo + 1)
        plays = [play - max(0.0, lead) for play in every[0]]
    starts = [max(0.0, (play - 0.5) * FRAME_SECONDS) for play in plays]
    track_start, track_end = max(0.0, (low - 0.5) * FRAME_SECONDS), min(high + 0.5, len(track) - 1) * FRAME_SECONDS
    passage = Passage(
        nats=finding.nats,
        semitones=finding.semitones,
        tempo=tempo,
        track_start=track_start,
        track_end=track_end,
        query_start=starts[0],
        query_end=min(starts[0] + (track_end - track_start) / tempo, (len(query.frames.fine) - 1) * FRAME_SECONDS),
        occurrences=starts,
        hits=finding.hits,
        backwards=line.tempo < 0,
    )
    return passage if query.question.of_sources else _snapped(passage, query, len(track) * FRAME_SECONDS)


def _snapped(passage: Passage, query: Query, track_seconds: float) -> Passage:
    """The passage, extended to a nearby end of the clip or the track, as in peak_passages.py."""
    room = (
        min(passage.query_start, passage.track_start),
        min(query.seconds - passage.query_end, track_seconds - FRAME_SECONDS - passage.track_end),
    )
    before, after = (max(0.0, seconds) * (seconds < query.question.snap_seconds) for seconds in room)
    return replace(
        passage,
        query_start=passage.query_start - before,
        track_start=passage.track_start - before,
        query_end=passage.query_end + after,
        track_end=passage.track_end + after,
        occurrences=[passage.query_start - before],
    )


def _plays(query: Frames, piece: np.ndarray, line: Line, known: float) -> list[float]:
    """The frames of the query at which the piece (frames, 2, BINS) starts to play, in order. One is `known`."""
    tempo, moved = abs(line.tempo), unshifted(piece, -line.shift)
    length = int((len(piece) - 1) / tempo)
    # The piece is read at the query's rate, once on the query's frames and once between them.
    phases = [interpolated(moved, np.maximum(0, np.arange(length + 1) - lag) * tempo) for lag in (0.0, 0.5)]
    sums = np.zeros((len(query.fine) + length + 1, 2))  # by starting frame, plus `length`
    for first in range(0, len(query.fine), WINDOW_FRAMES):
        values = signs(query.fine[first : first + WINDOW_FRAMES])
        for phase, pattern in enumerate(phases):
            cells = pattern.reshape(length + 1, -1) @ values.reshape(len(values), -1).T / 2
            for row, some in enumerate(cells):
                sums[first + length - row :][: len(some), phase] += some
    heights = sums[length:].ravel()
    least, plays = max(PLAY_SHARE * heights.max(), PLAY_BITS * np.sqrt(length + 1)), [known]
    for at in sorted(np.flatnonzero(heights >= least).tolist(), key=lambda at: -heights[at]):
        if all(abs(at / 2 - play) > 0.8 * (length + 1) for play in plays):
            plays.append(at / 2)
    return sorted(plays)


def _followed(window: Window, track: np.ndarray, line: Line) -> Line:
    """The line, extended both ways for as long as the frames agree."""
    step, ends = LONGEST_FRAMES - 2 * NEARBY_FRAMES, []
    for forward in (False, True):
        end = line
        while (end.last < len(window)) if forward else (end.first > 0):
            first, last = (end.last, min(len(window), end.last + step)) if forward else (end.first - step, end.first)
            more = refined(window, track, end._replace(first=max(0, first), last=last))
            gap = more.first - end.last if forward else end.first - more.last
            further = more.last > end.last if forward else more.first < end.first
            aligned = abs(more.offset - end.offset + (more.tempo - end.tempo) * more.first) < 3
            if more.bits < GOING_ON_BITS or gap > NEARBY_FRAMES or not further or not aligned:
                break
            end = more
        ends.append(end)
    early, late = ends
    start, stop = early.offset + early.first * early.tempo, late.offset + (late.last - 1) * late.tempo
    tempo = (stop - start) / max(1, late.last - 1 - early.first)
    return line._replace(tempo=tempo, offset=start - early.first * tempo, first=early.first, last=late.last)
