"""The main commands as a user meets them: output, messages and exit codes."""

import csv
import io
import json
import logging
import os
import pty
import shlex
import shutil
import subprocess
import sys

import pytest

from cratedig.cli import progress
from cratedig.cli.main import COMMANDS, run
from tests.crates import add_tracks, cut, music, name_of, put


@pytest.fixture(scope="module")
def crate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("crate")
    put(folder / "music/a.flac", music(0), title="=2+2")
    put(folder / "clips/clip.wav", cut(music(0), 5, 9))
    (folder / "clips/broken.mp3").write_text("<html>")
    add_tracks(folder / "index", [folder / "music"])
    return folder


@pytest.fixture
def cratedig(crate, capfd, monkeypatch):
    monkeypatch.chdir(crate)

    def call(line):
        code = run(line.split())
        return code, *capfd.readouterr()

    return call


def process(crate, line, **options):
    return subprocess.run([sys.executable, "-m", "cratedig", *line.split()], cwd=crate, text=True, **options)


def test_results_go_to_standard_output_and_warnings_to_standard_error(cratedig):
    code, out, err = cratedig("identify clips --index index")
    broken, found = csv.DictReader(io.StringIO(out))
    assert (code, name_of(found["track"]), found["title"], broken["track"]) == (0, "a.flac", "'=2+2", "")
    (warning,) = [line for line in err.splitlines() if line.startswith("Warning: ")]
    assert "broken.mp3: unreadable" in warning


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("identify clips --index index --strict", 1, "1 of 2 input files"),
        ("identify clips/broken.mp3 --index index", 1, "no input file could be used"),
        ("identify clips --index nowhere", 1, "there is no index at"),
        ("identify nothing.mp3 --index index", 1, "nothing.mp3"),
        ("index nothing --index new", 1, "nothing"),
        ("index music --index index --set fingerprint.partners=3", 1, "partners is 3 here and 4 in the index"),
        ("index music --index index --metadata absent.csv", 1, "absent.csv"),
        ("graph --index index --output a.graphml", 1, "cratedig network"),
        ("remove b.flac --index index", 1, "nothing was removed"),
        ("identify clips --index index --output found.xls", 2, ".csv"),
        ("identify clips --index index --set search.false_alarm=1", 2, "search.false_alarm_rate"),
        ("identify clips --index index --config absent.toml", 2, "absent.toml"),
        ("index music --index clips/clip.wav", 2, "clip.wav is not a writable folder"),
        ("identify clips", 2, "--index"),
        ("identfy clips", 2, "Did you mean 'identify'"),
    ],
)
def test_a_failure_ends_in_one_line_and_its_exit_code(cratedig, spark, line, code, message):
    found, _, err = cratedig(line)
    assert found == code and message in err.splitlines()[-1] and "Traceback" not in err


@pytest.mark.parametrize("name", ["identify", "similar", "breaks"])
def test_a_folder_without_music_is_named_plainly(cratedig, tmp_path, name):
    code, _, err = cratedig(f"{name} {tmp_path} {'' if name == 'breaks' else '--index index'}")
    assert (code, err) == (1, f"Error: found no music files in {tmp_path}: check the path\n")


def test_a_command_that_an_error_suggests_can_be_pasted(crate, tmp_path, capfd):
    place = tmp_path / "Bob's $HOME index"
    for _ in ("no index", "no network"):
        assert run(["graph", "--index", str(place), "--output", str(tmp_path / "a.html")]) == 1
        assert shlex.split(capfd.readouterr().err.split("`")[1])[-1] == str(place)
        shutil.copytree(crate / "index", place, dirs_exist_ok=True)


def test_a_missing_bucket_gets_advice(cratedig, s3_server):
    code, _, err = cratedig("info --index s3://no-such-bucket/index")
    assert (code, err.count("\n")) == (1, 1) and "no-such-bucket" in err


def test_a_missing_output_bucket_is_refused_before_any_query_is_read(cratedig, s3_server):
    code, _, err = cratedig("identify clips --index index --output s3://no-such-bucket/found.csv")
    assert (code, err.count("\n")) == (1, 1) and "there is no bucket no-such-bucket" in err


def test_an_interrupt_while_spark_starts_logs_no_traceback(cratedig, monkeypatch, caplog):
    def interrupted(*_, **__):
        logging.exception("KeyboardInterrupt while sending command.")  # as py4j does
        raise KeyboardInterrupt

    monkeypatch.setattr("cratedig.spark.session.start_session", interrupted)
    code, _, err = cratedig("duplicates --index index")
    assert (code, caplog.records) == (130, []) and err.strip().startswith("Interrupted")


def test_debug_shows_the_traceback(cratedig):
    assert "Traceback" in cratedig("info --index nowhere --debug")[2]


def test_info(cratedig):
    facts = json.loads(cratedig("info --index index --json")[1])
    assert (facts["tracks"], facts["shards"], facts["format_version"]) == (1, 1, 3)
    assert "tracks:" in cratedig("info --index index")[1]


@pytest.mark.parametrize("name", [name for names in COMMANDS.values() for name in names])
def test_every_command_has_help(cratedig, name):
    code, out, _ = cratedig(f"{name} --help")
    assert code == 0 and f"Usage: cratedig {name}" in out


def test_without_java_a_query_works_and_indexing_says_what_to_install(crate, tmp_path):
    without = {"env": os.environ | {"JAVA_HOME": str(tmp_path)}, "capture_output": True}
    assert "a.flac" in process(crate, "identify clips/clip.wav --index index", **without).stdout
    failed = process(crate, f"index music --index {tmp_path}/index", **without)
    assert (failed.returncode, failed.stderr.count("\n")) == (1, 1) and "install Java 17" in failed.stderr


def test_a_query_and_indexing_leave_the_heavy_libraries_alone(crate):
    code = (
        "import sys, cratedig; cratedig.open_index('index').identify('clips/clip.wav'); light = set(sys.modules);"
        "import cratedig.spark.indexing.job;"
        "print(light & {'pyspark', 'boto3'}, set(sys.modules) & {'librosa', 'sklearn', 'matplotlib'})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=crate, text=True) == "set() set()\n"


def test_a_terminal_gets_a_bar_and_a_table(crate):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    assert (
        process(
            crate, "identify clips/clip.wav --index index", stdout=theirs, stderr=theirs, env=environment
        ).returncode
        == 0
    )
    shown = b""
    while b"a.flac" not in shown:
        shown += os.read(ours, 1 << 16)
    assert b"Searching" in shown and b"query,track" not in shown


def test_a_log_gets_files_hours_and_time_left(capsys, monkeypatch):
    monkeypatch.setattr(progress, "LINE_SECONDS", 0)
    lines = progress.Lines()
    lines.start("Decoding", 2000)
    lines.update(500, 7200)
    assert capsys.readouterr().err == "Decoding\nDecoding: 500/2,000 files, 2.0 h of audio, 0:00:00 left\n"


def test_a_stage_that_stays_at_nothing_is_explained_once(monkeypatch, capsys):
    monkeypatch.setattr(progress, "STILL_SECONDS", 0)
    lines = progress.Lines()
    lines.start("Decoding", 3)
    lines.update(1)
    assert "compiles" not in capsys.readouterr().err
    lines.start("Searching", 3)
    lines.update(0)
    lines.update(0)
    assert capsys.readouterr().err.count("compiles") == 1
