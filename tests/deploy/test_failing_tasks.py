"""Tasks that fail on a cluster of two executors with two cores each.

Run as a program, this is that cluster's driver: a process has only one Spark context, and the tests' own is local.
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import pyarrow as pa
import pytest
from pyspark import TaskContext

from cratedig.errors import StorageError
from cratedig.index.progress import Progress
from cratedig.spark.executors import count_executors
from cratedig.spark.failover import this_machine
from cratedig.spark.queries import describe_queries
from cratedig.spark.session import start_session
from cratedig.spark.tasks import map_rows
from tests.deploy.standalone import CHECKOUT, own_spark_home

TASKS = 12
OUTAGE_SECONDS = 5.0  # longer than a task's four attempts take without pauses
DONE = pa.schema({"id": pa.int64(), "machine": pa.string(), "attempt": pa.int64()})


def first_four_fail_once(task):
    return task.partitionId() < 4 and not task.attemptNumber()


def all_fail_once(task):
    return not task.attemptNumber()


def all_fail_for_a_while(mark, _):
    if not mark.exists():
        mark.touch()
    return time.time() < mark.stat().st_mtime + OUTAGE_SECONDS


def one_executor_is_sick(machine, _):
    return this_machine() == machine


def run_stage(spark, fails):
    def work(rows):
        task = TaskContext.get()
        if fails(task):
            raise OSError("injected")
        return (row | {"machine": this_machine(), "attempt": task.attemptNumber()} for row in rows)

    rows = map_rows(spark.range(TASKS, numPartitions=TASKS), work, DONE).collect()
    assert sorted(row.id for row in rows) == list(range(TASKS))
    assert any(row.attempt for row in rows), "no task failed"
    return {row.machine for row in rows}


def read_around(spark, sick, folder):
    """An executor whose storage fails hands its files back, and no query stays unanswered."""

    def describe(_):
        if this_machine() == sick:
            raise StorageError("injected")
        return 1.0, b""

    for number in range(TASKS):
        (folder / f"{number}.wav").touch()
    progress = Progress()
    with describe_queries(spark, [str(folder)], describe, progress) as queries:
        assert (queries.usable, progress.unanswered) == (TASKS, 0)


def drive(folder):
    with start_session("failing tasks", master="local-cluster[2,2,1024]") as spark:
        while count_executors(spark) < 2:
            time.sleep(0.1)
        machines = run_stage(spark, first_four_fail_once) | run_stage(spark, all_fail_once)
        run_stage(spark, partial(all_fail_for_a_while, folder / "outage"))
        sick, healthy = machines
        assert run_stage(spark, partial(one_executor_is_sick, sick)) == {healthy}
        read_around(spark, sick, folder)


@pytest.mark.cluster
def test_a_job_outlives_brief_faults_on_every_executor_and_one_that_stays_sick(tmp_path):
    driver = subprocess.run(
        [sys.executable, "-m", "tests.deploy.test_failing_tasks", tempfile.mkdtemp(dir=tmp_path)],
        cwd=CHECKOUT,
        env=os.environ | {"SPARK_HOME": str(own_spark_home(tmp_path / "spark"))},
        capture_output=True,
        text=True,
        timeout=1200,
    )
    assert driver.returncode == 0, driver.stderr
    assert "trying them on other executors" in driver.stderr


if __name__ == "__main__":
    drive(Path(sys.argv[1]))
