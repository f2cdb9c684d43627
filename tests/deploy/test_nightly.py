import json

import boto3
import click
import pytest
from msgspec.structs import replace

from cratedig import open_index, storage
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


def test_a_night_with_an_archived_file_does_the_rest_and_ends_with_code_3(nightly, spark, bucket):
    put(f"{bucket}/music/old.flac", music(0), year=1970)
    put(f"{bucket}/music/new.flac", sampling(1, cut(music(0), 5, 10), [2, 10]), year=1990)
    storage.write_bytes(f"{bucket}/music/junk.mp3", b"<html>")
    boto3.client("s3").put_object(Bucket=bucket[5:], Key="music/cold.flac", Body=b"fLaC", StorageClass="GLACIER")
    arguments = [f"{bucket}/music", "--index", f"{bucket}/index", "--output", f"{bucket}/results"]
    assert nightly.main(arguments, standalone_mode=False) == 3
    report = report_in(f"{bucket}/results")
    assert (report["status"], report["exit_code"], list(report["errors"])) == ("incomplete", 3, ["index"])
    assert report["failures_by_cause"] == {"archived": 1, "unreadable": 1}
    assert (report["index"]["added"], report["new_relations"]) == (2, {"samples": 1})
    assert storage.stat(f"{bucket}/results/network.html")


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
