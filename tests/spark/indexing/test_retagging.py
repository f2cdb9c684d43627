"""`index --reread-tags`, and what else must keep a metadata table's values."""

import os
from pathlib import Path

import pyarrow as pa
from pyspark.sql import functions as F

from cratedig.index import schema
from cratedig.spark.indexing import retagging
from cratedig.spark.indexing.job import index
from cratedig.spark.tasks import frame_of
from tests.audio.recordings import write_streams
from tests.crates import music, put
from tests.spark.indexing.test_job import tracks_in


def edit_unseen(path, old, new):
    """As a tag editor that keeps the file's size and time."""
    before = os.stat(path)
    Path(path).write_bytes(Path(path).read_bytes().replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_tags_and_sheets_are_read_again_and_a_table_keeps_its_say(spark, tmp_path, caplog):
    source, root = tmp_path / "music", tmp_path / "index"
    edited = put(source / "edited.flac", music(0, 3), artist="Wrong", title="Wrong", year=2011, genre="Pop")
    touched = put(source / "touched.flac", music(1, 3), artist="Wrong", title="Wrong")
    broken = put(source / "broken.flac", music(2, 3), title="Kept")
    put(source / "album.flac", music(3, 31))
    write_streams(source / "film.mkv", [(music(4, 3), None), (music(5, 3), "default")])
    (tmp_path / "tags.csv").write_text("path,artist,id,mood\nedited.flac,Table,007,sad\ntouched.flac,Table,008,\n")
    assert index(spark, source, root, metadata=tmp_path / "tags.csv").read_in_part == 1
    assert "film.mkv: only audio stream 2 of 2 was searched" in caplog.text

    for old, new in ((b"=Wrong", b"=Right"), (b"=2011", b"=1972"), (b"=Pop", b"=   ")):
        edit_unseen(edited, old, new)
    Path(touched).write_bytes(Path(touched).read_bytes().replace(b"=Wrong", b"=Right"))
    edit_unseen(broken, Path(broken).read_bytes(), bytes(os.path.getsize(broken)))
    (source / "album.cue").write_text(
        'FILE "album.flac" WAVE\nTRACK 01 AUDIO\nINDEX 01 00:00:00\nTRACK 02 AUDIO\nTITLE "Two"\nINDEX 01 00:15:00\n'
    )
    report = index(spark, source, root, reread_tags=True)
    assert (report.decoded, report.reread, report.not_reread, report.retagged) == (1, 3, 1, 2)
    tracks = tracks_in(root)
    told = {name: [track[tag] for tag in ("artist", "title", "year", "genre", "id")] for name, track in tracks.items()}
    assert told["edited.flac"] == ["Table", "Right", 1972, None, "007"]
    assert told["touched.flac"] == ["Table", "Right", None, None, "008"]
    assert told["broken.flac"][1] == "Kept"
    assert "sad" in tracks["edited.flac"]["further"]
    assert '"Two"' in tracks["album.flac"]["songs"]
    assert "broken.flac keeps its tags: unreadable" in caplog.text


def test_a_track_of_an_earlier_format_keeps_what_its_file_does_not_say(spark):
    columns = pa.schema(map(schema.DESCRIBED.field, ("uri", *retagging.EDITED)))
    stored = frame_of(spark, [{"uri": "a", "title": "Wrong", "year": 1972}], columns)
    reread = frame_of(spark, [{"uri": "a", "title": "Right"}], retagging.REREAD)
    (row,) = retagging.with_reread_tags(stored.withColumn("before", F.struct(*retagging.EDITED)), reread).collect()
    assert (row.title, row.year) == ("Right", 1972)
