"""Ctrl-C gives one line, wherever it arrives."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from cratedig.cli.interrupts import MESSAGE
from tests.processes import is_alive

PROGRAM = """
import os, signal, sys, time

def press():
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(60)

class Finalised:
    def __del__(self):
        press()

def disguised():
    try:
        press()
    except KeyboardInterrupt:
        raise ImportError("initialisation failed")

def twice():
    try:
        press()
    finally:
        press()

class Hook:
    def find_spec(self, name, *_):
        if name == importing:
            exec(action)

(importing, action), sys.argv[1:] = sys.argv[1:], ["info", "--index", "nowhere"]
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits none
sys.meta_path.insert(0, Hook())
from cratedig.__main__ import main
main()
"""


@pytest.mark.parametrize(
    ("importing", "action"),
    [
        ("click", "press()"),
        ("cratedig.cli.commands.info", "press()"),
        ("cratedig.search.handle", "Finalised(); time.sleep(60)"),
        ("cratedig.search.handle", "disguised()"),
        ("cratedig.search.handle", "twice()"),
    ],
)
def test_one_line_and_no_traceback(importing, action):
    ended = subprocess.run([sys.executable, "-c", PROGRAM, importing, action], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (130, f"{MESSAGE}\n")


COMPILING_REVIEW = """
import os, signal, threading, time
from unittest import mock
from numba.core.compiler_lock import global_compiler_lock
from cratedig.review import server

announced = threading.Event()

def compile_slowly():
    with global_compiler_lock:
        announced.wait()
        time.sleep(0.5)
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(3)
        print("compiled", flush=True)

signal.signal(signal.SIGINT, signal.default_int_handler)
server.warm_up = compile_slowly
server.serve(mock.Mock(), 0, lambda address: announced.set())
"""


def test_review_does_not_end_under_a_thread_that_compiles():
    ended = subprocess.run([sys.executable, "-c", COMPILING_REVIEW], capture_output=True, text=True)
    assert (ended.returncode, ended.stdout, ended.stderr) == (0, "compiled\n", "")


ENDLESS_JOB = """
import signal, sys, time
from pathlib import Path
from cratedig.cli import interrupts
from cratedig.cli.main import attempt
from cratedig.spark.session import running_session

started = Path(sys.argv[1])

def task(batches):
    started.touch()
    time.sleep(3600)
    yield from batches

def work():
    with running_session("test", master="local[1]", verbose=False) as spark:
        spark.range(1).mapInArrow(task, "id long").toArrow()

signal.signal(signal.SIGINT, signal.default_int_handler)
interrupts.while_working()
sys.exit(attempt(work, debug=False)[0])
"""
PATIENCE_SECONDS = 120


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize("moment", ["Java starts", "a task runs"])
def test_spark_ends_with_the_command(moment, tmp_path):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYSPARK_GATEWAY")}
    command = [sys.executable, "-c", ENDLESS_JOB, tmp_path / "started"]
    job = psutil.Popen(command, stderr=subprocess.PIPE, text=True, env=environment)
    family = [job]
    try:
        if moment == "Java starts":  # spark-submit runs a JVM of its own first
            wait_until(lambda: len(job.children(recursive=True)) > 1)
        else:
            wait_until((tmp_path / "started").exists)
        family += job.children(recursive=True)
        job.send_signal(signal.SIGINT)
        assert (job.communicate(timeout=PATIENCE_SECONDS)[1], job.returncode) == (f"{MESSAGE}\n", 130)
        wait_until(lambda: not any(map(is_alive, family)))
    finally:
        for process in filter(is_alive, family):
            process.kill()
