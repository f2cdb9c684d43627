"""How much of a song a source fills, and how much of the source that takes."""

from dataclasses import replace

import numpy as np
import pytest

from cratedig.demo.synthesis import repitch
from cratedig.match.reuse.describe.use import Use
from cratedig.match.reuse.trace.cells import STEPS
from cratedig.match.reuse.trace.habits import find_pieces
from cratedig.search.one_pair import decide_pair, plan_for_pair
from cratedig.search.stages.trace import may_match
from cratedig.search.targets import Loose
from cratedig.search.usage import use_row, with_usage
from cratedig.search.uses.record import as_query
from cratedig.settings import Settings
from tests.crates import RATE, cut, frames_of, music, peaks_of

PLAN = replace(plan_for_pair(Settings(), "normal"), check_audio=False)


def loose(samples, *, frames=True):
    return Loose("one", peaks_of(samples), frames_of(samples) if frames else None, len(samples) / RATE)


@pytest.mark.parametrize("frames", [True, False])
def test_partial_and_faint_plays_count_for_their_own_length(frames):
    sample, song = repitch(cut(music(2), 6, 10), 2), music(40, 40).copy()
    whole = len(sample) / RATE
    # Where each play starts in the song, the part of the sample that it holds, and its level.
    plays = [(2, 0, whole, 1.0), (9, 0, whole, 1.0), (17, 0, 2, 1.0), (24, 1.5, whole, 1.0), (32, 0, whole, 0.5)]
    for at, start, end, level in plays:
        part = cut(sample, start, end) * level * song.std() / sample.std()
        song[at * RATE :][: len(part)] += part
    row, *_ = decide_pair(PLAN, as_query(loose(song)), loose(music(2), frames=frames))
    assert row["occurrences"] == pytest.approx([at for at, *_ in plays], abs=0.4)
    assert row["occurrence_ends"] == pytest.approx([at + end - start for at, start, end, _ in plays], abs=0.4)
    assert row["seconds_used"] == pytest.approx(sum(end - start for _, start, end, _ in plays), rel=0.1)
    assert row["share_of_track"] == pytest.approx(4 / 20, abs=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_runs_in_noise_are_traced_and_nothing_else_is(seed):
    rng = np.random.default_rng(seed)
    cells = rng.standard_normal((600, 60 * STEPS), np.float32)
    assert not find_pieces(cells, np.ones(cells.shape[1], bool))
    planted = np.zeros(len(cells), bool)
    for first in range(20, 560, 90):
        length = rng.integers(20, 50)
        cells[first + np.arange(length), (5 + np.arange(length)) * STEPS] += 4
        planted[first : first + length] = True
    traced = np.concatenate([piece.frames for piece in find_pieces(cells, np.ones(cells.shape[1], bool))])
    assert len(np.setxor1d(traced, np.flatnonzero(planted))) <= 0.1 * planted.sum()


def decided(track, plays, slices, match=True):
    use = use_row(Use(plays, slices), 50.0)
    return {"track": track, "match": match, "query_seconds": 20.004, "occurrences": [plays[0][0]], "use": use}


def test_rows_that_overlap_count_once_and_never_beyond_the_song():
    rows = with_usage(
        [
            decided("a", [(0, 12)], [(0, 5)]),
            decided("a", [(8, 21)], [(3, 10)]),
            decided("b", [(1, 3), (5, 7)], [(0, 2)]),
            decided("b", [(10, 19)], [(30, 39)], match=False),
        ]
    )
    figures = [(row.get("seconds_used"), row.get("share_of_query"), row.get("share_of_track")) for row in rows]
    assert figures == [(20, 1, 0.2), (20, 1, 0.2), (4, 0.2, 0.04), (None, None, None)]
    assert (rows[2]["occurrences"], rows[2]["occurrence_ends"]) == ([1, 5], [3, 7])


def test_a_pair_with_a_row_of_an_earlier_format_has_no_figures():
    rows = with_usage([decided("a", [(0, 2)], [(0, 2)]), decided("a", [(4, 6)], [(4, 6)]) | {"use": None}])
    assert [(row["occurrences"], row.get("seconds_used")) for row in rows] == [([0], None), ([4], None)]


def test_a_near_miss_is_traced_only_where_an_audio_check_could_lift_it():
    near = {"nats": PLAN.threshold(60) - 2}
    assert may_match(PLAN, {"nats": PLAN.threshold(60)}, 60) and not may_match(PLAN, near, 60)
    for plan in (replace(PLAN, check_audio=True), replace(PLAN, is_stored=True)):
        assert may_match(plan, near, 60) and not may_match(plan, {"nats": 5.0}, 60)
