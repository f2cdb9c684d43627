"""Driving deploy/standalone.sh and spark-submit as a user does, with executors shut out from the checkout."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
from pyspark.find_spark_home import _find_spark_home

CHECKOUT = Path(__file__).resolve().parents[2]
SCRIPT = CHECKOUT / "deploy" / "standalone.sh"
SPARK_HOME = Path(_find_spark_home())
# Permissions stop neither root nor the checkout's owner, so the cluster gets mounts of its own. Spark is mounted
# elsewhere first, since it may be installed within the checkout.
OWN_MOUNTS = ["unshare", "--map-root-user", "--mount"]
START_SHUT_OUT = """
mount --bind "$1" "$SPARK_HOME"
mount -t tmpfs -o ro none "$HOME"
mount -t tmpfs none "$5"
"$2" start "$3"
mount -t tmpfs -o ro none "$4"
"""
# The executors' Python. On the first worker it can write no file of over a block, as on a disk that is full.
PYTHON_ON_A_FULL_DISK = """#!/bin/sh
case $PWD in */worker-1/*) ulimit -f 1; export PYTHONDONTWRITEBYTECODE=1 ;; esac
exec "$(dirname "$0")/environment/bin/python" "$@"
"""


def can_have_own_mounts():
    return bool(shutil.which("unshare")) and not subprocess.run([*OWN_MOUNTS, "true"], capture_output=True).returncode


def own_spark_home(folder):
    """For the worker of a `local-cluster`, which writes into it."""
    folder.mkdir()
    (folder / "RELEASE").touch()
    for part in ("bin", "jars", "python"):
        (folder / part).symlink_to(SPARK_HOME / part)
    return folder


def bare_environment():
    """What reaches the S3 test server and Java, and no path to Python code."""
    kept = {name: value for name, value in os.environ.items() if name.startswith(("AWS_", "JAVA_HOME", "LANG"))}
    folders = [folder for folder in os.get_exec_path() if not Path(folder).is_relative_to(CHECKOUT)]
    return kept | {"PATH": os.pathsep.join(folders), "SPARK_LOCAL_IP": "127.0.0.1"}


@dataclass
class Cluster:
    folder: Path
    url: str
    endpoint: str  # of S3

    @property
    def drivers_own(self) -> Path:
        """A folder where the executors have another, empty one."""
        return self.folder / "unshared"

    def daemons(self) -> list[psutil.Process]:
        return [psutil.Process(int(file.read_text())) for file in sorted(self.folder.glob("cluster/*.pid"))]

    def executors(self) -> list[psutil.Process]:
        found = []
        for daemon in self.daemons():
            for child in daemon.children():
                with suppress(psutil.Error):
                    if any(word.endswith("ExecutorBackend") for word in child.cmdline()):
                        found.append(child)
        return found

    @contextmanager
    def submitting(
        self,
        job: str,
        *arguments: str,
        ship: bool = False,
        python: str = "environment/bin/python",
        conf: Sequence[str] = (),
        code: int | None = 0,
    ) -> Iterator[subprocess.Popen]:
        """The command of docs/cluster.md, which must end with `code`, or is ended if that is None.

        The driver too has only the packed environment. Unless `ship`, the executors use the copy that is unpacked
        already, as they would one in their image.
        """
        command = [
            *(SPARK_HOME / "bin" / "spark-submit", "--master", self.url),
            *("--properties-file", CHECKOUT / "conf" / "spark-loopback.conf"),
            *(("--archives", "environment.tar.gz#environment") if ship else ()),
            *(f"--conf={setting}" for setting in conf),
            *(CHECKOUT / "jobs" / f"{job}.py", *arguments),
        ]
        environment = bare_environment() | {
            "SPARK_HOME": str(SPARK_HOME),
            "SPARK_CONF_DIR": str(CHECKOUT / "conf"),
            "PYSPARK_PYTHON": f"{'.' if ship else self.folder}/{python}",
            "AWS_ENDPOINT_URL": self.endpoint,
        }
        with self.log(job).open("w") as log:
            driver = subprocess.Popen(command, cwd=self.folder, env=environment, stdout=log, stderr=log)
        try:
            yield driver
            assert code is None or driver.wait(timeout=1500) == code, self.log(job).read_text()
        finally:
            driver.terminate()
            driver.wait()
            for copy in self.folder.glob("cluster/worker-*/app-*/*/environment"):  # a gigabyte for each executor
                shutil.rmtree(copy, ignore_errors=True)

    def submit(self, job: str, *arguments: str, **options) -> str:
        """Gives the driver's messages."""
        with self.submitting(job, *arguments, **options):
            pass
        return self.log(job).read_text()

    def log(self, job: str) -> Path:
        return self.folder / f"{job}.log"


@contextmanager
def running_cluster(folder: Path, endpoint: str) -> Iterator[Cluster]:
    """The logs stay in `folder` afterwards."""
    for name in ("spark", "home", "tmp", "cluster", "environment", "unshared"):
        (folder / name).mkdir(parents=True)
    (folder / "python-on-a-full-disk").write_text(PYTHON_ON_A_FULL_DISK)
    (folder / "python-on-a-full-disk").chmod(0o755)
    environment = bare_environment() | {
        "SPARK_HOME": str(folder / "spark"),
        "HOME": str(folder / "home"),
        "TMPDIR": str(folder / "tmp"),
        "AWS_ENDPOINT_URL": endpoint,
    }
    start = [*OWN_MOUNTS, "sh", "-ec", START_SHUT_OUT, "sh", SPARK_HOME, SCRIPT, folder / "cluster", CHECKOUT]
    start.append(folder / "unshared")
    try:
        with subprocess.Popen(start, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True) as starting:
            subprocess.run([sys.executable, CHECKOUT / "deploy" / "pack.py", folder / "environment.tar.gz"], check=True)
            subprocess.run(["tar", "-xzf", "environment.tar.gz", "-C", "environment"], cwd=folder, check=True)
            url = starting.communicate()[0].strip()
        assert starting.returncode == 0
        yield Cluster(folder, url, endpoint)
    finally:
        subprocess.run([SCRIPT, "stop", folder / "cluster"], check=True)
        shutil.rmtree(folder / "environment")
        (folder / "environment.tar.gz").unlink(missing_ok=True)
