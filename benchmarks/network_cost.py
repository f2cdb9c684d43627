"""Test the cost model: predict a network with --dry-run, then run it on the standalone cluster.

    python -m benchmarks.network_cost [--hours H] [--effort NAME] [--oldest]

The catalog is generated, and is built once and kept. Distractors will not do, since they share passages with each
other. These tracks take the times and ranks of a distractor's peaks, move every peak to another note, and repeat half
of them as a loop. Each shard is of one year, and with --oldest only the first year's tracks are sources.
"""

import argparse
import contextlib
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pyarrow.parquet as pq
from pyspark.find_spark_home import _find_spark_home

import cratedig
from benchmarks import distractors, scale
from benchmarks.measure import fresh, table
from cratedig.features.frames import Frames
from cratedig.features.peaks import HIGHEST_HZ, LOWEST_HZ, STEP_HZ, TICK_SECONDS
from cratedig.index.snapshot import latest_snapshot

CHECKOUT = Path(__file__).parents[1]
MOVED_SEMITONES = 6  # either way, at most
DETUNED_SEMITONES = 0.1  # the deviation of each peak from its note
MOVED_TICKS = 8  # either way, at most
LOOP_SECONDS = 8.0
LOOPED_SHARE = 0.5  # of the peaks
FIRST_YEAR = 1990
POLLING_SECONDS = 2.0


def unrelated_peaks(number, sources):
    rng, packed = np.random.default_rng([2, number]), distractors.distractor(number, sources)
    moves = rng.integers(-MOVED_SEMITONES, MOVED_SEMITONES + 1, len(packed)) + rng.normal(
        0, DETUNED_SEMITONES, len(packed)
    )
    hertz = packed["frequency"] * STEP_HZ * 2 ** (moves / 12)
    hertz = np.where(hertz < LOWEST_HZ, 2 * hertz, np.where(hertz >= HIGHEST_HZ, hertz / 2, hertz))
    end, loop = round(distractors.TRACK_SECONDS / TICK_SECONDS), round(LOOP_SECONDS / TICK_SECONDS)
    ticks = (np.cumsum(packed["gap"]) + rng.integers(-MOVED_TICKS, MOVED_TICKS + 1, len(packed))).clip(0, end - 1)
    words = ticks << 24 | np.rint(hertz / STEP_HZ).astype(np.int64) << 8 | packed["rank"]
    is_looped = rng.random(len(words)) < LOOPED_SHARE
    looped = words[is_looped & (ticks < loop)] + (np.arange(0, end, loop)[:, None] << 24)
    return distractors.packed_words(np.concatenate([words[~is_looped], looped.ravel()]))


def unrelated_frames(number, sources):
    """Every outline, with its two frames, has its bands of pitch in another order."""
    rng, frames = np.random.default_rng([3, number]), distractors.distractor_frames(number, sources)
    count, width = frames.outlines.shape
    order = np.argsort(rng.random((count, 1, width)), axis=2)
    turned = (np.take_along_axis(rows.reshape(count, -1, width), order, 2) for rows in (frames.fine, frames.outlines))
    return Frames.of(*(rows.tobytes() for rows in turned))


def shard_of(root, run, numbers):
    peaks, frames = (read(tuple(scale.SOURCES)) for read in (distractors.real_peaks, distractors.real_frames))
    year, seconds = FIRST_YEAR + numbers.start // distractors.SHARD_TRACKS, distractors.TRACK_SECONDS
    made = (
        (f"/generated/{year}/{n}", seconds, unrelated_peaks(n, peaks), unrelated_frames(n, frames)) for n in numbers
    )
    return distractors.generated_shard(root, run, made, {"year": year})


def catalog(hours):
    root, count = str(scale.GROWN / f"unrelated-{hours:g}"), round(hours * 3600 / distractors.TRACK_SECONDS)
    if not latest_snapshot(root):
        scale.grown(1)  # indexes the sources
        groups = [
            range(first, min(count, first + distractors.SHARD_TRACKS))
            for first in range(0, count, distractors.SHARD_TRACKS)
        ]
        with ProcessPoolExecutor(2) as pool:
            distractors.add_shards(root, lambda run: pool.map(partial(shard_of, root, run), groups))
    return distractors.kept(root)


def submit(url, daemons, *arguments):
    """Run `network`. Gives what it printed, the CPU seconds of driver and cluster, and a Python worker's peak MB."""
    command = [Path(_find_spark_home(), "bin/spark-submit"), "--master", url]
    command += ["--properties-file", CHECKOUT / "conf/spark-loopback.conf", CHECKOUT / "jobs/network.py", *arguments]
    seconds, largest = {}, 0
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as driver:
        heads = [psutil.Process(driver.pid), *daemons]
        while driver.poll() is None:
            with contextlib.suppress(psutil.Error):  # a process ended, and keeps the time that it last had
                for process in (one for head in heads for one in head.children(recursive=True)):
                    seconds[process.pid] = sum(process.cpu_times()[:2])
                    largest = max(largest, 0 if process.name() == "java" else process.memory_info().rss)
                seconds[driver.pid] = sum(heads[0].cpu_times()[:2])
            time.sleep(POLLING_SECONDS)
        printed = driver.stdout.read()
    if driver.returncode:
        raise SystemExit(f"network failed with exit code {driver.returncode}")
    return printed, sum(seconds.values()), largest / 1e6


@contextlib.contextmanager
def cluster(folder):
    script = CHECKOUT / "deploy/standalone.sh"
    os.environ.update(SPARK_HOME=_find_spark_home(), PYSPARK_PYTHON=sys.executable)
    try:
        url = subprocess.run([script, "start", folder], check=True, stdout=subprocess.PIPE, text=True).stdout.strip()
        yield url, [psutil.Process(int(file.read_text())) for file in folder.glob("*.pid")]
    finally:
        subprocess.run([script, "stop", folder], check=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--hours", type=float, default=300.0)
    parser.add_argument("--effort", default="fast")
    parser.add_argument("--oldest", action="store_true")
    arguments, work = parser.parse_args(), fresh("network-cost")
    index = shutil.copytree(catalog(arguments.hours).uri, work / "index", copy_function=os.link)
    flags = "--index", index, "--effort", arguments.effort
    flags += ("--sources", f"/generated/{FIRST_YEAR}/*") if arguments.oldest else ()
    with cluster(work / "cluster") as running:
        print(submit(*running, *flags, "--dry-run")[0], flush=True)
        began = time.monotonic()
        _, cpu, megabytes = submit(*running, *flags, "--output", work / "found.parquet")
    row = {"Hours": cratedig.open_index(index).snapshot.hours, "Core-hours": cpu / 3600}
    row |= {"Minutes": (time.monotonic() - began) / 60, "Worker MB": megabytes}
    table([row | {"Rows": pq.read_table(work / "found.parquet").num_rows}])


if __name__ == "__main__":
    main()
