"""Ctrl-C gives one line, wherever it arrives."""

import subprocess
import sys

import pytest

from cratedig.cli.interrupts import MESSAGE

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
