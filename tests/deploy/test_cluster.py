"""The jobs on a real standalone cluster."""

import errno
import ipaddress
import json
import os
import re
import threading
import time
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import boto3
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cratedig import open_index, storage
from cratedig.index import staging
from cratedig.index.shard_reader import ShardReader
from cratedig.results import RESULT_SCHEMA
from cratedig.spark.listing import DRIVER_ROWS
from cratedig.tables.writing import write_table
from tests.crates import music, put
from tests.deploy.standalone import CHECKOUT, can_have_own_mounts, running_cluster
from tests.faults import FaultyS3
from tests.processes import is_alive

pytestmark = [
    pytest.mark.cluster,
    pytest.mark.skipif(
        not (os.environ.get("CI") or can_have_own_mounts()), reason="hiding the checkout needs Linux's mount namespaces"
    ),
]
FILES = 120


@pytest.fixture(scope="module")
def proxy(s3_server):
    """Only the cluster's requests pass through it."""
    with FaultyS3() as faulty:
        yield faulty


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, proxy):
    with running_cluster(tmp_path_factory.mktemp("machine"), proxy.url) as started:
        daemons = started.daemons()
        yield started
    assert len(daemons) == 3
    assert not any(map(is_alive, daemons))


@pytest.fixture
def library(bucket):
    for seed in range(FILES):
        put(f"{bucket}/music/{seed}.wav", music(seed, 4))
    return f"{bucket}/music"


@contextmanager
def holding_request(proxy, driver, **which):
    """Waits for a request, and keeps its task waiting during the block."""
    arrived, released = threading.Event(), threading.Event()
    proxy.add(lambda: (arrived.set(), released.wait()), **which)
    try:
        while not arrived.wait(0.1):
            assert driver.poll() is None, "the job ended first"
        yield
    finally:
        released.set()
        proxy.clear()


def requested(proxy, method, pattern):
    """How often each URI was."""
    return Counter(f"s3:/{path}" for verb, path in list(proxy.requests) if verb == method and re.search(pattern, path))


def rows(uri):
    """Of a Parquet file or folder, in a fixed order."""
    parts = [uri] if storage.stat(uri) else [info.uri for info in storage.list_objects(uri) if info.size]
    tables = (pq.read_table(pa.BufferReader(storage.read_bytes(part))) for part in parts)
    return sorted((row for table in tables for row in table.to_pylist()), key=repr)


def assert_shut_out(executor):
    root = f"/proc/{executor.pid}/root"
    assert not list(Path(f"{root}{CHECKOUT}").iterdir())
    with pytest.raises(OSError) as refusal:
        Path(root + executor.environ()["HOME"], "file").touch()
    assert refusal.value.errno == errno.EROFS


def assert_on_loopback(processes):
    for process in processes:
        hosts = [found.laddr.ip for found in process.net_connections() if found.status == psutil.CONN_LISTEN]
        assert hosts
        assert all(ipaddress.ip_address(host.removeprefix("::ffff:")).is_loopback for host in hosts)


def test_a_cluster_that_loses_executors_gets_the_local_results(cluster, proxy, local_run, bucket):
    index = f"{bucket}/index"
    with (
        cluster.submitting("index", local_run.music, "--index", index, *local_run.settings, ship=True) as driver,
        holding_request(proxy, driver, method="GET", path="/music/", skip=3),
    ):
        victims = cluster.executors()
        assert_shut_out(victims[0])
        assert_on_loopback([*cluster.daemons(), psutil.Process(driver.pid)])
        assert not any(storage.list_objects(f"{index}/snapshots"))
        for victim in victims:
            victim.kill()
    assert "Lost executor" in cluster.log("index").read_text()
    cluster.submit("samples", local_run.songs, "--index", index, "--output", f"{bucket}/samples.parquet")
    arguments = local_run.music, "--index", index, "--output", bucket
    with (
        cluster.submitting("nightly", *arguments) as driver,
        holding_request(proxy, driver, method="PUT", path="/work/network-", skip=3),
    ):
        saved = [info.uri for info in storage.list_objects(f"{index}/work")]
        for victim in cluster.executors():
            victim.kill()

    assert saved and {requested(proxy, "PUT", "/work/network-")[uri] for uri in saved} == {1}
    for table in ("samples.parquet", "relations"):
        expected = rows(f"{local_run.results}/{table}")
        assert any(row["match"] for row in expected)
        assert rows(f"{bucket}/{table}") == expected
    assert storage.read_bytes(f"{bucket}/network.html") == storage.read_bytes(f"{local_run.results}/network.html")
    assert json.loads(storage.read_bytes(f"{bucket}/report.json"))["status"] == "ok"
    compiled = [file for file in cluster.folder.glob("environment/**/*.nbc") if file.stat().st_mtime % 1]
    assert not compiled, "the archive, whose times are whole seconds, should hold every kernel"


