"""The main commands of an installed package, each in its own process, as a new user runs them.

`make test-newest` and `make test-lowest` run this file in environments of their own. It is not collected otherwise.
"""

import csv
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

import cratedig
from cratedig.audio.decode import read_samples
from tests.crates import RATE, cut, name_of, put

RELEASED = Path(__file__).parent / "released"
MUSIC = RELEASED / "music"  # song.mp3 plays source.mp3 twice, from 4 s on and 2 semitones up


def run(folder, *arguments):
    command = [Path(sys.executable).with_name("cratedig"), *arguments, "--strict"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "Warning:" not in done.stderr
    return done.stdout


def matches(folder, *arguments):
    run(folder, *arguments, "--output", "rows.csv")
    rows = csv.DictReader((folder / "rows.csv").read_text(encoding="utf-8-sig").splitlines())
    return {(name_of(row["query"]), name_of(row["track"])): row for row in rows if row["match"] == "true"}


def assert_is_the_sample(row):
    found = [float(row[name]) for name in ("semitones", "track_start", "count")]
    assert found == pytest.approx([2, 4, 2], abs=0.2)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With an index of the three released tracks."""
    assert Path(cratedig.__file__).is_relative_to(sysconfig.get_path("purelib")), "this is not the installed package"
    folder = tmp_path_factory.mktemp("installed")
    run(folder, "index", MUSIC, "--index", "index")
    return folder


def test_identify(folder):
    clip = put(folder / "clip.m4a", cut(read_samples(MUSIC / "other.mp3", rate=RATE), 6, 12))
    found = matches(folder, "identify", clip, "--index", "index")
    assert found.keys() == {("clip.m4a", "other.mp3")}
    assert float(found["clip.m4a", "other.mp3"]["track_start"]) == pytest.approx(6, abs=0.5)


@pytest.mark.parametrize("index", ["index", RELEASED / "version-2"], ids=["its own index", "a released index"])
def test_samples(folder, index):
    found = matches(folder, "samples", MUSIC / "song.mp3", "--index", index)
    assert found.keys() == {("song.mp3", "song.mp3"), ("song.mp3", "source.mp3")}
    assert_is_the_sample(source := found["song.mp3", "source.mp3"])
    assert (source["title"], source["year"]) == ("Source", "1970")


def test_network_and_graph(folder):
    found = matches(folder, "network", "--index", "index")
    assert {pair: row["relation"] for pair, row in found.items()} == {("song.mp3", "source.mp3"): "samples"}
    assert_is_the_sample(found["song.mp3", "source.mp3"])
    run(folder, "graph", "--index", "index", "--output", "network.html", "--audio")
    page = (folder / "network.html").read_text()
    assert '"relation":"samples"' in page and page.count("data:audio/mpeg") == 2


def test_explain(folder):
    said = run(folder, "explain", MUSIC / "song.mp3", MUSIC / "source.mp3", "--output", "why.html")
    assert "twice" in said and "2.0 semitones higher" in said
    assert "data:audio" in (folder / "why.html").read_text()
