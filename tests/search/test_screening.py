"""`screen` from end to end, on synthesised audio."""

# ruff: noqa: F811

import csv
import json
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest

import cratedig
from cratedig import storage
from cratedig.cli.main import run
from cratedig.index.shard_reader import ShardReader
from cratedig.results import REPLAYED_NOTE
from cratedig.search.handle import plan_search
from cratedig.search.request import Request
from cratedig.search.screening import batch
from cratedig.search.screening.conclude import DELIVERIES, conclude
from cratedig.search.screening.copies import CLEAR_SUPPORT
from cratedig.search.screening.copy_votes import copy_spots, copy_votes
from cratedig.search.screening.marks import Rulings, with_same_owner
from cratedig.search.stages import prepare
from cratedig.search.stages.decide import DECIDED
from cratedig.search.usage import stretch_use
from tests.alterations import at_speed
from tests.crates import RATE, add_tracks, cut, music, name_of, peaks_of, put, sampling
from tests.faults import faults  # noqa: F401

EXPECTED = {
    ("again.mp3", "a.flac"): "copy",
    ("fast.flac", "b.flac"): "altered_copy",
    ("loops.flac", "c.flac"): "sample",
    ("new.flac", "new-slow.flac"): "altered_copy",
    ("new-slow.flac", "new.flac"): "altered_copy",
    ("junk.mp3", None): "unreadable",
    ("own.flac", None): "no_match",
}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("screening")
    add_tracks(home / "index", [put(home / "a.flac", music(0)), put(home / "b.flac", music(1))])
    add_tracks(home / "index", [put(home / "c.flac", music(2))])
    put(home / "in/again.mp3", music(0), title="Again", isrc="USABC2600001")
    put(home / "in/fast.flac", at_speed(music(1), 1.6))
    put(home / "in/loops.flac", sampling(70, cut(music(2), 3, 7), [1, 5], semitones=2, seconds=10))
    put(home / "in/new.flac", music(71, 16))
    put(home / "in/new-slow.flac", at_speed(music(71, 16), 0.8))
    put(home / "in/own.flac", music(72, 6))
    (home / "in/junk.mp3").write_bytes(b"junk")
    (home / "in.csv").write_text("path,id,owner,title\nnew.flac,N1,Label,New\nnew-slow.flac,N2, LABEL,\n")
    return home


@pytest.fixture(scope="module")
def screened(home):
    return cratedig.open_index(home / "index").screen(home / "in", metadata=home / "in.csv")


def decisions(rows):
    found = {(name_of(row.query), row.track and name_of(row.track)): row.decision for row in rows}
    assert len(found) == len(rows)
    return found


def firm(rows):
    """Synthesised pieces share their instruments, so some come near the threshold."""
    return [row for row in rows if row.decision != "possible"]


def row_of(rows, name):
    (row,) = (row for row in firm(rows) if name_of(row.query) == name)
    return row


def test_every_delivery_gets_its_decision_with_the_facts(screened):
    assert decisions(firm(screened)) == EXPECTED
    again, fast, loops, new = (row_of(screened, name) for name in ("again.mp3", "fast.flac", "loops.flac", "new.flac"))
    assert (again.query_title, again.query_isrc, again.same_owner) == ("Again", "USABC2600001", None)
    assert (fast.tempo, fast.seconds_used, fast.share_of_track) == pytest.approx((1.6, 12.5, 1), rel=0.03)
    assert (loops.audio, loops.count, loops.semitones) == ("confirmed", 2, pytest.approx(2, abs=0.1))
    assert (new.in_batch, new.query_id, new.id, new.same_owner, fast.in_batch) == (True, "N1", "N2", True, False)
    assert new.query_title == "New"
    assert len({row.match_id for row in screened}) == len(screened)


