import csv
import io
import json
import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.console import Console

from cratedig import storage
from cratedig.errors import UsageError
from cratedig.results import Match, result_table
from cratedig.tables.csv_text import csv_lines, unguard
from cratedig.tables.terminal import clock, print_table
from cratedig.tables.writing import check_output, write_table

RESULTS = result_table(
    [
        Match(
            query="/music/new/a rather long name for a new song (radio edit).mp3",
            track="s3://bucket/old/Björk – 第1番 [live] and a long tail as well.flac",
            match=True,
            score=123.5,
            rank=1,
            query_start=3661.0,
            query_end=3667.25,
            track_start=59.7,
            track_end=66.0,
            semitones=-2.5,
            tempo=0.87,
            count=2,
            occurrences=[3661.0, 3667.25],
            artist="[red]\x1b[2J",
            title="=2+2",
            year=1972,
        ),
        Match(query="/music/new/quiet.wav", note="silent"),
    ]
)


def write(table, output):
    write_table(table.to_batches(max_chunksize=1), table.schema, output and str(output))


@pytest.fixture(params=["disk", "s3"])
def folder(request, tmp_path):
    return str(tmp_path / "new") if request.param == "disk" else request.getfixturevalue("bucket")


def test_each_format_holds_the_rows(folder):
    for name in ("r.CSV", "r.jsonl", "r.parquet"):
        write(RESULTS, f"{folder}/{name}")
    assert pq.read_table(io.BytesIO(storage.read_bytes(f"{folder}/r.parquet"))).to_pylist() == RESULTS.to_pylist()
    assert list(map(json.loads, storage.read_bytes(f"{folder}/r.jsonl").splitlines())) == RESULTS.to_pylist()
    first, second = csv.DictReader(io.StringIO(storage.read_bytes(f"{folder}/r.CSV").decode()))
    cells = [first[name] for name in ("match", "semitones", "occurrences", "title", "note")]
    assert cells == ["true", "-2.5", "3661 3667.25", "'=2+2", ""]
    assert (second["match"], second["track"], second["score"]) == ("false", "", "")


@pytest.mark.parametrize("name", ["r.csv", "parts/"])
def test_a_failed_run_leaves_the_earlier_output(tmp_path, name):
    def failing():
        yield from RESULTS.to_batches()
        raise KeyboardInterrupt

    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*.*")}

    write(RESULTS.slice(1), f"{tmp_path}/{name}")
    before = contents()
    with pytest.raises(KeyboardInterrupt):
        write_table(failing(), RESULTS.schema, f"{tmp_path}/{name}")
    assert before and contents() == before


def test_a_folder_loses_only_the_parts_of_earlier_runs(folder):
    others = {f"{folder}/{name}" for name in ("part-00000.parquet", "x/part-00000-cratedig-0123456789ab.parquet")}
    for uri in others:
        storage.write_bytes(uri, b"mine")
    write(RESULTS, f"{folder}/")
    write(RESULTS.slice(1), f"{folder}/")
    stored = {info.uri for info in storage.list_objects(folder)}
    marker, part = sorted(stored - others)
    assert others < stored and marker.endswith("/_SUCCESS")
    assert pq.read_table(io.BytesIO(storage.read_bytes(part))).num_rows == 1


@pytest.mark.parametrize("name", ["results", "results.xls", "folder.csv", "file/results.csv", "file/"])
def test_an_output_that_cannot_be_written_is_refused_up_front(tmp_path, name):
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(UsageError, match=name):
        check_output(f"{tmp_path}/{name}")


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.text("=+-@'\",; \t\r\n1.aé", max_size=6))
def test_no_text_becomes_a_formula_and_all_of_it_comes_back(text):
    line = csv_lines(pa.record_batch({"text": [text], "number": [-1.5]})).decode()
    [(cell, number)] = csv.reader(io.StringIO(line, newline=""))
    assert (unguard(cell), number) == (text, "-1.5")
    assert not cell.lstrip().startswith(tuple("=+-@")) or float(cell) < 0


def test_a_pipe_gets_csv_and_an_empty_table_its_header(capsys):
    write(RESULTS.slice(0, 0), None)
    assert capsys.readouterr().out == ",".join(RESULTS.schema.names) + "\n"


def test_a_closed_pipe_is_no_error_and_needs_no_heavy_import():
    script = """
import itertools, sys, pyarrow as pa
from cratedig.tables.writing import write_table
batch = pa.record_batch({"text": pa.nulls(1000, pa.string())})
write_table(itertools.repeat(batch), batch.schema, None)
assert not {"pandas", "rich", "pyspark", "boto3"} & set(sys.modules)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"text\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize("width", [80, 100])
def test_the_terminal_table_fits_and_keeps_text_inert(width):
    console = Console(file=io.StringIO(), width=width)
    print_table(RESULTS.to_batches(), RESULTS.schema, console)
    shown = console.file.getvalue()
    assert max(map(len, shown.splitlines())) <= width
    assert all(text in shown for text in ("1:01:01–1:01:07", "1:00–1:06", "-2.5", "[red]", "quiet.wav", "silent"))
    assert "\x1b" not in shown and "/music" not in shown


def test_clock_times_carry_when_rounded():
    assert [clock(59.7), clock(3599.999, decimals=2), clock(-0.1)] == ["1:00", "1:00:00.00", "0:00"]
