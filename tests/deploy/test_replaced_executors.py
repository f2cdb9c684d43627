"""`network` and `graph` on a cluster that loses every executor midway, as spot machines do.

Run as a program, this is that cluster's driver: a process has only one Spark context, and the tests' own is local.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from cratedig.cli.main import run
from cratedig.spark.export import graph
from cratedig.spark.relations import job
from cratedig.spark.session import running_session
from tests.crates import add_tracks, cut, music, put, sampling
from tests.deploy.standalone import own_spark_home

OUTPUTS = {"network": "relations.csv", "graph": "network.graphml"}


def run_both(folder):
    for command, output in OUTPUTS.items():
        assert run([command, "--index", f"{folder}/index", "--output", f"{folder}/{output}"]) == 0


def replace_executors():
    """The worker starts new ones."""
    children = psutil.Process().children(recursive=True)
    executors = [child for child in children if child.name() == "java" and "--executor-id" in child.cmdline()]
    for executor in executors:
        executor.kill()
    print("killed", len(executors), flush=True)


def drive(folder):
    def write_parts(frame, root, table, *rest, real=job.write_parts):
        if table == "relations":  # they have been classified and counted, and only the executors hold them
            replace_executors()
        return real(frame, root, table, *rest)

    def katz_influence(*arguments, real=graph.katz_influence):
        replace_executors()
        return real(*arguments)

    job.write_parts, graph.katz_influence = write_parts, katz_influence
    with running_session("replaced executors", master="local-cluster[1,2,1024]", verbose=False) as spark:
        spark.conf.set("spark.sql.adaptive.enabled", "true")  # as on any cluster
        run_both(folder)


@pytest.mark.cluster
def test_network_and_graph_give_the_same_rows_when_every_executor_is_replaced(spark, tmp_path):
    put(tmp_path / "music/source.flac", music(0), year=1970)
    put(tmp_path / "music/reissue.mp3", cut(music(0), 0.7, 20) / 2, year=2005)
    put(tmp_path / "music/song.flac", sampling(80, cut(music(0), 4, 9), [1, 6], semitones=2, level_db=3), year=1990)
    add_tracks(tmp_path / "calm/index", [tmp_path / "music"])
    shutil.copytree(tmp_path / "calm", tmp_path / "spot")
    home = own_spark_home(tmp_path / "spark")

    driver = subprocess.run(
        [sys.executable, "-m", "tests.deploy.test_replaced_executors", tmp_path / "spot"],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"SPARK_HOME": str(home)},
        capture_output=True,
        text=True,
        timeout=1200,
    )
    assert (driver.returncode, driver.stdout) == (0, "killed 1\nkilled 1\n"), driver.stderr
    run_both(tmp_path / "calm")
    for output in OUTPUTS.values():
        assert (tmp_path / "spot" / output).read_text() == (tmp_path / "calm" / output).read_text()
    relations = (tmp_path / "spot/relations.csv").read_text()
    assert ",samples," in relations and ",duplicate," in relations


if __name__ == "__main__":
    drive(sys.argv[1])