def test_a_watch_list_hides_no_copy_and_each_file_is_decoded_once(home, screened, monkeypatch):
    decoded, analyse = Counter(), prepare.analyse
    monkeypatch.setattr(prepare, "analyse", lambda path, *a, **k: decoded.update([path]) or analyse(path, *a, **k))
    monkeypatch.setattr(batch, "BLOCK_HOURS", 0.005)  # of 18 seconds
    rows = cratedig.open_index(home / "index").screen(home / "in", sources="a.flac", check_audio=False)
    unwatched = {pair: decision for pair, decision in EXPECTED.items() if decision != "sample"}
    assert decisions(firm(rows)) == unwatched | {("loops.flac", None): "no_match"}
    assert list(decoded.values()) == [1] * 7
    assert row_of(rows, "fast.flac").match_id == row_of(screened, "fast.flac").match_id


def test_spark_gives_the_same_rows(spark, home, screened):
    frame = cratedig.spark.screen(spark, cratedig.open_index(home / "index"), home / "in", metadata=home / "in.csv")
    assert frame.orderBy("query", "rank").toArrow().to_pylist() == [vars(row) for row in screened]


@pytest.mark.parametrize("speed", [0.5, 2.0, *np.exp2(np.random.default_rng(0).uniform(-1, 1, 4)).round(3)])
def test_a_copy_at_any_speed_is_clearly_nominated_and_nothing_else(home, speed):
    index, copy = cratedig.open_index(home / "index"), at_speed(music(1), speed)
    reader = ShardReader(index.uri, index.snapshot.catalog.shards[0])
    support = copy_votes(copy_spots(peaks_of(copy), len(copy) / RATE), reader)
    assert [name_of(reader.tracks_of[n][0]["uri"]) for n in np.flatnonzero(support > CLEAR_SUPPORT / 2)] == ["b.flac"]


def test_a_copy_of_an_old_record_is_not_said_to_sample_a_later_one(tmp_path):
    later = put(tmp_path / "later.flac", sampling(70, cut(music(2, 10), 3, 7), [1, 5], seconds=10), year=1990)
    index = add_tracks(tmp_path / "index", [old := put(tmp_path / "old.flac", music(2, 10), year=1970), later])
    assert decisions(index.screen(old)) == {("old.flac", "old.flac"): "copy", ("old.flac", "later.flac"): "possible"}
    assert decisions(index.screen(later, indexed=True)) == {("later.flac", "old.flac"): "sample"}


@pytest.mark.parametrize(
    ("points_under", "facts", "decision", "note"),
    [
        (0, {"match": True}, "sample", None),
        (3, {}, "possible", "near the threshold"),
        (12, {}, "no_match", "no match"),
        (12, {"audio": "confirmed"}, "possible", "under the threshold, but the audio check confirms it"),
        (-20, {"note": REPLAYED_NOTE}, "possible", REPLAYED_NOTE),
        (-20, {"evidence": {"noise": 1.0}}, "no_match", "no match"),
    ],
)
def test_what_is_worth_a_listen(home, points_under, facts, decision, note):
    plan = plan_search(cratedig.open_index(home / "index"), Request.for_samples())
    passage = {"query_start": 1.0, "query_end": 3.0, "track_start": 5.0, "track_end": 7.0, "occurrences": [1.0]}
    row = dict.fromkeys(DECIDED.names) | passage | {"query": "q", "track": "t", "query_seconds": 9.0, "hits": b""}
    row |= {"score": 40.0 - points_under, "threshold": 40.0, "match": False, "evidence": {}}
    row |= {"use": stretch_use(passage, 20.0), "semitones": 0.0, "tempo": 1.0}
    delivery = dict.fromkeys(DELIVERIES.names) | {"query": "q"}
    (concluded,) = conclude(plan, Rulings({}, {}), [row | facts, delivery], indexed=False)
    assert (concluded["decision"], concluded["note"]) == (decision, note)


def test_owners_agree_whatever_their_spelling():
    owners = {"owner": ["Süd  Musik", "A", "A", None], "query_owner": ["SU\u0308D musik ", "B", None, None]}
    marked = with_same_owner(pa.table(owners | {"same_owner": [None] * 4}))
    assert marked["same_owner"].to_pylist() == [True, False, None, None]


