"""Workers that start together on an empty cache."""

import os
import subprocess
import sys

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
