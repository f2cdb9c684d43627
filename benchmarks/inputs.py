"""What decoding and listing cost: python -m benchmarks.inputs [decoding] [long] [listing]"""

import itertools
import os
import subprocess
import sys
import tempfile
import uuid
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa

from benchmarks import corpora, distractors
from benchmarks.measure import Session, table
from cratedig.audio import process
from cratedig.audio.decode import open_audio, read_samples
from cratedig.index import schema
from cratedig.index.files import write_parquet
from cratedig.index.snapshot import Shard
from cratedig.storage.sources import list_audio
from tests.audio.recordings import RATE, SECONDS, delay_at, recording

MP3_FRAME_SAMPLES = 576  # below 32 kHz


def cpu_seconds():
    """Of this process and its children that have ended."""
    return sum(os.times()[:4])


def peak_mb(pid):
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1024


def decoding(_):
    print("| Catalog files, every fourth | Hours | CPU s | `ffmpeg` CPU s | Ratio |\n| --- | --- | --- | --- | --- |")
    paths = sorted((corpora.music() / "catalog").iterdir())[::4]
    started, seconds, theirs = cpu_seconds(), 0.0, 0.0
    for path in paths:
        with open_audio(path, rate=RATE) as audio:
            seconds += sum(map(len, audio.blocks())) / RATE
        before = cpu_seconds()  # in turns, so that both meet the same machine
        subprocess.run(
            ["ffmpeg", "-v", "quiet", "-nostdin", "-threads", "1", "-i", path, "-f", "null", "-"], check=True
        )
        theirs += cpu_seconds() - before
    process.stop_idle()
    ours = cpu_seconds() - started - theirs
    print(f"| {len(paths)} | {seconds / 3600:.2f} | {ours:.1f} | {theirs:.1f} | {ours / theirs:.2f} |")


def long(folder):
    """One short MP3 over and over, so that the time of the last repeat is known."""
    print("| Generated MP3, hours | CPU s | Decoder's peak MB | Time error at the end, s |\n| --- | --- | --- | --- |")
    part = recording("mp3", "libmp3lame", 22050, (1,), options=(("write_xing", "0"), ("id3v2_version", "0")))
    path = folder / "long.mp3"
    path.write_bytes(part)
    part_seconds = np.ceil(len(read_samples(path, rate=22050)) / MP3_FRAME_SAMPLES + 1) * MP3_FRAME_SAMPLES / 22050
    process.stop_idle()
    for hours in (1, 10):
        repeats = round(hours * 3600 / part_seconds)
        path.write_bytes(part * repeats)
        started = cpu_seconds()
        end = read_samples(path, rate=RATE, start=(repeats - 1) * part_seconds)
        peak = max(peak_mb(child.pid) for child in psutil.Process().children())
        process.stop_idle()
        print(f"| {hours} | {cpu_seconds() - started:.1f} | {peak:.0f} | {delay_at(end, SECONDS - 1):.3f} |")


def known_tracks(root, run, files):
    """Shards with a table of tracks and no fingerprints, which comparing does not read."""
    while rows := [
        {"uri": info.uri, "size": info.size, "version": info.version, "removed": False}
        for info in itertools.islice(files, distractors.SHARD_TRACKS)
    ]:
        stored = write_parquet(root, "tracks", run, [pa.Table.from_pylist(rows, schema.TRACKS)], schema.TRACKS)
        yield Shard(uuid.uuid4().hex, stored, stored, stored, stored, {}, len(rows), 0, 0.0)


def listing(folder):
    """`index --dry-run` on empty local files, 100 a folder, of which the index knows all but one in a hundred."""
    made, rows = 0, []
    for files in (100_000, 1_000_000):
        for album in range(made // 100, files // 100):
            place = folder / f"music/{album // 10}/{album % 10}"
            place.mkdir(parents=True)
            for track in range(100):
                os.close(os.open(f"{place}/{track}.mp3", os.O_CREAT))
        made, root = files, str(folder / f"index-{files}")
        known = (info for info in list_audio([folder / "music"]) if not info.uri.endswith("/0.mp3"))
        distractors.add_shards(root, partial(known_tracks, root, files=known))
        with Session() as session:
            spent = session.run("index", folder / "music", "--index", root, "--dry-run")
        rows.append({"Files": files, "Seconds": spent.wall, "Driver MB": spent.driver_mb, "Worker MB": spent.worker_mb})
    table(rows)


def main(names):
    for part in (decoding, long, listing):
        if not names or part.__name__ in names:
            with tempfile.TemporaryDirectory(dir=corpora.work()) as folder:
                part(Path(folder))
            print()


if __name__ == "__main__":
    main(sys.argv[1:])
