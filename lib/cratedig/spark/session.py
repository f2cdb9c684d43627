"""Starting Spark, quietly and with workers that each keep to one core."""

import logging
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress

from pyspark import SparkConf, SparkContext
from pyspark.errors import PySparkException
from pyspark.java_gateway import launch_gateway
from pyspark.sql import SparkSession

from cratedig.errors import CratedigError, UsageError
from cratedig.spark.cancelling import cancelling_on_interrupt
from cratedig.spark.entry import NO_CONNECT
from cratedig.spark.executors import is_local

OLDEST_JAVA = 17
CONNECT_VARIABLES = ("SPARK_REMOTE", "SPARK_CONNECT_MODE_ENABLED")  # with either, PySpark makes a remote session
# Spark caps only OMP_NUM_THREADS in its workers.
THREAD_CAPS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
# The JVM only schedules and shuffles, so its optimising compiler and parallel collector cost more than they save.
LOCAL_JAVA_OPTIONS = "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=240m -XX:+UseSerialGC"
ANYWHERE = {
    # Spark takes what a Python task reads to be as small as the list of files that it was given, and would broadcast
    # a catalog through the driver. Only sizes that it has measured are trusted.
    "spark.sql.autoBroadcastJoinThreshold": "-1",
    "spark.sql.adaptive.autoBroadcastJoinThreshold": "10m",
    "spark.ui.showConsoleProgress": "false",
    "spark.sql.execution.arrow.maxRecordsPerBatch": "8192",
    "spark.sql.execution.arrow.maxBytesPerBatch": str(16 << 20),
    **{f"spark.executorEnv.{name}": "1" for name in THREAD_CAPS},
}
ON_ONE_MACHINE = {
    "spark.ui.enabled": "false",
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.sql.shuffle.partitions": str(os.cpu_count() or 1),
    # The tables are small beside the audio, so compiling and replanning each query costs more than it saves.
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.adaptive.enabled": "false",
}

ON_A_CLUSTER = {
    "spark.task.maxFailures": "16",  # enough to get past seven sick executors, at two attempts on each
    # Else the executor on which a task fails at once is the first to be free, and uses up all its attempts.
    "spark.excludeOnFailure.taskAndStage.enabled": "true",
    "spark.excludeOnFailure.task.maxTaskAttemptsPerExecutor": "2",
    # No executor, and so no host, is ever barred from a whole stage. Spark counts an executor's failures and never its
    # successes, so under any lower limit, faults that hit all executors alike would in time bar them all.
    "spark.excludeOnFailure.stage.maxFailedTasksPerExecutor": str(2**31 - 1),
}


def start_session(name: str, *, master: str | None = None, verbose: bool = False) -> SparkSession:
    """The running session if there is one. Whatever spark-submit or spark-defaults.conf set is kept."""
    _refuse_connect(master)
    if active := SparkSession.getActiveSession():
        return active
    if "PYSPARK_GATEWAY_PORT" not in os.environ and not SparkContext._gateway:  # else the JVM is running already
        _launch_java(master, verbose)
    SparkContext._ensure_initialized()
    conf = SparkConf().setAppName(f"cratedig {name}")
    if conf.contains("spark.remote") or conf.get("spark.api.mode", "").lower() == "connect":
        raise UsageError(f"{NO_CONNECT}: leave out spark.remote and spark.api.mode, and name a master")
    conf.setMaster(master or conf.get("spark.master", "local[*]"))
    local = conf.get("spark.master", "").startswith("local")
    for key, value in (ANYWHERE | (ON_ONE_MACHINE if local else {})).items():
        conf.setIfMissing(key, value)
    if not is_local(conf.get("spark.master")):
        _avoid_failing_executors(conf)
    conf.set("spark.api.mode", "classic")  # the pyspark-connect package makes the other the default
    if not verbose:
        conf.setIfMissing("spark.log.level", "OFF" if local else "ERROR")
    return SparkSession.builder.config(conf=conf).getOrCreate()


