import json
from datetime import UTC, datetime, timedelta

import boto3
import click
import pytest
from msgspec.structs import replace

from cratedig import open_index, storage
from cratedig.cli import night
from cratedig.spark.new_relations import count_new_relations
from tests.crates import cut, music, put, sampling


def report_in(folder):
    return json.loads(storage.read_bytes(f"{folder}/report.json"))


def test_the_three_steps_run_in_order(local_run):
    snapshot = open_index(local_run.index).snapshot
    assert len(snapshot.catalog.shards) > 1  # --set reached `index`
    assert snapshot.network.edition == snapshot.catalog.edition
    assert storage.stat(f"{local_run.results}/relations/_SUCCESS")
    assert b"Funky Remainder" in storage.read_bytes(f"{local_run.results}/network.html")
    report = report_in(local_run.results)
    assert (report["status"], report["exit_code"], report["errors"]) == ("ok", 0, {})
    assert report["new_relations"] == report["network"]["relations"] == snapshot.network.counts != {}
    assert report["seconds"].keys() >= {"index", "network", "graph", "total"}


@pytest.mark.long
def test_a_night_with_an_archived_file_does_the_rest_and_ends_with_code_3(nightly, spark, bucket, monkeypatch, capsys):
    put(f"{bucket}/music/old.flac", music(0, 30), year=1970)
    boto3.client("s3").put_object(Bucket=bucket[5:], Key="music/old.cue", Body=b"TITLE Old", StorageClass="GLACIER")
    put(f"{bucket}/music/new.flac", sampling(1, cut(music(0, 30), 5, 10), [2, 10]), year=1990)
    storage.write_bytes(f"{bucket}/music/junk.mp3", b"<html>")
    boto3.client("s3").put_object(Bucket=bucket[5:], Key="music/cold.flac", Body=b"fLaC", StorageClass="GLACIER")
    arguments = [f"{bucket}/music", "--index", f"{bucket}/index", "--output", f"{bucket}/results"]
    assert nightly.main(arguments, standalone_mode=False) == 3
    report = report_in(f"{bucket}/results")
    assert (report["status"], report["exit_code"], list(report["errors"])) == ("incomplete", 3, ["index"])
    assert report["failures_by_cause"] == {"archived": 1, "unreadable": 1}
    assert (report["index"]["added"], report["new_relations"]) == (2, {"samples": 1})
    assert storage.stat(f"{bucket}/results/network.html")
    assert "storage failed on the cue sheet of 1 track" in capsys.readouterr().err

    real = night.invoke  # the rerun's network and graph would change nothing
    monkeypatch.setattr(night, "invoke", lambda step: real(step) if step[0] == "index" else 0)
    assert not nightly.main([*arguments, "--allow-incomplete"], standalone_mode=False)
    again = report_in(f"{bucket}/results")
    assert (again["status"], again["exit_code"], again["new_relations"]) == ("incomplete", 3, {"samples": 1})
    kept = [json.loads(storage.read_bytes(info.uri)) for info in storage.list_objects(f"{bucket}/results/reports")]
    assert kept == [report, again]


@pytest.mark.parametrize(
    ("status", "hours_ago", "since", "continued"),
    [
        ("running", None, 1, True),
        ("failed", 24, 1, True),
        ("incomplete", 0.1, 1, True),
        ("incomplete", 24, 1, False),
        ("ok", 0.1, 1, False),
        ("failed", 24, 999, False),  # a snapshot that is gone
        (["damaged"], 24, 1, False),
    ],
)
def test_a_rerun_counts_from_where_the_night_began(
    nightly, local_run, tmp_path, monkeypatch, status, hours_ago, since, continued
):
    finished = hours_ago and (datetime.now(UTC) - timedelta(hours=hours_ago)).isoformat()
    (tmp_path / "report.json").write_text(json.dumps({"status": status, "finished": finished, "since_snapshot": since}))
    while_working = []
    monkeypatch.setattr(night, "invoke", lambda _: while_working.append(report_in(tmp_path)["since_snapshot"]))
    assert not nightly.main(
        [local_run.music, "--index", local_run.index, "--output", str(tmp_path)], standalone_mode=False
    )
    snapshot = open_index(local_run.index).snapshot  # the first snapshot has no network
    assert set(while_working) == {1 if continued else snapshot.number}
    assert report_in(tmp_path)["new_relations"] == (snapshot.network.counts if continued else {})


def test_relations_are_new_only_if_the_earlier_network_lacks_them(local_run, spark):
    after = open_index(local_run.index).snapshot.network
    nothing, twice = replace(after, relations=()), replace(after, relations=after.relations * 2)
    assert count_new_relations(spark, local_run.index, nothing, twice) == after.counts
    assert count_new_relations(spark, local_run.index, twice, after) == {}


def test_a_failed_step_is_the_last(nightly, spark, tmp_path, capsys):
    arguments = [f"{tmp_path}/absent", "--index", f"{tmp_path}/index", "--output", f"{tmp_path}/results"]
    assert nightly.main(arguments, standalone_mode=False) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "there is no file or folder" in line
    report = report_in(tmp_path / "results")
    assert (report["status"], report["errors"], report["index"]) == ("failed", {"index": line[7:]}, None)


@pytest.mark.parametrize("flag", ["--prnue", "--dry-run"])
def test_wrong_usage_shows_before_any_work(nightly, tmp_path, flag):
    with pytest.raises(click.UsageError, match=flag):
        nightly.main(["music", flag, "--index", f"{tmp_path}/i", "--output", f"{tmp_path}/o"], standalone_mode=False)
    assert not list(tmp_path.iterdir())
