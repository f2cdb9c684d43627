"""identify on what real libraries and clips hold: other speeds, repeats and versions."""

import librosa
import numpy as np
import pytest

from tests.alterations import at_speed, bleeped, muted
from tests.crates import add_tracks, cut, music, name_of, put
from tests.performances import noisy

JINGLE = cut(music(30), 5, 10)
VERSIONS = {"explicit": music(40), "muted": muted(music(40), [9, 11], 0.5), "bleeped": bleeped(music(40), [9, 11], 0.5)}


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    folder = tmp_path_factory.mktemp("library")
    for seed in range(3):
        put(folder / f"music/{seed}.flac", music(seed))
    programme = [cut(music(31), 0, 10), JINGLE, music(32), JINGLE / 2, cut(music(33), 0, 7.3), JINGLE, music(34)]
    put(folder / "music/broadcast.mp3", np.concatenate(programme))
    for name, samples in VERSIONS.items():  # the better copy of the music would score higher
        put(folder / f"music/{name}.flac", samples if name == "explicit" else noisy(samples, -40))
    return add_tracks(folder / "index", [folder / "music"], shard_hours=0.006)


@pytest.mark.parametrize(("seed", "speed"), list(enumerate([0.7, 0.76, 0.81, 1.21, 1.29, 1.4])))
def test_a_sped_up_or_slowed_clip_is_one_row_with_its_speed(index, tmp_path, seed, speed):
    (row,) = index.identify(put(tmp_path / "clip.mp3", at_speed(cut(music(seed % 3), 4, 16), speed)))
    assert name_of(row.track) == f"{seed % 3}.flac"
    assert (row.tempo, row.semitones) == pytest.approx((speed, 12 * np.log2(speed)), rel=0.005)
    assert (row.track_start, row.track_end) == pytest.approx((4, 16), abs=0.2)


@pytest.mark.parametrize("speed", [0.72, 1.38])
def test_a_clip_that_keeps_its_pitch(index, tmp_path, speed):
    clip = librosa.effects.time_stretch(cut(music(1), 4, 16), rate=speed, n_fft=512)
    (row,) = index.identify(put(tmp_path / "clip.wav", clip))
    assert (name_of(row.track), row.tempo, round(row.semitones)) == ("1.flac", pytest.approx(speed, rel=0.01), 0)


@pytest.mark.parametrize("speed", [0.62, 1.55])
def test_a_speed_out_of_range_gives_no_fragments(index, tmp_path, speed):
    rows = index.identify(put(tmp_path / "clip.wav", at_speed(music(2), speed)))
    assert [row.tempo for row in rows if row.match] in ([], [pytest.approx(speed, rel=0.01)])


def test_a_jingle_is_found_at_every_place(index, tmp_path):
    rows = index.identify(put(tmp_path / "jingle.mp3", JINGLE))
    assert sorted(row.track_start for row in rows) == pytest.approx([10, 35, 47.3], abs=0.1)
    assert {(name_of(row.track), row.rank, row.match) for row in rows} == {("broadcast.mp3", 1, True)}


@pytest.mark.parametrize(("name", "noise_db"), [*((name, -60) for name in VERSIONS), ("explicit", -6), ("muted", -6)])
def test_the_version_that_plays_ranks_first(index, tmp_path, name, noise_db):
    first, *others = index.identify(put(tmp_path / "clip.mp3", noisy(cut(VERSIONS[name], 6, 14), noise_db, 1)))
    assert (name_of(first.track), first.rank, first.note) == (f"{name}.flac", 1, None)
    notes = {name_of(row.track): row.note for row in others}
    assert "differs from the query at " in notes["muted.flac" if name == "explicit" else "explicit.flac"]


def test_a_clip_from_elsewhere_is_every_version(index, tmp_path):
    rows = index.identify(put(tmp_path / "clip.mp3", cut(music(40), 13, 19)))
    assert {(name_of(row.track), row.note) for row in rows} == {(f"{name}.flac", None) for name in VERSIONS}
