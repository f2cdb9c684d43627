"""Tags as taggers write them."""

import random

import pytest

from cratedig.audio.decode import Tags, open_audio
from tests.audio.recordings import RATE, recording
from tests.audio.tagging import apev2, id3v1, id3v2, with_itunes_field, with_riff_chunk

REISSUED = (("date", "2011"),)
NAMES = ["ORIGINALDATE", "originalyear", "ORIGINAL YEAR", "ORIGINAL RELEASE DATE", "original_year", "ORIGYEAR"]
LEGACY = [
    ("cp1251", "Оркестр", "Утренний поезд"),
    ("koi8-r", "Оркестр", "Утренний поезд"),
    ("cp932", "オーケストラ", "朝の列車"),
    ("gbk", "乐队", "早晨的火车"),
    ("cp949", "악단", "아침 기차"),
    ("cp1253", "Ορχήστρα", "Πρωινό τρένο"),
    ("cp1250", "Zespół", "Pociąg o świcie"),
    ("cp1252", "Sigur Rós", "Ágætis byrjun"),
    ("cp1252", "MØ", "Don’t"),
    ("utf-8", "Оркестр", "Café"),
]


def mp3():
    return recording("mp3", "libmp3lame", end=1, options=(("id3v2_version", "0"),))


@pytest.fixture
def tags_of(tmp_path):
    def read(data):
        (tmp_path / "x").write_bytes(data)
        with open_audio(tmp_path / "x", rate=RATE) as audio:
            return audio.tags

    return read


@pytest.mark.parametrize("name", NAMES)
def test_the_original_year_wins_in_every_container(tags_of, name):
    forms = [("flac", "flac"), ("ogg", "libopus"), ("asf", "wmav2"), ("matroska", "flac"), ("wv", "wavpack")]
    custom = id3v2({"TYER": "2011", "TXXX": f"{name}\x001972-05-31"})
    files = [
        *(recording(*form, end=1, tags=(*REISSUED, (name, "1972-05-31")), layout="stereo") for form in forms),
        with_itunes_field(recording("ipod", "aac", end=1, tags=REISSUED), name, "1972"),
        custom + mp3(),
        with_riff_chunk(recording("wav", "pcm_s16le", end=1, tags=REISSUED), b"id3 ", custom),
        id3v2({"TYER": "2011"}) + mp3() + apev2({name: "1972"}) + id3v1(year="2011"),
    ]
    assert [tags_of(data).year for data in files] == [1972] * len(files)


@pytest.mark.parametrize(
    ("version", "frames", "year"),
    [
        (2, {"TYE": "2011", "TOR": "1972"}, 1972),
        (3, {"TYER": "2011", "TORY": "1972"}, 1972),
        (4, {"TDRC": "2011", "TDOR": "1972-05"}, 1972),
        (4, {"TDRC": "2011", "TDOR": "0000"}, 2011),
    ],
)
def test_the_original_year_in_id3_frames(tags_of, version, frames, year):
    assert tags_of(id3v2(frames, version=version) + mp3()).year == year


def test_id3v1_fills_what_id3v2_lacks(tags_of):
    data = id3v2({"TIT2": "Morning Train"}) + mp3() + id3v1("Morning Tr", "The Band", "1972")
    assert tags_of(data) == Tags(artist="The Band", title="Morning Train", year=1972)


@pytest.mark.parametrize(("encoding", "artist", "title"), LEGACY)
def test_legacy_code_pages(tags_of, encoding, artist, title):
    info = b"".join(
        kind + (32).to_bytes(4, "little") + text.encode(encoding).ljust(32, b"\0")
        for kind, text in ((b"IART", artist), (b"INAM", title))
    )
    files = [
        mp3() + id3v1(title, artist, encoding=encoding),
        id3v2({"TIT2": title, "TPE1": artist}, encoding) + mp3(),
        id3v2({"TIT2": title}, encoding) + mp3() + id3v1("", artist, encoding=encoding),
        with_riff_chunk(recording("wav", "pcm_s16le", end=1), b"LIST", b"INFO" + info),
    ]
    assert [tags_of(data) for data in files] == [Tags(artist, title)] * len(files)


def test_unicode_is_left_as_it_is(tags_of):
    assert tags_of(id3v2({"TPE1": "Îðêåñòð"}, "utf-16") + mp3()).artist == "Îðêåñòð"


@pytest.mark.parametrize("seed", range(10))
def test_a_damaged_tag_costs_only_itself(tags_of, seed):
    rng, block = random.Random(seed), bytearray(apev2({"Artist": "The Band", "Year": "1972"}))
    for _ in range(4):
        block[rng.randrange(len(block))] = rng.randrange(256)
    assert tags_of(id3v2({"TIT2": "Kept"}) + mp3() + block).title == "Kept"
