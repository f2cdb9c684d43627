"""breaks, loops and redrum as a user runs them."""

import csv
import io
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile

from cratedig import storage
from cratedig.audio.encode import encode_audio
from cratedig.cli.main import run
from cratedig.demo.synthesis import compose
from cratedig.report import recording
from tests.drumming import beat, chords, kit, song_with_break

RATE = 22050
NAME = "$x^{$ 曲 <b>.wav"


@pytest.fixture(scope="module")
def crate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("crate")
    song, one, two = song_with_break(RATE, swing=1.5), compose(1, 2, RATE), compose(2, 2, RATE)
    files = {
        "songs/break.flac": np.stack([song, 0.8 * song]),
        "songs/chords.flac": chords(RATE, 16),
        "drums.wav": beat(RATE, 1, bpm=170, sounds=kit(RATE, kick_hz=80, snare_hz=300)),
        "one.wav": one,
        NAME: two,
        "mix.wav": 0.5 * np.concatenate([one, one + two, two, one, one + two]),
    }
    (folder / "songs").mkdir()
    for name, samples in files.items():
        (folder / name).write_bytes(encode_audio(samples, RATE, Path(name).suffix))
    (folder / "songs/damaged.mp3").write_bytes(b"not audio" * 500)
    return folder


@pytest.fixture
def cratedig(crate, monkeypatch, capfd):
    monkeypatch.chdir(crate)

    def call(*arguments):
        code, (out, err) = run([str(argument) for argument in arguments]), capfd.readouterr()
        return code, list(csv.DictReader(io.StringIO(out))), err

    return call


def test_breaks_lists_each_break_and_reports_the_damaged_file(spark, cratedig, crate):
    code, (row,), err = cratedig("breaks", "songs")
    assert code == 0
    assert list(row) == ["track", "start", "end", "confidence", "bpm", "swing"]
    assert row["track"] == str(crate / "songs/break.flac")
    assert [float(row[name]) for name in ("start", "end", "bpm", "swing")] == pytest.approx(
        [5, 12.5, 96, 1.5], rel=0.06
    )
    assert "damaged.mp3" in err
    assert "1 break in 2 files" in err


def test_strict_breaks_fails_but_keeps_its_results_on_s3(spark, cratedig, crate, bucket):
    for name in ("break.flac", "damaged.mp3"):
        storage.upload(crate / "songs" / name, f"{bucket}/songs/{name}")
    code, _, err = cratedig("breaks", f"{bucket}/songs/", "--strict", "--output", f"{bucket}/breaks.csv")
    assert code == 1
    assert "--strict" in err
    assert f"{bucket}/songs/break.flac,".encode() in storage.read_bytes(f"{bucket}/breaks.csv").replace(b'"', b"")


@pytest.mark.parametrize("flags", [("--loop", "one.wav", NAME), ("--loop", "one.wav", "--loop", NAME)])
def test_loops_lists_and_draws_the_plays(cratedig, crate, tmp_path, flags):
    code, rows, _ = cratedig("loops", "mix.wav", *flags, "--plot", tmp_path / "plot.svg")
    assert code == 0
    assert list(rows[0]) == ["track", "loop", "start", "gain"]
    plays = sorted((Path(row["loop"]).name, float(row["start"])) for row in rows)
    assert plays == [(NAME, 2), (NAME, 4), (NAME, 8), ("one.wav", 0), ("one.wav", 2), ("one.wav", 6), ("one.wav", 8)]
    assert [float(row["gain"]) for row in rows] == pytest.approx([0.5] * 7, abs=0.05)
    assert "one.wav" in (tmp_path / "plot.svg").read_text()


def test_loops_learns_without_loop_files(cratedig):
    code, rows, _ = cratedig("loops", "mix.wav", "--count", 2, "--seconds", 2)
    assert code == 0
    assert [float(row["start"]) for row in rows if row["loop"] == "loop 2"] == pytest.approx([2, 4, 8], abs=0.1)


@pytest.mark.parametrize(("flags", "expected"), [((), 0), (("--strict",), 1)])
def test_loops_goes_on_past_a_damaged_loop(cratedig, flags, expected):
    code, rows, err = cratedig("loops", "mix.wav", "--loop", "one.wav", "songs/damaged.mp3", *flags)
    assert (code, len(rows)) == (expected, 4)
    assert "damaged.mp3" in err


def test_redrum_finds_the_break_and_keeps_length_and_channels(cratedig, bucket):
    code, _, err = cratedig("redrum", "songs/break.flac", "--drums", "drums.wav", "--output", f"{bucket}/new.wav")
    assert code == 0
    learned_from = re.search(r"from ([\d.]+)–([\d.]+) s", err).groups()
    assert [float(second) for second in learned_from] == pytest.approx([5.5, 12], abs=0.4)
    samples, rate = soundfile.read(io.BytesIO(storage.read_bytes(f"{bucket}/new.wav")))
    assert samples.shape == (17.5 * rate, 2)
    assert samples[5 * rate : 12 * rate].std() == pytest.approx(0.9 * beat(RATE, 3).std(), rel=0.3)


def test_redrum_takes_a_named_passage(cratedig, tmp_path):
    flags = "--break", "0:07.5-10", "--drums-break", "0-1.2", "--output", tmp_path / "new.mp3"
    code, _, err = cratedig("redrum", "songs/break.flac", "--drums", "drums.wav", *flags)
    assert code == 0
    assert "from 7.5–10.0 s" in err


@pytest.mark.parametrize(
    ("arguments", "expected", "words"),
    [
        ("redrum songs/chords.flac --drums drums.wav --output x.wav", 1, "chords.flac: name a passage with only drums"),
        ("redrum songs/break.flac --drums songs/chords.flac --output x.wav", 1, "--drums-break START-END"),
        ("redrum songs/break.flac --drums drums.wav --output x.wav --break 9-5", 2, "START-END"),
        ("redrum songs/break.flac --drums drums.wav --output x.wav --break 90-95", 2, "ends at 17.5 s"),
        ("redrum songs/break.flac --drums drums.wav --output x.wav --break 5-5.01", 1, "fewer than 3 drum hits"),
        ("redrum mix.wav --drums drums.wav --output mix.wav", 2, "overwrite"),
        ("redrum mix.wav --drums drums.wav --output x.txt", 2, ".wav"),
        ("loops absent.wav", 1, "absent.wav: no such file"),
        ("loops songs", 1, "folder"),
        ("loops songs/damaged.mp3", 1, "damaged.mp3"),
        ("loops drums.wav", 1, "drums.wav: too short to hold a loop twice"),
        ("loops mix.wav one.wav", 2, "--loop"),
        ("loops mix.wav --loop one.wav --count 2", 2, "--count"),
        ("loops mix.wav --loop songs/damaged.mp3", 1, "no usable loop"),
        ("explain mix.wav songs/damaged.mp3 --output x.html", 1, "damaged.mp3"),
        ("explain mix.wav one.wav --output x.csv", 2, ".html"),
    ],
)
def test_bad_input_gets_a_plain_message_and_no_file(cratedig, crate, arguments, expected, words):
    code, _, err = cratedig(*arguments.split())
    assert code == expected
    assert words in err.splitlines()[-1]
    assert "--debug" not in err
    assert not list(crate.glob("x.*"))


def test_a_track_too_long_for_memory_is_refused(cratedig, monkeypatch):
    monkeypatch.setattr(recording, "LONGEST_MINUTES", 0.1)
    code, _, err = cratedig("loops", "mix.wav")
    assert code == 1
    assert "mix.wav: this command takes at most 0.1 minutes" in err
