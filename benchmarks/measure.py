"""Running commands on Spark and measuring them, start-up aside: the session has run one Python task already."""

import contextlib
import json
import os
import resource
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import psutil

os.environ.update(SPARK_LOCAL_IP="127.0.0.1", AWS_EC2_METADATA_DISABLED="true", OPENBLAS_NUM_THREADS="1")


def table(rows):
    """Print dictionaries as a Markdown table."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    cells = [[_cell(row.get(name, "")) for name in names] for row in rows]
    print("\n".join(f"| {' | '.join(line)} |" for line in [names, ["---"] * len(names), *cells]) + "\n", flush=True)


def table_of_lists(headings, *rows):
    table([dict(zip(headings, row, strict=True)) for row in rows])


def _cell(value):
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def program_cpu(*command):
    """The CPU seconds of a program and of the children that it waits for."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL, stdin=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def decoding_cpu(paths):
    return sum(program_cpu("ffmpeg", "-v", "quiet", "-threads", "1", "-i", path, "-f", "null", "-") for path in paths)


class Session:
    """A process with its own Spark on these cores. It runs `cratedig` command lines and measures each."""

    def __init__(self, cores=None):
        cores = cores or sorted(os.sched_getaffinity(0))[:2]
        self.process = subprocess.Popen(
            [sys.executable, "-m", "benchmarks.measure", *map(str, cores)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.start_up_seconds = self.result().wall

    def begin(self, *arguments):
        print(json.dumps(list(map(str, arguments))), file=self.process.stdin, flush=True)

    def result(self):
        """`wall` and `cpu` seconds, peak `driver_mb`, `jvm_mb` and `worker_mb`, and the `work` that tasks counted."""
        return SimpleNamespace(**json.loads(self.process.stdout.readline()))

    def run(self, *arguments):
        self.begin(*arguments)
        return self.result()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.communicate()


def _family():
    return [psutil.Process(), *psutil.Process().children(recursive=True)]


def family_cpu():
    total = 0.0
    for process in _family():
        with contextlib.suppress(psutil.Error):
            total += sum(process.cpu_times()[:4])
    return total


def _watch_memory(peaks, done):
    """The kernel keeps each process's high-water mark, so looking once a second misses nothing."""
    while True:
        finished = done.wait(1)
        for process in _family():
            with (
                contextlib.suppress(psutil.Error, OSError, StopIteration),
                open(f"/proc/{process.pid}/status") as status,
            ):
                kind = "driver" if process.pid == os.getpid() else "jvm" if process.name() == "java" else "worker"
                megabytes = next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) // 1024
                peaks[f"{kind}_mb"] = max(megabytes, peaks.get(f"{kind}_mb", 0))
        if finished:
            return


def _serve(cores):
    os.sched_setaffinity(0, cores)
    began, master = time.monotonic(), f"local[{len(cores)}]"
    from cratedig.spark.session import start_session

    start_session("bench", master=master).range(1, numPartitions=1).mapInArrow(
        lambda batches: batches, "id long"
    ).count()
    print(json.dumps({"wall": time.monotonic() - began}), flush=True)
    from cratedig.cli import job, main, progress

    for line in sys.stdin:
        shown, peaks, done = progress.Lines(), {}, threading.Event()
        job.new_progress = lambda shown=shown: shown
        watcher = threading.Thread(target=_watch_memory, args=(peaks, done), daemon=True)
        watcher.start()
        began, cpu = time.monotonic(), family_cpu()
        with contextlib.redirect_stdout(sys.stderr):
            failed = main.run([*json.loads(line), "--master", master])
        if failed:
            raise SystemExit(f"cratedig failed on {line}")
        spent = {"wall": time.monotonic() - began, "cpu": family_cpu() - cpu}
        done.set()
        watcher.join()
        print(json.dumps(spent | peaks | {"work": shown.work}), flush=True)


def fresh(name):
    """An empty place in the work folder."""
    import shutil

    from benchmarks import corpora

    shutil.rmtree(path := corpora.work() / name, ignore_errors=True)
    return path


if __name__ == "__main__":
    _serve(list(map(int, sys.argv[1:])))
