"""The inverted file over patches, against plain arithmetic."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cratedig.features.frames import OUTLINE_BYTES, Frames, signs
from cratedig.features.patches import NO_CELL, PATCH_OUTLINES, cells_of, centres, nearest_cells, patches_of
from cratedig.match.reuse.effort import NORMAL, USUAL_REACH
from cratedig.match.reuse.nominate.by_frames import FEWEST_CELLS, cells_for
from cratedig.match.reuse.nominate.patch_join import join_patches
from cratedig.match.reuse.nominate.patch_probes import PHASES, patch_probes
from cratedig.match.reuse.prepare.frame_bits import unshifted
from cratedig.match.reuse.prepare.frame_window import Window
from cratedig.match.reuse.prepare.patch_table import CROWDED_LEAST, PatchTable


def random_bits(rng, rows, width=OUTLINE_BYTES):
    return rng.integers(256, size=(rows, width), dtype=np.uint8)


def table_of(recordings):
    return PatchTable.of(recordings, [cells_of(outlines) for outlines in recordings])


def joined(outlines, table, wanted):
    window = Window(
        Frames(random_bits(np.random.default_rng(0), 2 * len(outlines), 32), outlines), 0, 2 * len(outlines)
    )
    probes = patch_probes(window, np.arange(len(outlines)), USUAL_REACH)
    return probes, join_patches(probes, nearest_cells(probes.words, 4), table, np.array(wanted))


def test_the_nearest_cells_are_those_of_plain_arithmetic():
    _, words = patches_of(random_bits(np.random.default_rng(0), 50))
    distances = np.bitwise_count(words[:, None] ^ centres()).sum(axis=2)
    assert nearest_cells(words, 5).tolist() == np.argsort(distances, axis=1, kind="stable")[:, :5].tolist()


@pytest.mark.parametrize("length", [0, 1, 7, 8, 40])
def test_silence_and_the_last_outlines_have_no_cell(length):
    outlines = random_bits(np.random.default_rng(0), length)
    outlines[20:] = 0
    expected = [start + PATCH_OUTLINES <= length and start < 16 for start in range(length)]
    assert (cells_of(outlines) != NO_CELL).tolist() == expected


@settings(max_examples=10, deadline=None, derandomize=True)
@given(start=st.integers(0, 270), shift=st.integers(-9, 9))
def test_a_resampled_passage_gets_the_best_vote_at_its_place_and_shift(start, shift):
    rng, tempo = np.random.default_rng(start), 2 ** (shift / 24)
    tracks, song = [random_bits(rng, 300) for _ in range(3)], random_bits(rng, 40)
    played = signs(tracks[1][start + np.rint(np.arange(20) * tempo).astype(int)])
    song[10:30] = np.packbits(unshifted(played, -shift)[:, 0] > 0, axis=1)
    probes, votes = joined(song, table := table_of(tracks), [True] * 3)
    probe, found = votes.probe[votes.bits.argmax()], table.starts[votes.patch[votes.bits.argmax()]]
    assert probes.shift[probe] - USUAL_REACH.resampled == shift
    assert found - 300 == pytest.approx(start + (probes.start[probe] / PHASES - 10) * tempo, abs=1.5)
    assert joined(song, table_of(tracks), [True, False, True])[1].bits.max() < votes.bits.max() / 2


def test_a_thousand_songs_on_one_break_cost_no_more_than_the_crowded_cells_allow():
    loop = random_bits(np.random.default_rng(0), 16)
    few, many = (joined(loop, table_of([np.tile(loop, (4, 1))] * count), [True] * count)[1] for count in (250, 1000))
    assert few.comparisons >= CROWDED_LEAST and many.comparisons == few.comparisons
    assert np.count_nonzero(many.bits > 400) > 100


def test_a_larger_catalog_gets_fewer_cells():
    assert cells_for(NORMAL.frames, 1) == NORMAL.frames.cells > cells_for(NORMAL.frames, 600) > FEWEST_CELLS
    assert cells_for(NORMAL.frames, 66_667) == FEWEST_CELLS
