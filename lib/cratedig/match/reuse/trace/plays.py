"""Tracing a pair's passages through the whole query, and naming the plays that a person would count."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cratedig.features.frames import FRAME_SECONDS
from cratedig.match.reuse.describe.peak_passages import Passage, Span
from cratedig.match.reuse.describe.use import Use, share_covered, united, untraced_use
from cratedig.match.reuse.prepare.query import Query
from cratedig.match.reuse.prepare.track import Track
from cratedig.match.reuse.trace.cells import STEP_SECONDS, cells_of
from cratedig.match.reuse.trace.habits import find_pieces

REACH_SECONDS = 12.0  # this much of the track on either side of a passage is traced too; chosen
KNOWN_SECONDS = 0.1  # the error of a matched passage's ends; chosen
WINDOW_FRAMES = 4096  # a longer query (8.7 minutes) is traced in windows, near the known plays only; chosen
MOST_CELLS = 25_000_000  # 100 MB; a passage that needs more lasts minutes, and is left as matched; chosen
SAMPLE_SEMITONES = 0.3  # passages of one sample have shifts this close; chosen
SAME_TEMPO = 0.04  # passages of one sample have tempos within this share; chosen
SNAP_SECONDS = 0.2  # a traced start this close to a matched one moves to it, as that is more exact; chosen
LONGEST_PLAY = 1.15  # as a multiple of the passage's length; chosen
SHORTEST_PLAY = 0.4  # share of the passage's length; an earlier return to its start is a stutter; chosen
TRACED_SHARE = 0.75  # a passage is not traced if better ones cover more than this share of its plays; chosen


class Run(NamedTuple):
    """An unbroken run of the track, in seconds."""

    query: Span
    track: Span


def trace_uses(query: Query, track: Track, passages: Sequence[Passage]) -> list[Use]:
    """The use of each passage. They come best first, and a moment of the query goes to the first that plays in it."""
    uses: list[Use] = []
    for passage in passages:
        earlier = zip(passages, uses, strict=False)
        taken = united(play for other, use in earlier if _is_one_sample(passage, other) for play in use.plays)
        known = [(other.track_start, other.track_end) for other in passages if _is_one_sample(passage, other)]
        uses.append(_use(query, track, passage, known, taken))
    return uses


def _use(query: Query, track: Track, passage: Passage, known: list[Span], taken: list[Span]) -> Use:
    matched = untraced_use(passage, query.seconds)
    is_traced = share_covered(matched.plays, taken) > TRACED_SHARE
    runs = [] if is_traced else list(_runs(query, track, passage, known))
    runs = [run for run in runs if share_covered([run.query], taken) < 0.5]
    plays = _plays(runs, passage)
    traced = united([*plays, *taken])
    # A matched play that was not traced at all still counts, for no longer than the passage lasts in the track.
    longest = (passage.track_end - passage.track_start) / passage.tempo
    missed = [(at, min(end, at + longest)) for at, end in matched.plays if not share_covered([(at, end)], traced)]
    if not runs:
        return Use(missed or matched.plays[:1], matched.slices)
    slices = [run.track for run in runs] + (matched.slices if missed else [])
    return Use(sorted(plays + missed), united(slices, FRAME_SECONDS))


def _runs(query: Query, track: Track, passage: Passage, known: list[Span]) -> Iterator[Run]:
    """`known` are the stretches of the track that were matched at this shift and tempo."""
    start, end = max(0.0, passage.track_start - REACH_SECONDS), min(track.seconds, passage.track_end + REACH_SECONDS)
    half = FRAME_SECONDS / 2
    for frames in _windows(query, passage):
        if len(frames) * (end - start) / passage.tempo / STEP_SECONDS > MOST_CELLS:
            continue
        cells, seconds = cells_of(query, track, passage, frames, start, end)
        is_known = np.any(
            [(seconds > low - KNOWN_SECONDS) & (seconds < high + KNOWN_SECONDS) for low, high in known], 0
        )
        for piece in find_pieces(cells, is_known):
            first, last = ((frames.start + piece.frames[[0, -1]]) * FRAME_SECONDS).tolist()
            low, high = np.sort(seconds[piece.columns[[0, -1]]]).tolist()
            yield Run(
                (max(0.0, first - half), min(query.seconds, last + half)),
                (max(0.0, low - half * passage.tempo), min(track.seconds, high + half * passage.tempo)),
            )


def _windows(query: Query, passage: Passage) -> list[range]:
    frames = math.ceil(query.seconds / FRAME_SECONDS)
    count = math.ceil(frames / WINDOW_FRAMES)
    windows = itertools.starmap(range, itertools.pairwise(frames * number // count for number in range(count + 1)))
    known = np.array(passage.occurrences) / FRAME_SECONDS
    reach = WINDOW_FRAMES / 2  # a song within a mix may run on into the next window
    return [one for one in windows if ((known > one.start - reach) & (known < one.stop + reach)).any()]


def _plays(runs: list[Run], passage: Passage) -> list[Span]:
    """A play is one pass: the runs of a chopped sample are joined until the pass begins again."""
    length, known = passage.query_end - passage.query_start, np.array(passage.occurrences)
    plays: list[Span] = []
    opening = math.inf  # where in the track the last play began
    for (start, end), (place, _) in runs:
        nearest = float(known[np.abs(known - start).argmin()])
        is_matched = abs(nearest - start) < min(SNAP_SECONDS, end - start) and (not plays or nearest > plays[-1][0])
        if follows_on := bool(plays) and start - plays[-1][1] < FRAME_SECONDS / 2:
            played = start - plays[-1][0]
            is_again = abs(place - opening) < 2 * SNAP_SECONDS and played > SHORTEST_PLAY * length
            if not (is_matched or is_again or played + (end - start) / 2 > LONGEST_PLAY * length):
                plays[-1] = plays[-1][0], end
                continue
        start = nearest if is_matched else start
        if plays and (follows_on or plays[-1][1] > start):
            plays[-1] = plays[-1][0], start
        plays.append((start, end))
        opening = place
    return plays


def _is_one_sample(one: Passage, other: Passage) -> bool:
    is_as_high = abs(one.semitones - other.semitones) < SAMPLE_SEMITONES
    return is_as_high and abs(one.tempo / other.tempo - 1) < SAME_TEMPO and one.backwards == other.backwards
