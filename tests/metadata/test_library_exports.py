"""The files in beets/ were written by `beet export` of beets 2.14.1. Only the folder in their paths was changed."""

import plistlib
import random
from pathlib import Path

import pytest

from cratedig.errors import CratedigError
from cratedig.metadata import xml_text
from cratedig.metadata.table import read_metadata

BEETS = Path(__file__).parent / "beets"
TITLE = '"Heroes" (12" Mix)'
SONG = {"Name": "Café Noir", "Artist": "The Band", "Comments": "rip@ped", "Location": "/m/a.mp3"}
LIBRARIES = {
    "itunes": plistlib.dumps({"Tracks": {"1": SONG}}).decode(),
    "rekordbox": '<?xml version="1.0" encoding="UTF-8"?>\n<DJ_PLAYLISTS><COLLECTION>'
    f"<TRACK {' '.join(f'{name}={text!r}' for name, text in SONG.items())}/></COLLECTION></DJ_PLAYLISTS>",
    "beets": "<library><tracks><track><path>/m/a.mp3</path><title>Café Noir</title><track>01</track>"
    "<comments>rip@ped</comments><artist>The Band</artist></track></tracks></library>",
}


def read(path, fields=("path", "artist", "title")):
    return [tuple(row[name] for name in fields) for batch in read_metadata(str(path)) for row in batch.to_pylist()]


@pytest.mark.parametrize("form", ["xml", "json", "jsonlines", "csv"])
def test_every_export_of_beets(form):
    assert read(BEETS / f"library.{form}", ("path", "artist", "title", "album", "year", "genre", "isrc")) == [
        ("/music/duet.mp3", "Ann & Bob", "Duet", None, 1999, None, None),
        ("/music/heroes.flac", "The Band", TITLE, "Café & <Bar>", 1972, "Soul; Funk", "XX0007200001"),
    ]


def test_an_export_that_beets_appended_to():
    assert read(BEETS / "appended.xml", ["title"]) == [("Duet",), (TITLE,)] * 2


@pytest.mark.parametrize("name", ["without-l.json", "without-path.xml", "without-l.csv", "without-path.csv"])
def test_an_export_without_paths_says_how_to_get_them(name):
    with pytest.raises(CratedigError, match=f"{name}.*`beet export -l`"):
        read(BEETS / name)


@pytest.mark.parametrize("player", LIBRARIES)
@pytest.mark.parametrize("character", ["\0", "\x01", "\x1b", "\uffff", "&#1;", "&#x0B;", "&#xD83D;", "&#0;", "\udcff"])
def test_a_character_that_xml_forbids_costs_nothing(tmp_path, player, character):
    (tmp_path / "a.xml").write_bytes(LIBRARIES[player].replace("@", character).encode(errors="surrogateescape"))
    assert read(tmp_path / "a.xml") == [("/m/a.mp3", "The Band", "Café Noir")]


@pytest.mark.parametrize(
    ("encoding", "declared"), [("utf-8-sig", "UTF-8"), ("utf-16", "UTF-16"), ("cp1252", "cp1252"), ("utf-8", "UTF-16")]
)
def test_any_encoding_in_chunks_of_any_size(tmp_path, monkeypatch, encoding, declared):
    text = LIBRARIES["itunes"].replace("UTF-8", declared).replace("@", "&#27;").replace("The Band", "The&#x2;&#66;and")
    (tmp_path / "a.xml").write_bytes(text.encode(encoding))
    for size in random.Random(0).sample(range(50, 500), 20):
        monkeypatch.setattr(xml_text, "CHUNK_BYTES", size)
        assert read(tmp_path / "a.xml") == [("/m/a.mp3", "The Band", "Café Noir")]


@pytest.mark.parametrize("player", LIBRARIES)
def test_a_library_that_is_cut_short_is_still_an_error(tmp_path, player):
    (tmp_path / "a.xml").write_text(LIBRARIES[player][:-20])
    with pytest.raises(CratedigError, match="damaged or cut short"):
        read(tmp_path / "a.xml")
