"""Covers in recordings that are far longer than a song."""

import numpy as np
import pytest

from cratedig.spark.versions.covers import catalog_covers, covers
from tests.audio.recordings import write_streams
from tests.crates import add_tracks, name_of, put
from tests.performances import RATE, perform


def concert(seconds, songs):
    samples = np.zeros(seconds * RATE, np.float32)
    for start, song in songs.items():
        samples[start * RATE :][: len(song)] = song
    return samples


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    folder = tmp_path_factory.mktemp("concerts")
    put(folder / "music/one.flac", perform(1))
    put(folder / "music/two.flac", perform(2))
    put(folder / "music/album.flac", concert(540, {20: perform(3), 500: perform(2, semitones=2, band=2)}))
    tracks = ((1, "Opener", "00:00:00"), (2, "Closer", "08:00:00"))
    lines = "".join(f'TRACK 0{number} AUDIO\nTITLE "{title}"\nINDEX 01 {at}\n' for number, title, at in tracks)
    (folder / "music/album.cue").write_text(f'FILE "album.flac" WAVE\n{lines}')
    return add_tracks(folder / "index", [folder / "music"], extras=["covers"])


def test_each_song_of_a_concert_is_placed_in_the_query_and_in_the_track(spark, index, tmp_path):
    played = {280: perform(1, semitones=-1, band=1), 600: perform(2, band=1), 920: perform(1, tempo=1.1, band=1)}
    film = write_streams(tmp_path / "film.mkv", [(perform(3), "comment"), (concert(960, played), "default")])
    rows = sorted(covers(spark, index, film).collect(), key=lambda row: (round(row.query_start, -2), row.track))
    assert [(name_of(row.track), row.title, row.semitones) for row in rows] == [
        ("one.flac", None, -1),
        ("album.flac", "Closer", -2),
        ("two.flac", None, 0),
        ("one.flac", None, 0),
    ]
    spans = [(280, 310, 0), (600, 630, 500), (600, 630, 0), (920, 947, 0)]
    found = [(row.query_start, row.query_end, row.track_start) for row in rows]
    assert np.array(found) == pytest.approx(np.array(spans), abs=4)
    assert rows[0].rank == rows[3].rank
    assert {row.note for row in rows} == {"only audio stream 2 of 2 was searched"}


def test_a_song_late_in_a_long_track_is_paired_once_within_the_catalog(spark, index):
    (row,) = catalog_covers(spark, index).collect()
    assert (name_of(row.query), name_of(row.track)) == ("album.flac", "two.flac")
    assert row.query_start == pytest.approx(500, abs=4)