def _refuse_connect(master: str | None) -> None:
    if (master or "").startswith("sc://"):
        raise UsageError(f"{NO_CONNECT}: give --master the cluster's own address, or use spark-submit")
    if asking := [name for name in CONNECT_VARIABLES if name in os.environ]:
        raise UsageError(f"{NO_CONNECT}: unset {asking[0]}, or leave out spark-submit's --remote, and name a master")


def _avoid_failing_executors(conf: SparkConf) -> None:
    attempts = int(conf.get("spark.task.maxFailures", ON_A_CLUSTER["spark.task.maxFailures"]))
    if attempts > 2:  # Spark refuses to start unless a host's attempts are fewer than a task's
        for key, value in ON_A_CLUSTER.items():
            conf.setIfMissing(key, value)
        conf.setIfMissing("spark.excludeOnFailure.task.maxTaskAttemptsPerNode", str(attempts - 1))


@contextmanager
def running_session(name: str, *, master: str | None, verbose: bool) -> Iterator[SparkSession]:
    """A session for one command. It is stopped afterwards unless it was running before."""
    with ExitStack() as cleanup:
        if not verbose:
            logging.disable(logging.ERROR)  # py4j and PySpark log the traceback of whatever they raise, Ctrl-C too
            cleanup.callback(logging.disable, logging.NOTSET)
        was_running = SparkSession.getActiveSession() is not None
        on_interrupt = signal.getsignal(signal.SIGINT)
        spark = start_session(name, master=master, verbose=verbose)
        if not was_running:
            cleanup.callback(_stop, spark)
            if threading.current_thread() is threading.main_thread():
                cleanup.enter_context(cancelling_on_interrupt(spark, on_interrupt))
        yield spark


def _stop(spark: SparkSession) -> None:
    with suppress(Exception):
        spark.stop()


def _launch_java(master: str | None, verbose: bool) -> None:
    _require_java()
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    launch = SparkConf(loadDefaults=False).set("spark.ui.showConsoleProgress", "false")
    if master:
        launch.setMaster(master)
    if (master or _default_master()).startswith("local"):
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        os.environ.setdefault("SPARK_DRIVER_MEMORY", "2g")
        launch.set("spark.driver.defaultJavaOptions", LOCAL_JAVA_OPTIONS)
    # In a thread, which Ctrl-C does not reach: a JVM whose launch is broken off never ends.
    with tempfile.TemporaryFile("w+", errors="replace") as log, ThreadPoolExecutor(1) as thread:
        chatter = sys.__stderr__ if verbose else log  # never standard output, which holds the results
        try:
            gateway = thread.submit(launch_gateway, launch, {"stdout": chatter, "stderr": chatter}).result()
        except (PySparkException, OSError) as error:
            log.seek(0)
            cause = next((line.strip() for line in log if "rror" in line or "xception" in line), error)
            raise CratedigError(f"Spark did not start ({cause}): check --master, or see its log with --debug") from None
    SparkContext._ensure_initialized(gateway=gateway)


def _default_master() -> str:
    """As spark-defaults.conf has it. The JVM will read that file, but only after it has chosen its address."""
    folder = os.environ.get("SPARK_CONF_DIR") or os.path.join(os.environ.get("SPARK_HOME", os.devnull), "conf")
    with suppress(OSError), open(os.path.join(folder, "spark-defaults.conf"), errors="replace") as file:
        return ["local", *re.findall(r"^\s*spark\.master[\s=:]+(\S+)", file.read(), re.MULTILINE)][-1]
    return "local"


def _require_java() -> None:
    advice = f"install Java {OLDEST_JAVA} or 21 (Debian: apt install openjdk-17-jre-headless) or set JAVA_HOME"
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=os.path.join(home, "bin") if home else None)
    if not java:
        raise CratedigError(f"Spark needs Java and there is none {f'in {home}' if home else 'on PATH'}: {advice}")
    answer = subprocess.run([java, "-version"], capture_output=True, text=True, check=False)
    version = re.search(r'version "(?:1\.)?(\d+)', answer.stderr)
    if answer.returncode or (version and int(version[1]) < OLDEST_JAVA):
        raise CratedigError(f"Spark cannot run on {java}: {advice}")
