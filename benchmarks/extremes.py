"""Very long files, very many copies and a famous break: python -m benchmarks.extremes [long] [copies] [hub]"""

import json
import shutil
import sys

import numpy as np
import soundfile

import cratedig
from benchmarks import corpora, distractors
from benchmarks.accuracy import read
from benchmarks.measure import Session, fresh, table
from cratedig.audio.decode import read_samples
from cratedig.features import packing
from cratedig.features.frames import FRAME_SECONDS, Frames
from cratedig.features.spectrogram import SAMPLE_RATE
from cratedig.index.shard_reader import ShardReader
from tests.crates import cut, music, name_of, put, sampling

CATALOG = sorted((corpora.music() / "catalog").iterdir())
COPY_SECONDS = 30
HUB_SECONDS = 12  # of each song on the break


def write_long(path, hours):
    """The catalog end to end, then backwards. Its last 10 s also become a clip."""
    left = hours * 3600 * SAMPLE_RATE
    with soundfile.SoundFile(path, "w", SAMPLE_RATE, 1) as file:
        for direction, track in ((direction, track) for direction in (1, -1) for track in CATALOG if left):
            samples = read_samples(track, rate=SAMPLE_RATE)[::direction][:left].clip(-1, 1)
            file.write(samples)
            left -= len(samples)
    with soundfile.SoundFile(path) as file:
        file.seek(-10 * SAMPLE_RATE, soundfile.SEEK_END)
        soundfile.write(path.with_suffix(".end.wav"), file.read(), SAMPLE_RATE)


def long():
    rows = []
    for hours in (1, 10):
        path, work = corpora.work() / f"long-{hours}.flac", fresh(f"long-{hours}")
        if not path.with_suffix(".end.wav").exists():
            write_long(path, hours)
        with Session() as session:
            indexing = session.run("index", path, "--index", work)
            query = session.run("identify", path, "--index", work, "--output", work / "self.csv")
        (end, *_), (whole, *_) = (
            cratedig.open_index(work).identify(path.with_suffix(".end.wav")),
            read(work / "self.csv"),
        )
        errors = abs(end.track_start - (hours * 3600 - 10)), abs(float(whole["query_end"]) - float(whole["track_end"]))
        rows.append(
            {
                "Hours": hours,
                "Index, s": indexing.wall,
                "As a query, s": query.wall,
                "Worker MB": query.worker_mb,
                "Rows": len(read(work / "self.csv")),
                "Error at the end, s": max(errors),
            }
        )
    table(rows)


def near_copies(peaks, frames, count):
    """Each lacks another twentieth of the peaks, as another encoding would. Every hash of the song is then hot."""
    rng = np.random.default_rng(0)
    return [
        (f"/generated/{number}", COPY_SECONDS, packing.pack(peaks[rng.random(len(peaks)) > 0.05]), frames)
        for number in range(count)
    ]


def copies():
    rows, base = [], fresh("copies")
    with Session() as session:
        session.run("index", CATALOG[0], "--index", base / "one")
        one = cratedig.open_index(base / "one")
        reader, outlines = ShardReader(one.uri, one.snapshot.catalog.shards[0]), int(COPY_SECONDS / FRAME_SECONDS / 2)
        peaks, frames = reader.recording_peaks(0).between(0, COPY_SECONDS), reader.frames.of(0)
        frames = Frames(frames.fine[: 2 * outlines], frames.outlines[:outlines])
        for count in (250, 1000):
            root, made = str(shutil.copytree(base / "one", base / str(count))), near_copies(peaks, frames, count)
            distractors.add_shards(
                root, lambda run, root=root, made=made: [distractors.generated_shard(root, run, made)]
            )
            spent = session.run("network", "--effort", "fast", "--index", root, "--output", f"{root}/found.csv")
            related = [row for row in read(f"{root}/found.csv") if row["relation"] == "duplicate"]
            joined = len({row[side] for row in related for side in ("query", "track")})
            rows.append(
                {
                    "Near copies": count,
                    "network CPU s": spent.cpu,
                    "Duplicate rows": len(related),
                    "Copies in them": joined,
                }
            )
    table(rows)


def hub():
    rows, base = [], fresh("hub")
    put(base / "music/break.flac", music(0), year=1969)
    for numbers in (range(250), range(250, 1000)):
        for number in numbers:
            how = {"semitones": number % 13 / 2 - 3, "level_db": 3, "seconds": HUB_SECONDS}
            song = sampling(100 + number, cut(music(0), 4, 8), [1, 6], **how)
            put(base / f"music/{number}.flac", song, year=1985 + number % 40)
        root = base / str(numbers.stop)
        with Session() as session:
            session.run("index", base / "music", "--index", root)
            spent = session.run("network", "--effort", "fast", "--index", root, "--output", root / "found.csv")
        found = read(root / "found.csv")
        (report,) = root.glob("reports/*-network.json")
        rows.append(
            {
                "Songs on one break": numbers.stop,
                "network CPU s": spent.cpu,
                "Classifying, s": json.loads(report.read_text())["seconds"]["classify"],
                "Rows": len(found),
                "Songs linked to the break": len(
                    {row["query"] for row in found if name_of(row["track"]) == "break.flac"}
                ),
            }
        )
    table(rows)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["long", "copies", "hub"]:
        globals()[part]()
