"""Tags that have several values, in every format that can hold them."""

import random
import struct

import pytest

from cratedig.audio.decode import read_texts
from cratedig.audio.tags import read_tags
from tests.audio.recordings import recording
from tests.audio.tagging import apev2, id3v1, id3v2, with_itunes_field, with_itunes_values, with_riff_chunk

FRAMES = {"TPE1": "Änn\0Bob", "TCON": "42\0Funk", "TIT2": "AC/DC"}
ITEMS = {"Artist": "Änn\0Bob", "Genre": "Soul\0Funk", "Title": "AC/DC"}


def bare(container="mp3", codec="libmp3lame"):
    return recording(container, codec, end=1, options=(("id3v2_version", "0"),), layout="stereo")


def repeated(container, codec):
    """FFmpeg writes a name only once, so the second is renamed afterwards."""
    tags = (("ARTIST", "Änn"), ("ARTISX", "Bob"), ("GENRE", "Soul"), ("GENRX", "Funk"), ("title", "AC/DC"))
    data = recording(container, codec, end=1, tags=tags, layout="stereo")
    return data.replace(b"ARTISX", b"ARTIST").replace(b"GENRX", b"GENRE")


def asf():
    """As in the files that mutagen writes, the first value comes last."""
    tags = (("artist", "Bob"), ("Authox", "Änn"), ("genre", "Funk"), ("WM/Genrx", "Soul"), ("title", "AC/DC"))
    data = recording("asf", "wmav2", end=1, tags=tags, layout="stereo")
    for old, new in (("Authox", "Author"), ("WM/Genrx", "WM/Genre")):
        data = data.replace(old.encode("utf-16-le"), new.encode("utf-16-le"))
    return data


def mp4():
    data = recording("ipod", "aac", end=1, tags=(("title", "AC/DC"),))
    data = with_itunes_values(with_itunes_values(data, b"\xa9ART", ["Änn", "Bob"]), b"\xa9gen", ["Soul", "Funk"])
    return with_itunes_field(data, "ARTISTS", "Someone")


def aiff():
    block = id3v2(FRAMES, "utf-16")
    data = recording("aiff", "pcm_s16be", end=1) + b"ID3 " + len(block).to_bytes(4) + block
    return data[:4] + struct.pack(">I", len(data) - 8) + data[8:]


FILES = {
    "ID3v2.4": lambda: id3v2(FRAMES, version=4) + bare(),
    "ID3v2.3 in UTF-16": lambda: id3v2(FRAMES, "utf-16") + bare(),
    "a repeated frame": lambda: id3v2(FRAMES | {"TPE1": "Änn", "TPEX": "Bob"}).replace(b"TPEX", b"TPE1") + bare(),
    "ID3 on AAC": lambda: id3v2(FRAMES, "utf-16") + bare("adts", "aac") + id3v1("AC/DC", "Änn"),
    "ID3 in WAV": lambda: with_riff_chunk(bare("wav", "pcm_s16le"), b"id3 ", id3v2(FRAMES, "utf-16")),
    "ID3 in AIFF": aiff,
    "APEv2 on MP3": lambda: bare() + apev2(ITEMS),
    "APEv2 on WavPack": lambda: bare("wv", "wavpack") + apev2(ITEMS),
    "FLAC": lambda: repeated("flac", "flac"),
    "Matroska": lambda: repeated("matroska", "flac"),
    "ASF": asf,
    "MP4": mp4,
}


@pytest.fixture
def tags_of(tmp_path):
    def read(data):
        (tmp_path / "x").write_bytes(data)
        return read_tags([read_texts(tmp_path / "x")])

    return read


@pytest.mark.parametrize("name", FILES)
def test_every_value_is_kept(tags_of, name):
    tags = tags_of(FILES[name]())
    assert (tags.artist, tags.genre, tags.title) == ("Änn;Bob", "Soul;Funk", "AC/DC")


def test_values_in_a_legacy_code_page(tags_of):
    assert tags_of(id3v2({"TPE1": "Оркестр\0Утренний хор"}, "cp1251") + bare()).artist == "Оркестр;Утренний хор"


def test_a_list_of_artists_only_stands_in_for_the_credit(tags_of):
    listed = {"TXXX": "ARTISTS\0Ann\0Bob"}
    assert tags_of(id3v2({"TPE1": "Ann feat. Bob"} | listed) + bare()).artist == "Ann feat. Bob"
    assert tags_of(id3v2(listed) + bare()).artist == "Ann;Bob"


def test_another_tag_of_the_file_adds_no_value(tags_of):
    wav = recording("wav", "pcm_s16le", end=1, tags=(("artist", "Bjork"),))
    assert tags_of(with_riff_chunk(wav, b"id3 ", id3v2({"TPE1": "Björk"}))).artist in ("Bjork", "Björk")
    assert tags_of(id3v2({"TPE1": "Ann"}) + bare() + apev2({"Artist": "Old\0Older"})).artist == "Ann"
    assert tags_of(bare() + id3v1(artist="Ann\0ie and more")).artist == "Ann"


def test_a_long_list_is_kept_whole(tags_of):
    names = [f"Singer {number}" for number in range(300)]
    assert tags_of(bare() + apev2({"Artist": "\0".join(names)})).artist.split(";") == names


@pytest.mark.parametrize("seed", range(10))
def test_damaged_matroska_tags_cost_only_themselves(tags_of, seed):
    rng, data = random.Random(seed), bytearray(repeated("matroska", "flac"))
    for _ in range(3):
        data[rng.randrange(data.rindex(b"Soul") - 60, data.rindex(b"Soul"))] = rng.choice([0, 1, 0x40, 0x81, 0x90])
    assert tags_of(data).title == "AC/DC"
