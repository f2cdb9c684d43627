"""An album in one file, its songs, their other releases and a song that samples them."""

import numpy as np
import pytest

import cratedig
import cratedig.spark
from cratedig.settings.load import load_settings
from tests.alterations import at_speed, bleeped
from tests.crates import add_tracks, cut, music, name_of, put, sampling

SHEET = 'PERFORMER "The Band"\nFILE "album.flac" WAVE\n' + "".join(
    f'TRACK 0{n + 1} AUDIO\nTITLE "Song {n}"\nINDEX 01 00:{20 * n:02}:00\n' for n in range(3)
)


@pytest.mark.parametrize(("album_year", "song_year"), [(2009, 1985), (1985, 2009)])
@pytest.mark.long
def test_only_the_sample_is_a_sample(spark, tmp_path, album_year, song_year):
    long = music(5, 60)
    put(tmp_path / "music/album.flac", np.concatenate([music(seed) for seed in range(3)]), year=album_year)
    (tmp_path / "music/album.cue").write_text(SHEET)
    for seed in (0, 1):
        put(tmp_path / f"music/song-{seed}.mp3", music(seed), year=song_year)
    put(tmp_path / "music/sampler.flac", sampling(80, cut(music(1), 4, 9), [1, 6], semitones=2, level_db=3), year=1994)
    put(tmp_path / "music/late.flac", sampling(81, cut(music(2), 4, 9), [1, 6], semitones=1, level_db=3), year=2020)
    put(tmp_path / "music/long.flac", long, year=song_year)
    put(tmp_path / "music/edit.mp3", np.concatenate([cut(long, 0, 13), cut(long, 47, 60)]), year=album_year)
    put(tmp_path / "music/radio.flac", at_speed(bleeped(music(6), [8], 1), 1.02), year=2001)
    put(tmp_path / "music/uncut.flac", music(6), year=2000)
    add_tracks(tmp_path / "index", [tmp_path / "music"])
    index = cratedig.open_index(tmp_path / "index", settings=load_settings("", ["search.false_alarm_rate=1e-6"]))

    rows = cratedig.spark.network(spark, index, effort="fast").collect()

    found = {(name_of(row.query).split(".")[0], row.relation, name_of(row.track).split(".")[0]): row for row in rows}
    assert found.keys() == {
        ("album", "contains", "song-0"),
        ("album", "contains", "song-1"),
        ("sampler", "samples", "song-1"),
        ("late", "samples", "album"),
        ("edit", "duplicate", "long") if album_year > song_year else ("long", "duplicate", "edit"),
        ("radio", "duplicate", "uncut"),
    }
    assert found["album", "contains", "song-1"].query_start == pytest.approx(20, abs=0.1)
    assert (found["late", "samples", "album"].artist, found["late", "samples", "album"].title) == ("The Band", "Song 2")
    radio = found["radio", "duplicate", "uncut"]
    assert radio.tempo == pytest.approx(1.02, abs=0.001) and "faster; differs at " in radio.note
    titles = {name_of(row.track): row.title for row in index.identify(put(tmp_path / "clip.wav", cut(music(1), 9, 15)))}
    assert titles["album.flac"] == "Song 1"
