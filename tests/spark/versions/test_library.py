"""index and duplicates on a library of rips, censored copies, one-shots and old tags."""

import numpy as np
import pytest
import soundfile

import cratedig
import cratedig.spark
from cratedig.settings.load import load_settings
from cratedig.spark.tables import live_tracks
from tests.alterations import at_speed, muted
from tests.audio.recordings import recording
from tests.audio.tagging import id3v1
from tests.crates import RATE, add_tracks, music, name_of, put

SPEEDS = [1.001, 0.98, 1.03]


def hit(hertz, seconds):
    clock = np.arange(round(seconds * RATE)) / RATE
    return np.sign(np.sin(2 * np.pi * hertz * clock)) * (1 - clock / seconds) / 2


def test_duplicates_at_other_speeds_with_differences_and_of_one_shots(spark, tmp_path, caplog):
    for seed, speed in enumerate(SPEEDS):
        put(tmp_path / f"music/{seed}-a.flac", at_speed(music(seed, 40), speed))
        put(tmp_path / f"music/{seed}-b.flac", music(seed, 40))
    put(tmp_path / "music/clean-a.mp3", muted(music(7), [12], 0.5))
    put(tmp_path / "music/clean-b.flac", music(7))
    for name, samples in {"kick": hit(55, 0.35), "bell": hit(560, 0.9)}.items():
        put(tmp_path / f"music/{name}-a.wav", samples)
        put(tmp_path / f"music/{name}-b.flac", samples)
    stereo = np.c_[music(8) + music(9) / 2, music(8) / 2 + music(9)] / 2
    for name, samples in {
        "a": np.c_[0 * stereo[:, 0], stereo.mean(axis=1)],
        "b": stereo,
        "c": stereo.mean(axis=1),
    }.items():
        soundfile.write(tmp_path / f"music/transfer-{name}.wav", samples, RATE, "FLOAT")
    put(tmp_path / "music/alone.wav", hit(310, 0.4))

    rows = cratedig.spark.duplicates(spark, add_tracks(tmp_path / "index", [tmp_path / "music"])).collect()

    transfers = {name_of(row.query)[9] + name_of(row.track)[9]: row.note for row in rows if "transfer-" in row.query}
    best = tmp_path / "music/transfer-b.wav"
    assert transfers == {
        "ab": "same music; query has a dead left channel, track is stereo; best to keep: the track",
        "ac": f"same music; query has a dead left channel, track is mono; best to keep: {best}",
        "bc": "same music; query is stereo, track is mono; best to keep: the query",
    }
    rows = [row for row in rows if "transfer-" not in row.query]
    pairs = sorted((name_of(row.query).split(".")[0], name_of(row.track).split(".")[0]) for row in rows)
    assert pairs == [(f"{name}-a", f"{name}-b") for name in ("0", "1", "2", "bell", "clean", "kick")]
    found = {name_of(row.query).split("-")[0]: row for row in rows}
    assert [found[name].tempo for name in "012"] == pytest.approx(SPEEDS, abs=0.0003)
    assert [found[name].track_end - found[name].track_start for name in "012"] == pytest.approx([40] * 3, abs=0.1)
    assert found["kick"].note == found["bell"].note == "exact copy"
    assert found["clean"].note.startswith(("differs at 11.9–12.", "differs at 12.0–12."))
    assert "lossy one: 1 (" in caplog.text and "alone.wav" in caplog.text


def test_a_guessed_code_page_is_reported_and_can_be_set(spark, tmp_path, caplog):
    bare = recording("mp3", "libmp3lame", end=2, options=(("id3v2_version", "0"),))
    (tmp_path / "a.mp3").write_bytes(bare + id3v1("Pamiętasz", encoding="cp1250"))

    def title_after_indexing(*overrides):
        cratedig.spark.index(spark, tmp_path / "a.mp3", tmp_path / "index", settings=load_settings("", overrides))
        return live_tracks(spark, cratedig.open_index(tmp_path / "index")).first().title

    assert title_after_indexing() == "Pamiêtasz"
    assert "a.mp3, read as cp1252" in caplog.text and "tags.code_page" in caplog.text
    assert title_after_indexing("tags.code_page=cp1250") == "Pamiętasz"
