"""From the scan to lines through the frames."""

from itertools import islice

import numpy as np
import pytest

from cratedig.features.frames import OUTLINE_BYTES, Frames
from cratedig.match.reuse.frame_effort import NORMAL
from cratedig.match.reuse.nominate.frame_scan import OutlineTable
from cratedig.match.reuse.nominate.frame_seeds import lines_of, other_lines, seeds_of
from cratedig.match.reuse.prepare.frame_window import windows_of


def random_frames(rng, outlines):
    shapes = (2 * outlines, 2 * OUTLINE_BYTES), (outlines, OUTLINE_BYTES)
    return Frames(*(rng.integers(256, size=shape, dtype=np.uint8) for shape in shapes))


@pytest.mark.parametrize("seed", range(3))
def test_a_second_look_gives_the_other_places_where_a_song_takes_from_a_track(seed):
    rng = np.random.default_rng(seed)
    other, track, song = random_frames(rng, 200), random_frames(rng, 60), random_frames(rng, 240)
    plays = {20: 4, 110: 22, 200: 40}  # all from one group of the track's outlines, which gets one seed in a scan
    for at, start in plays.items():
        song.outlines[at : at + 14] = track.outlines[start : start + 14]
        song.fine[2 * at : 2 * at + 28] = track.fine[2 * start : 2 * start + 28]
    (window,), table = windows_of(song), OutlineTable.of([other.outlines, track.outlines])
    seeds = seeds_of(window, window.distinct(1.0, 2), table, np.array([False, True]), NORMAL.reach, 150, 0)
    first = lines_of(window, seeds, lambda _: track.fine, NORMAL.reach)[1]
    others = islice(other_lines(window, track, NORMAL.reach, first), 2)
    found = sorted((line.offset, line.shift, line.tempo) for line in (first, *others))
    assert found == sorted((2 * (start - at), 0, 1) for at, start in plays.items())