def test_a_licence_marks_the_row_and_lifts_the_flag(home, tmp_path):
    index, delivery = str(shutil.copytree(home / "index", tmp_path / "index")), f"{home}/in/fast.flac"
    outputs = [
        "--output",
        f"{tmp_path}/rows.csv",
        "--report",
        f"{tmp_path}/report.json",
        "--sheet",
        f"{tmp_path}/sheets",
    ]

    def screen(level):
        code = run(["screen", delivery, "--index", index, *outputs, "--fail-on", level, f"--sheet={tmp_path}/sheets"])
        with open(tmp_path / "rows.csv") as file:
            (row,) = csv.DictReader(file)
        report = json.loads((tmp_path / "report.json").read_text())
        assert (report["exit_code"], report["snapshot"], report["deliveries"], report["tracks"]) == (code, 2, 1, 3)
        assert report["rows"]["altered_copy"] == 1 and report["settings"]["search"] and report["version"]
        return code, report["status"], row["verdict"]

    assert screen("copy") == (0, "ok", "")
    assert screen("sample") == (4, "flagged", "")
    assert run(["review", f"{tmp_path}/rows.csv", "--index", index, "--import", licence(tmp_path, delivery)]) == 0
    assert screen("sample") == (0, "ok", "licensed")
    (sheet,) = (tmp_path / "sheets").iterdir()
    assert "b.flac" in sheet.read_text()


def licence(folder, delivery):
    (folder / "verdicts.csv").write_text(f"query,track,verdict\n{delivery},b.flac,licensed\n")
    return f"{folder}/verdicts.csv"


def test_a_failure_of_storage_is_never_no_match(home, bucket, faults, tmp_path):
    for name in ("lost", "unchecked"):
        storage.write_bytes(f"{bucket}/in/{name}.flac", (home / "in/loops.flac").read_bytes())
    faults.add(503, method="GET", path="lost.flac", times=None)
    faults.add(503, method="GET", path="unchecked.flac", times=None, skip=1)
    outputs = ["--output", f"{tmp_path}/rows.jsonl", "--report", f"{tmp_path}/report.json", "--fail-on", "possible"]
    assert run(["screen", f"{bucket}/in", "--index", f"{home}/index", *outputs, "--set=storage.backoff_seconds=0"]) == 3
    rows = [json.loads(line) for line in (tmp_path / "rows.jsonl").read_text().splitlines()]
    assert [(name_of(row["query"]), row["decision"], row["audio"]) for row in rows] == [
        ("lost.flac", "failed", None),
        ("unchecked.flac", "sample", "unavailable"),
        ("unchecked.flac", "failed", None),
    ]
    assert json.loads((tmp_path / "report.json").read_text())["status"] == "incomplete"


def test_the_airflow_task_of_the_manual(home, tmp_path, monkeypatch):
    """Airflow is no dependency, so its decorators are stand-ins. The command is the real one, run in this process."""
    planned, tasks = [], []

    def task(**_):
        return lambda function: tasks.append(function) or (lambda *arguments: planned.append(arguments))

    monkeypatch.setitem(sys.modules, "airflow.sdk", SimpleNamespace(task=task, dag=lambda **_: lambda made: made))
    monkeypatch.setattr(subprocess, "run", lambda words: subprocess.CompletedProcess(words, run(words[1:])))
    manual = (Path(__file__).parents[2] / "docs/screen.md").read_text()
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], {})
    (screen,) = tasks
    assert len(planned) == 1
    flagged = [screen(f"{home}/in/{name}", f"{home}/index", tmp_path) for name in ("own.flac", "fast.flac")]
    assert flagged == [False, True]
    with pytest.raises(subprocess.CalledProcessError):
        screen(f"{home}/absent", f"{home}/index", tmp_path)
    report = json.loads((tmp_path / "report.json").read_text())
    assert (report["status"], report["exit_code"], "absent" in report["error"]) == ("failed", 1, True)
