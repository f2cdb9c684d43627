import unicodedata

import pyarrow as pa

from cratedig.metadata.table import METADATA_SCHEMA
from cratedig.spark.indexing.metadata import apply_metadata

TABLE = """path,artist,year
s3a://b/music/uri.mp3,By URI,1970
music/uri.mp3,Less exact,
.\\a\\01.mp3,By relative path,
01.mp3,Ambiguous,
top.mp3,From the source,
Café.MP3,By name,
Björk.mp3,By code page,
twice.mp3,Earlier,1971
twice.mp3,Later,
absent.mp3,Nobody,
,No path,
"""
EXPECTED = {
    "uri.mp3": ("By URI", 1970),
    "a/01.mp3": ("By relative path", 1999),
    "b/a/01.mp3": ("Tagged", 1999),
    "top.mp3": ("From the source", 1999),
    "b/top.mp3": ("Tagged", 1999),
    unicodedata.normalize("NFD", "b/Café.mp3"): ("By name", 1999),
    "twice.mp3": ("Later", 1971),
}


def test_rows_find_their_tracks_and_the_rest_are_counted(spark, tmp_path):
    expected = {f"s3://b/music/{name}": tags for name, tags in EXPECTED.items()}
    expected["file:///m/Bj%F6rk.mp3"] = ("By code page", 1999)
    schema = pa.schema([("uri", pa.string()), *METADATA_SCHEMA.remove(0), ("size", pa.int64())])
    tagged = [{"uri": uri, "artist": "Tagged", "title": "Kept", "year": 1999, "size": 7} for uri in expected]
    tracks = spark.createDataFrame(pa.Table.from_pylist(tagged, schema))
    (tmp_path / "t.csv").write_bytes(TABLE.encode("cp1252"))

    result, warnings = apply_metadata(spark, tracks, str(tmp_path / "t.csv"), ["s3://b/music/"])

    assert result.dtypes == tracks.dtypes
    rows = result.collect()
    assert sorted((row.uri, (row.artist, row.year)) for row in rows) == sorted(expected.items())
    assert {(row.title, row.size) for row in rows} == {("Kept", 7)}
    parts = ["Windows-1252", "no track: 2, such as 'absent.mp3'", "folders: 1, such as '01.mp3'", "disagree: 2"]
    assert len(warnings) == len(parts)
    assert all(part in " ".join(warnings) for part in parts)


ELSEWHERE = {
    r"D:\Music\Old Soul\Café Groove.mp3": "Old Soul/Café Groove.mp3",
    r"\\nas\music\OLD SOUL\share.mp3": "Old Soul/share.mp3",
    "file://localhost/m/Old%20Soul/Caf%C3%A9%20%231.mp3": "Old Soul/Café #1.mp3",
    "file://localhost/C:/Users/me/Old%20Soul/itunes.mp3": "Old Soul/itunes.mp3",
    "Macintosh HD:Users:me:Old Soul:mac.mp3": "Old Soul/mac.mp3",
    "/Volumes/Crates/Funk/Deeper Down.mp3": "sorted/Funk/Deeper Down.mp3",
    "/m/top.mp3": "top.mp3",
    r"D:\Music\Not Indexed\top.mp3": None,
    r"D:\Music\Another Band\Hits\01.mp3": None,
    r"D:\Music\Live\Encore.mp3": None,
    r"D:\One\flat.mp3": None,
    r"D:\Two\flat.mp3": None,
}
UNTOUCHED = ["The Band/Hits/01.mp3", "a/Live/Encore.mp3", "b/Live/Encore.mp3", "flat.mp3"]


def test_paths_of_another_machine_find_their_tracks_and_doubt_is_reported(spark, tmp_path):
    expected = {f"/m/{name}": path for path, name in ELSEWHERE.items() if name} | {f"/m/{n}": None for n in UNTOUCHED}
    schema = pa.schema([("uri", pa.string()), *METADATA_SCHEMA.remove(0)])
    tracks = spark.createDataFrame(pa.Table.from_pylist([{"uri": uri} for uri in expected], schema))
    (tmp_path / "t.csv").write_text("path,title\n" + "".join(f"{path},{path}\n" for path in ELSEWHERE))

    result, warnings = apply_metadata(spark, tracks, str(tmp_path / "t.csv"), ["/m"])

    assert {row.uri: row.title for row in result.collect()} == expected
    parts = ["equally well: 2", "no track: 2", "folders: 1"]
    assert len(warnings) == len(parts)
    assert all(part in " ".join(warnings) for part in parts)


def test_a_table_without_paths_names_tracks_by_id_or_isrc(spark, tmp_path):
    stored = [
        {"uri": "/m/a.mp3", "id": "007", "owner": "Old", "further": '{"kept":"1","upc":"old"}'},
        {"uri": "/m/seven.mp3", "id": "7", "further": '{"kept":"2"}'},
        {"uri": "/m/b.mp3", "isrc": "GBAAA7200001"},
        {"uri": "/m/b.flac", "isrc": "GBAAA7200001", "id": "B"},
    ]
    schema = pa.schema([("uri", pa.string()), *METADATA_SCHEMA.remove(0)])
    tracks = spark.createDataFrame(pa.Table.from_pylist(stored, schema))
    lines = [
        "Asset ID,ISRC,Label,UPC",
        "007,,,early",
        "007,US1,Stax,0123",
        "B,,Own,",
        ",gb-aaa-72-00001,EMI,",
        "8,,No,",
    ]
    (tmp_path / "t.csv").write_text("\n".join(lines))

    result, warnings = apply_metadata(spark, tracks, str(tmp_path / "t.csv"), ["/m"])

    assert {row.uri: (row.id, row.isrc, row.owner, row.further) for row in result.collect()} == {
        "/m/a.mp3": ("007", "US1", "Stax", '{"kept":"1","upc":"0123"}'),
        "/m/seven.mp3": ("7", None, None, '{"kept":"2"}'),
        "/m/b.mp3": (None, "GBAAA7200001", "EMI", None),
        "/m/b.flac": ("B", "GBAAA7200001", "Own", None),
    }
    parts = ["no track: 1, such as '8'", "all get it: 2, such as 'gb-aaa-72-00001'", "disagree: 1"]
    assert len(warnings) == len(parts)
    assert all(part in " ".join(warnings) for part in parts)
