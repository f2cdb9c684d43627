"""From the scan to lines through the frames."""

import numpy as np
import pytest

from cratedig.features.frames import OUTLINE_BYTES, Frames
from cratedig.match.reuse.effort import USUAL_REACH
from cratedig.match.reuse.nominate.frame_scan import OutlineTable
from cratedig.match.reuse.nominate.frame_seeds import line_at, seeds_in_one
from cratedig.match.reuse.prepare.frame_window import Window


def random_frames(rng, outlines):
    shapes = (2 * outlines, 2 * OUTLINE_BYTES), (outlines, OUTLINE_BYTES)
    return Frames(*(rng.integers(256, size=shape, dtype=np.uint8) for shape in shapes))


@pytest.mark.parametrize("seed", range(3))
def test_one_pair_gives_every_place_where_a_song_takes_from_a_track(seed):
    rng = np.random.default_rng(seed)
    track, song = random_frames(rng, 60), random_frames(rng, 240)
    plays = {20: 4, 110: 22, 200: 40}  # all from one group of the track's outlines, which gets one seed in a scan
    for at, start in plays.items():
        song.outlines[at : at + 14] = track.outlines[start : start + 14]
        song.fine[2 * at : 2 * at + 28] = track.fine[2 * start : 2 * start + 28]
    window = Window(song, 0, len(song.fine))
    seeds = seeds_in_one(window, OutlineTable.of([track.outlines]), USUAL_REACH, 8)
    lines = (line_at(window, track.fine, USUAL_REACH, seed) for seed in seeds)
    found = {(line.offset, line.shift, line.tempo) for line in lines if line.bits > 2000}
    assert found == {(2 * (start - at), 0, 1) for at, start in plays.items()}
