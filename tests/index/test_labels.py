"""Cue sheets, as rippers write them."""

# ruff: noqa: F811

from collections import Counter

import boto3
import pytest

from cratedig import storage
from cratedig.index.labels import UNREAD_SHEETS, label_track
from cratedig.index.songs import tags_at
from tests.faults import faults  # noqa: F401

SHEET = """REM GENRE Soul
REM DATE 1972
PERFORMER "{artist}"
TITLE "The Album"
FILE "{file}" WAVE
  TRACK 01 AUDIO
    TITLE "One"
    INDEX 01 00:00:00
  TRACK 02 AUDIO
    TITLE "{title}"
    INDEX 00 00:38:00
    INDEX 01 00:40:30
  track 03 audio
    title Three
    performer "A "Guest""
    index 01 101:20:00
"""
SECONDS = 6200.0


def sheet(artist="The Band", title="Two", file="album.wav"):
    return SHEET.format(artist=artist, title=title, file=file).replace("\n", "\r\n")


def named(track, start, end):
    tags = tags_at(track, start, end)
    return tags["artist"], tags["title"]


@pytest.mark.parametrize(
    ("encoding", "artist", "title"),
    [
        *((encoding, "Café", "朝の列車") for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be")),
        ("cp1252", "Café Crème", "Déjà vu"),
        ("cp1251", "Оркестр", "Утренний поезд"),
        ("cp932", "オーケストラ", "朝の列車"),
    ],
)
def test_a_passage_names_its_song_in_any_encoding(tmp_path, encoding, artist, title):
    (tmp_path / "album.cue").write_bytes(sheet(artist, title).encode(encoding))
    track = label_track(f"{tmp_path}/album.flac", SECONDS, {}, "")
    assert (track["album"], track["year"], track["genre"]) == ("The Album", 1972, "Soul")
    assert named(track, 39, 41.7) == (artist, "One")
    assert named(track, 39, 42) == (artist, title)
    assert named(track, 6090, 6100) == ('A "Guest"', "Three")
    assert named(track, 0, 80.8) == (artist, "The Album")


@pytest.mark.parametrize(
    ("name", "file", "title"),
    [
        ("album.cue", "CDImage.ape", "Two"),
        ("album.flac.cue", "album.flac", "Two"),
        ("The Band.CUE", "D:\\Rips\\ALBUM.wav", "Two"),
        ("other.cue", "other.wav", None),
    ],
)
def test_a_sheet_is_found_by_its_name_or_by_the_file_that_it_names(place, name, file, title):
    storage.write_bytes(f"{place}/{name}", sheet(file=file).encode())
    assert named(label_track(f"{place}/album.flac", SECONDS, {}, ""), 50, 58)[1] == title


def test_a_sheet_inside_the_file_leaves_its_tags(tmp_path):
    track = label_track(f"{tmp_path}/a.flac", SECONDS, {"cuesheet": sheet(), "date": "1969"}, "")
    assert tags_at(track, 50, 58) == {"artist": "The Band", "title": "Two", "year": 1969}


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04", bytes(range(256)), b"TRACK 01 AUDIO\nINDEX 01 soon"])
def test_what_is_no_sheet_changes_nothing(tmp_path, content):
    (tmp_path / "a.cue").write_bytes(content)
    track = label_track(f"{tmp_path}/a.flac", SECONDS, {"title": "Kept"}, "")
    assert (track["title"], track["songs"]) == ("Kept", None)


def test_without_the_right_to_list_a_sheet_is_still_found_by_name(bucket, faults):
    storage.write_bytes(f"{bucket}/album.flac.cue", sheet().encode())
    faults.add(403, path=r"list-type|(album|single)\.cue|single\.flac\.cue", times=None)  # absent keys are denied too
    tally = Counter()
    assert named(label_track(f"{bucket}/album.flac", SECONDS, {}, "", tally), 50, 58)[1] == "Two"
    assert label_track(f"{bucket}/single.flac", SECONDS, {"title": "Kept"}, "", tally)["title"] == "Kept"
    assert not tally


@pytest.mark.parametrize("fault", ["archived", 403, 503])
def test_a_sheet_that_cannot_be_read_is_counted_and_costs_no_track(bucket, faults, fault):
    storage_class = "GLACIER" if fault == "archived" else "STANDARD"
    boto3.client("s3").put_object(Bucket=bucket[5:], Key="album.cue", Body=sheet().encode(), StorageClass=storage_class)
    if fault != "archived":
        faults.add(fault, method="GET", times=None)  # the listing too
    tally = Counter()
    track = label_track(f"{bucket}/album.flac", SECONDS, {"title": "Kept"}, "", tally)
    assert (track["title"], track["songs"], tally) == ("Kept", None, {UNREAD_SHEETS: 1})