def test_lost_executors_cost_no_saved_batch(cluster, proxy, library, bucket):
    downloads = f"^/{bucket[5:]}/music/"
    with (
        cluster.submitting("index", library, "--index", f"{bucket}/index") as driver,
        holding_request(proxy, driver, method="GET", path=downloads, skip=105),
    ):
        for victim in cluster.executors():
            victim.kill()
        batches = map(staging.read_batch, staging.list_batches(f"{bucket}/index/work"))
        saved = [uri for batch in batches for uri in batch["uri"].to_pylist()]
    counts = requested(proxy, "GET", downloads)
    assert len(saved) > FILES / 2 and {counts[uri] for uri in saved} == {1}
    assert open_index(f"{bucket}/index").info()["tracks"] == FILES


def test_one_healthy_executor_reads_every_good_file(cluster, library, bucket):
    index, both = f"{bucket}/index", ["spark.cores.max=2", "spark.scheduler.minRegisteredResourcesRatio=1"]
    options = {
        "python": "python-on-a-full-disk",
        "conf": [*both, "spark.scheduler.maxRegisteredResourcesWaitingTime=600s"],
    }
    boto3.client("s3").put_object(Bucket=bucket[5:], Key="music/cold.wav", Body=b"RIFF", StorageClass="GLACIER")
    said = cluster.submit("index", library, "--index", index, **options)
    assert re.search(r"worker-1.*temporary folder.*trying them on other executors", said), said
    assert f"Added {FILES} tracks" in said and "1 not usable" in said
    said = cluster.submit("identify", f"{library}/1?.wav", "--index", index, "--output", f"{bucket}/found/", **options)
    assert "trying them on other executors" in said
    assert sum(row["match"] and row["query"] == row["track"] for row in rows(f"{bucket}/found")) == 10


def test_a_table_and_a_long_list_may_be_the_drivers_alone(cluster, bucket):
    files = [put(f"{bucket}/music/{seed}.wav", music(seed, 4)) for seed in range(2)]
    table, listed = cluster.drivers_own / "table.csv", cluster.drivers_own / "list.txt"
    table.write_text("path,artist\n1.wav,Named\nabsent.wav,Nobody\n")
    listed.write_text(f"{bucket}/cover.jpg\n" * (DRIVER_ROWS + 1) + "\n".join(files))
    said = cluster.submit("index", f"@{listed}", "--index", f"{bucket}/index", "--metadata", str(table))
    assert f"{table}: rows that match no track" in said
    (shard,) = open_index(f"{bucket}/index").snapshot.catalog.shards
    artists = {row["uri"]: row["artist"] for row in ShardReader(f"{bucket}/index", shard).tracks.to_pylist()}
    assert artists == dict(zip(files, [None, "Named"], strict=True))
    assert not any(storage.list_objects(f"{bucket}/index/work"))


def test_a_folder_that_the_executors_do_not_share_keeps_its_results(cluster, local_run):
    output = f"{cluster.drivers_own}/relations/"
    write_table([], RESULT_SCHEMA, output)
    before = list(storage.list_objects(output))
    said = cluster.submit("network", "--index", local_run.index, "--output", output, code=1)
    assert "earlier results stay" in said
    assert [info.uri for info in storage.list_objects(output)] == [info.uri for info in before]


def test_a_job_that_gets_no_executor_says_so(cluster, local_run, bucket):
    arguments = local_run.music, "--index", f"{bucket}/index"
    with cluster.submitting("index", *arguments, conf=["spark.executor.memory=64g"], code=None) as driver:
        deadline = time.monotonic() + 600
        while "waiting for an executor" not in (said := cluster.log("index").read_text()):
            assert driver.poll() is None and time.monotonic() < deadline, said
            time.sleep(0.5)
    assert cluster.url in said and "spark.executor.memory=64g" in said
