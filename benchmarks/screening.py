"""Accuracy and cost of `screen` on whole songs that you supply: python -m benchmarks.screening FOLDER

One song of each work is indexed. The deliveries are MP3s that ffmpeg makes of it, and the work's other songs, which
are its covers. Files with one title are one work, unless --cliques names a table of `path` and `clique`.
"""

import argparse
import hashlib
import math
import random
import re
import subprocess
import sys
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import soundfile

from benchmarks import corpora
from benchmarks.accuracy import read
from benchmarks.measure import program_cpu, table
from cratedig.storage.sources import list_audio
from tests.crates import add_tracks

RATE = 22050
USUAL = "resampled, 0.6 to 1.6"
COVER = "cover"
COPIES = ("copy", "altered_copy")
REVERB_SECONDS = 2.5  # to fall by 60 dB; the reverberation is as loud as the direct sound


def between(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def resampled(speed):
    return f"asetrate={round(RATE * speed)},aresample={RATE}"


# Each gives an ffmpeg filter. Input 1 is a hall's impulse response.
ALTERATIONS = {
    USUAL: lambda rng: resampled(between(rng, 0.6, 1.6)),
    "encoded again": lambda rng: "volume=0.7",
    "stretched, 0.6 to 1.6": lambda rng: f"atempo={between(rng, 0.6, 1.6):.3f}",
    "repitched, 1 to 5 semitones": lambda rng: (
        f"rubberband=pitch={2 ** (rng.choice([-1, 1]) * rng.randint(1, 5) / 12):.4f}"
    ),
    "slowed with reverb": lambda rng: f"{resampled(rng.uniform(0.75, 0.9))}[slow];[slow][1]afir=gtype=gn",
    "trimmed, 0.8 to 1.3": lambda rng: (
        f"atrim=start={rng.uniform(10, 40):.1f}:duration={rng.uniform(30, 90):.1f},{resampled(between(rng, 0.8, 1.3))}"
    ),
    "resampled, 0.5": lambda rng: resampled(0.5),
    "resampled, 2": lambda rng: resampled(2),
}


def title_of(song):
    return re.sub(r"^\d+|[\W_]", "", re.split(r"\+| - ", song.stem)[-1].lower())


def choose_works(options):
    cliques = {row["path"]: row["clique"] for row in read(options.cliques)} if options.cliques else {}
    works = defaultdict(list)
    for song in sorted(Path(info.uri) for info in list_audio([options.folder])):
        works[cliques.get(song.name) or title_of(song)].append(song)
    rng = random.Random(options.seed)
    return [rng.sample(songs, len(songs)) for songs in rng.sample(list(works.values()), len(works))][: options.works]


def write_hall(path):
    times = np.arange(round(REVERB_SECONDS * RATE)) / RATE
    tail = np.random.default_rng(0).standard_normal(len(times)) * 1000 ** (-times / REVERB_SECONDS) * (times > 0.02)
    soundfile.write(path, (tail / np.linalg.norm(tail) + (times == 0)) / 2, RATE, "FLOAT")


def make_deliveries(works, home, seed):
    """(kind, song in the index, how it was made) by delivery. Two usual copies of each song, and one other in turn."""
    rng, others, truth = random.Random(seed), list(ALTERATIONS)[1:], {}
    write_hall(home / "hall.wav")
    for number, (song, *covers) in enumerate(works):
        truth |= {str(cover): (COVER, str(song), "") for cover in covers}
        for turn, kind in enumerate([USUAL, USUAL, others[number % len(others)]]):
            path, change = home / f"{number}-{turn}.mp3", ALTERATIONS[kind](rng)
            truth[str(path)] = kind, str(song), change
            if not path.exists():
                graph = f"[0]aformat=channel_layouts=mono,aresample={RATE},{change}"
                making = ["-i", song, "-i", home / "hall.wav", "-filter_complex", graph, "-b:a", "64k"]
                quick = ["-compression_level", "9", "-threads", "1", "-y", home / "draft.mp3"]
                subprocess.run(["ffmpeg", "-nostdin", "-v", "error", *making, *quick], check=True)
                (home / "draft.mp3").rename(path)
    return truth


def prepare(options):
    """The work folder, which holds the index, and the truth."""
    works = choose_works(options)
    home = corpora.work() / f"screening-{hashlib.sha256(repr((works, options.seed)).encode()).hexdigest()[:8]}"
    home.mkdir(exist_ok=True)
    if not (home / "indexed").exists():
        add_tracks(home / "index", [songs[0] for songs in works])
        (home / "indexed").touch()
    return home, make_deliveries(works, home, options.seed)


def run(command, home, deliveries, *flags):
    """The CPU seconds of a command in one process, with its decoder."""
    (home / "list").write_text("".join(f"{path}\n" for path in deliveries))
    shared = ["--index", home / "index", "--output", home / f"{command}.csv", "--set=search.in_process_queries=100000"]
    return program_cpu(sys.executable, "-m", "cratedig", command, f"@{home}/list", *shared, *flags)


def print_accuracy(home, truth, effort):
    run("screen", home, truth, "--effort", effort)
    rows = [row for row in read(home / "screen.csv") if row["track"]]
    decisions = {(row["query"], row["track"]): row["decision"] for row in rows}
    counts = defaultdict(Counter)
    for delivery, (kind, song, change) in truth.items():
        counts[kind][decision := decisions.get((delivery, song), "no_match")] += 1
        if (decision in COPIES) == (kind == COVER):
            print(f"{decision}: {delivery}, from {song} {change}")
    columns = (*COPIES, "sample", "possible", "no_match")
    table(
        [
            {"Deliveries": kind, "All": got.total()} | {name: got[name] for name in columns}
            for kind, got in counts.items()
        ]
    )

    def recording(path):
        return truth[path][1] if path in truth and truth[path][0] != COVER else path

    wrong = [pair for pair, said in decisions.items() if said in COPIES and len(set(map(recording, pair))) > 1]
    pairs = [(a, b) for a in truth for b in truth if a != b and recording(a) == recording(b)]
    found = sum(decisions.get(pair) in COPIES for pair in pairs)
    print(f"Copies within the batch: {found} of {len(pairs)}. Other recordings called copies: {len(wrong)} {wrong}\n")


def print_cost(home, deliveries, effort, watched):
    run("screen", home, deliveries[:1], "--effort", effort)  # compiles the kernels and fills the page cache
    rows = []
    for case, (both, check) in {
        "audio check": ([], True),
        "no audio check": ([], False),
        "audio check, and --sources of one track": (["--sources", watched], True),
    }.items():
        samples = run("samples", home, deliveries, "--effort", effort, *both, *["--check-audio"] * check)
        screen = run("screen", home, deliveries, "--effort", effort, *both, *["--no-check-audio"] * (not check))
        figures = {"samples, CPU s": samples, "screen, CPU s": screen, "Ratio": screen / samples}
        rows.append({"Deliveries": len(deliveries), "Flags": case} | figures)
    table(rows)


def parse(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--cliques")
    parser.add_argument("--works", type=int, help="a random subset of so many works")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--effort", default="normal")
    parser.add_argument("--timed", type=int, default=20, help="how many deliveries the cost is measured on")
    parser.add_argument("--only", choices=["accuracy", "cost"])
    return parser.parse_args(arguments)


if __name__ == "__main__":
    options = parse()
    home, truth = prepare(options)
    if options.only != "cost":
        print_accuracy(home, truth, options.effort)
    if options.only != "accuracy":
        timed = random.Random(options.seed).sample(list(truth), min(options.timed, len(truth)))
        print_cost(home, timed, options.effort, watched=truth[timed[0]][1])
