"""The cache of compiled code: workers that start together, upgrades, and saying that it is being filled."""

import fcntl
import os
import shutil
import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest

from cratedig.cli import compiling
from cratedig.compiled.cache import PACKAGE

WORKER = """
import numba
import cratedig.compiled

@numba.njit(cache=True)  # as a library would define it
def double(x):
    return 2 * x

print("ready", flush=True)
input()
print(double(21), sum(double.stats.cache_misses.values()))
"""


def test_one_compiles_and_the_other_loads_its_work(tmp_path):
    (script := tmp_path / "worker.py").write_text(WORKER)
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    workers = [subprocess.Popen([sys.executable, script], env=environment, **options) for _ in range(2)]
    assert [worker.stdout.readline() for worker in workers] == ["ready\n"] * 2
    for worker in workers:
        print(file=worker.stdin, flush=True)
    assert sorted(worker.communicate()[0] for worker in workers) == ["42 0\n", "42 1\n"]


def test_code_is_kept_beside_the_package_until_a_constant_that_it_holds_changes(tmp_path):
    package = tmp_path / "cratedig"
    shutil.copytree(PACKAGE / "compiled", package / "compiled")
    (package / "__init__.py").touch()
    (package / "use.py").write_text(
        "from cratedig.compiled import kernel\nfrom cratedig.value import VALUE\n@kernel\ndef f():\n    return VALUE"
    )

    def value_and_compilations(value, **environment):
        (package / "value.py").write_text(f"VALUE = {value}")
        code = "from cratedig.use import f; print(f(), sum(f.stats.cache_misses.values()), end='')"
        return subprocess.check_output([sys.executable, "-Bc", code], cwd=tmp_path, env=environment, text=True)

    assert value_and_compilations(1) == "1 1"
    assert value_and_compilations(1, NUMBA_CACHE_DIR=str(tmp_path / "as-if-read-only")) == "1 0"
    assert value_and_compilations(2) == "2 1"


def test_another_process_that_compiles_is_announced(tmp_path, monkeypatch):
    monkeypatch.setattr(compiling, "PACKAGE", tmp_path)
    monkeypatch.setattr(compiling, "POLL_SECONDS", 0.01)
    folder, said = os.open(tmp_path, os.O_RDONLY), threading.Event()
    with compiling.announcing_compilation(SimpleNamespace(say=lambda _: said.set())):
        assert not said.wait(0.2)
        fcntl.flock(folder, fcntl.LOCK_EX)
        assert said.wait(60)
    os.close(folder)


LOOK_UP = """
import numba, numpy as np
from cratedig.compiled import vectors as v

@numba.njit
def look_up(table, places):
    v.store(places, 0, v.look_up(table, 0, v.load(places, 0)))

places = np.arange(v.LANES, dtype=np.uint8) % 16
look_up(np.arange(16, dtype=np.uint8) * 3, places)
print(*places[:18], v.PREFERS_LOOK_UP, v.FLOAT_LANES)
"""


@pytest.mark.parametrize("setting", [{"NUMBA_CPU_NAME": "generic"}, {"NUMBA_ENABLE_AVX": "0"}], ids=str)
def test_vectors_keep_to_the_processor_that_numba_is_told_of(setting):
    said = subprocess.check_output([sys.executable, "-c", LOOK_UP], env=os.environ | setting, text=True)
    assert said.split() == [*(str(place % 16 * 3) for place in range(18)), "False", "8"]
