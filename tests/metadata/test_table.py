import datetime
import gzip
import json
import plistlib

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cratedig import storage
from cratedig.errors import CratedigError
from cratedig.metadata.table import METADATA_SCHEMA, parse_year, read_metadata

CLEAN = 'path,artist,year\ncafé.mp3,"Björk, Jr",1972\nb.mp3,,\n'
EXPECTED = [("café.mp3", "Björk, Jr", 1972), ("b.mp3", None, None)]
SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")},
    "gzip": gzip.compress(CLEAN.encode()),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "semicolons": "sep=;\r\nPath;ARTIST; Year \r\ncafé.mp3;Björk, Jr;1972,0\r\nb.mp3;;\r\n".encode(),
    "tabs": "year\tpath\tartist\n1972.0\tcafé.mp3\tBjörk, Jr\n\tb.mp3\n".encode(),
    "title and blanks": ("My records, by path\n,,\n" + CLEAN.replace("\n", ",,\n\n,,,,\n")).encode(),
    "spaces": 'path, artist, year\n café.mp3 , "Björk, Jr", 31.05.1972\nb.mp3, NULL, unknown'.encode(),
    "padded": CLEAN.replace(", Jr", ",\xa0Jr\0").encode(),
    "joined": CLEAN.replace("b.mp3", "\ufeffpath,artist,year\nb.mp3").encode(),
}


def read(uri, warn=None):
    table = pa.Table.from_batches(read_metadata(str(uri), warn=warn), METADATA_SCHEMA)
    return [(row["path"], row["artist"], row["year"]) for row in table.to_pylist()]


@pytest.mark.parametrize("form", SAVED)
def test_tables_as_people_save_them(tmp_path, form):
    (tmp_path / "t.csv").write_bytes(SAVED[form])
    warnings = []
    assert read(tmp_path / "t.csv", warnings.append) == EXPECTED
    assert ["Windows-1252" in warning for warning in warnings] == [True] * (form == "cp1252")


@pytest.mark.parametrize("year", [1972, 1972.0, "1972", datetime.date(1972, 5, 31), datetime.datetime(1972, 5, 31)])
def test_parquet_as_a_file_or_parts(tmp_path, year):
    columns = {
        "Path": ["café.mp3", "b.mp3"],
        "artist": ["Björk, Jr", " "],
        "year": [year, None],
        "other": [{"a": 1}] * 2,
    }
    pq.write_table(pa.table(columns), tmp_path / "part-0.parquet")
    assert read(tmp_path / "part-0.parquet") == read(tmp_path) == EXPECTED


def test_on_s3(bucket):
    storage.write_bytes(f"{bucket}/t.csv", SAVED["utf-16"])
    assert read(f"{bucket}/t.csv") == EXPECTED


@pytest.mark.parametrize(
    "text", ["1972", "1972.00", "1,972", "1.972", "1.972E+03", "5/31/1972", "19720531", "May 1972", "1972-05-31T00:00Z"]
)
def test_years(text):
    assert parse_year(text) == 1972


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "it is empty"),
        (b"file,artist\na,b", "header row with 'path'"),
        (b"path\na", "says nothing of them"),
        (b"path,id\na,1.23457E+12", "line 2: .* has been rounded"),
        (b"path,year,Year\n", "two columns are called 'year'"),
        (b"path,artist\na,Earth, Wind", "line 2: 3 cells under 2"),
        (b'path,artist\na,"open\nb,c\n', "line 2: a quote is not closed"),
        (b'path,artist\na,"open\nb,"c"\n', "line 2: a quote is not closed"),
        (b"path,year\na,1972\nb,26450", "line 3: '26450' is not a year"),
        (b"path,year\na,5/31/72", "not a year"),
        ("path,artist\na,Высоцкий".encode("cp1251"), "line 2: neither UTF-8"),
        ("path,artist\na,Björk Café".encode("mac_roman"), "line 2: neither UTF-8"),
        (SAVED["utf-16"][:-1], "cut short"),
        (b"PK\x03\x04", "spreadsheet"),
        (b"PAR1 and no more", "as Parquet"),
    ],
)
def test_what_cannot_be_read_names_the_cause(tmp_path, content, cause):
    (tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(CratedigError, match=cause):
        read(tmp_path / "t.csv")


def test_warnings_instead_of_silent_losses(tmp_path):
    (tmp_path / "t.csv").write_text("path,Artist Name,year\n'=a,x,72\nb,y,1970s")
    warnings = []
    assert read(tmp_path / "t.csv", warnings.append) == [("=a", None, None), ("b", None, None)]
    assert "'artist_name' is kept only as a further column" in warnings[0]
    assert "years ignored: 2" in warnings[1]


def test_a_stray_byte_leaves_the_utf8_around_it(tmp_path):
    (tmp_path / "t.csv").write_bytes("path,artist\ncafé.mp3,".encode() + "Björk".encode("cp1252"))
    assert read(tmp_path / "t.csv") == [("café.mp3", "Björk", None)]


TITLE = '"Heroes" (12" Mix)'
EXPORTS = {
    "beets.csv": 'path,artist,title,year,original_year\n/m/a.mp3,The Band,"""Heroes"" (12"" Mix)",2011,1972\n',
    "no original.csv": 'path,artist,title,year,original_year\n/m/a.mp3,The Band,"""Heroes"" (12"" Mix)",1972,0000\n',
    "itunes.txt": f"Name\tArtist\tAlbum Artist\tYear\tDate Added\tLocation\r"
    f"{TITLE}\tThe Band\tVA\t1972\t1/2/2020\t/m/a.mp3\r",
    "rekordbox.txt": f"#\tTrack Title\tArtist\tYear\tLocation\r\n1\t{TITLE}\tThe Band\t1972\t/m/a.mp3\r\n",
    "share.csv": 'Name;Full Name;Contributing artists;Title;Year\na.mp3;/m/a.mp3;The Band;"""Heroes"" (12"" Mix)";1972',
    "beets.json": json.dumps([{"path": "/m/a.mp3", "artist": "The Band", "title": TITLE, "original_year": 1972}]),
    "itunes.xml": plistlib.dumps(
        {"Tracks": {"1": {"Name": TITLE, "Artist": "The Band", "Year": 1972, "Location": "/m/a.mp3"}}, "Playlists": []}
    ).decode(),
    "rekordbox.xml": f"<DJ_PLAYLISTS><COLLECTION><TRACK Name='{TITLE}' Artist='The Band' Year='1972' "
    "Location='/m/a.mp3'><TEMPO Bpm='90'/></TRACK></COLLECTION><NODE><TRACK Key='1'/></NODE></DJ_PLAYLISTS>",
}


@pytest.mark.parametrize("name", EXPORTS)
def test_what_players_export(tmp_path, name):
    (tmp_path / name).write_bytes(EXPORTS[name].encode("utf-16" if name.endswith(".txt") else "utf-8"))
    warnings = []
    (batch,) = read_metadata(str(tmp_path / name), warn=warnings.append)
    given = [
        {field: value for field, value in row.items() if value and field != "further"} for row in batch.to_pylist()
    ]
    assert (given, warnings) == ([{"path": "/m/a.mp3", "artist": "The Band", "title": TITLE, "year": 1972}], [])


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [("a.xml", "<plist><dict>", "cut short"), ("a.json", '[{"path"', "cut short"), ("a.xml", "<html/>", "no tracks")],
)
def test_a_damaged_export_names_the_cause(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(CratedigError, match=cause):
        read(tmp_path / name)
