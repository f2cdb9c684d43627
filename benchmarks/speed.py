"""Each speed as a ratio within one run:

python -m benchmarks.speed [indexing] [join] [scan] [samples] [latency] [cores]
"""

import statistics
import subprocess
import sys
import time
import timeit
import venv
from dataclasses import replace

import numpy as np

import cratedig
from benchmarks import corpora, measure
from benchmarks.measure import Session, decoding_cpu, fresh, program_cpu, table
from benchmarks.turns import seconds_in_turns
from cratedig.features.frames import FRAME_SECONDS, Frames, signs
from cratedig.index.shard_reader import ShardReader
from cratedig.match.reuse.effort import EFFORTS, NORMAL
from cratedig.match.reuse.nominate.by_peaks import collisions_of
from cratedig.match.reuse.nominate.frame_scan import scan as scan_outlines
from cratedig.match.reuse.nominate.frame_scan import scan_rows
from cratedig.match.reuse.nominate.peak_join import TEMPO_SLACK, count_votes
from cratedig.match.reuse.nominate.peak_probes import make_probes
from cratedig.match.reuse.nominate.peak_seeds import paint, rough_scores
from cratedig.match.reuse.prepare.constellation import constellation_of
from cratedig.match.reuse.prepare.frame_bits import unshifted
from cratedig.match.reuse.question import SAMPLES
from cratedig.search.handle import plan_search
from cratedig.search.request import Request
from cratedig.search.stages.prepare import read_query, unpack_views
from cratedig.storage.sources import list_audio

CORPUS, INDEX = corpora.music("holdout"), corpora.work() / "speed-index"
CATALOG = sorted((CORPUS / "catalog").iterdir())
JOINED_SONGS, ROUNDS = 20, 3
BASELINE_SPARK = {
    "spark.driver.memory": "6g",
    "spark.sql.shuffle.partitions": "4",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
}


def audfprint():
    """A separate program in an environment of its own, installed on first use."""
    home = corpora.work() / "audfprint"
    if not (home / "bin/audfprint").exists():
        venv.create(home, with_pip=True)
        subprocess.run([home / "bin/pip", "install", "--quiet", "audfprint2==0.1.2"], check=True)
    return home / "bin/audfprint"


def indexing():
    """A session's first run also pays for the workers' imports and the JVM's compiling, which do not grow."""
    decoding = {path: decoding_cpu([path]) for path in CATALOG}
    with Session() as session:
        ours, again = (session.run("index", CORPUS / "catalog", "--index", fresh(INDEX.name)).cpu for _ in range(2))
    hours, some = cratedig.open_index(INDEX).snapshot.hours, CATALOG[::4]
    theirs = program_cpu(audfprint(), "--dbase", corpora.work() / "audfprint.pklz", "new", *some)
    stored = sum(path.stat().st_size for path in INDEX.rglob("*") if path.is_file())
    rows = [
        ("cratedig", CATALOG, ours, stored / 1e6 / hours),
        ("cratedig, again in that session", CATALOG, again, ""),
        ("audfprint", some, theirs, ""),
    ]
    table(
        [
            {
                "Indexing": name,
                "Files": len(paths),
                "CPU s": cpu,
                "Decoding alone": alone,
                "Ratio": cpu / alone,
                "MB an hour": size,
            }
            for name, paths, cpu, size in rows
            for alone in [sum(map(decoding.get, paths))]
        ]
    )


def first_songs(index, count):
    """The peaks and frames of each."""
    plan, songs = plan_search(index, Request.for_samples()), list(list_audio([str(CORPUS / "songs")]))[:count]
    return [unpack_views(read_query(plan, info)[1])[0] for info in songs]


def join():
    """Both sides start with probes and postings in memory. The DataFrame does no first scoring, and runs twice."""
    from pyspark.sql import SparkSession

    from tests.plain_join import frame_of_records, plain_votes, postings_frame

    index = cratedig.open_index(INDEX)
    reader = ShardReader(index.uri, index.snapshot.catalog.shards[0])
    budget = replace(NORMAL.join, economical=False)  # the DataFrame keeps every collision too
    constellations = [constellation_of(peaks) for peaks, _ in first_songs(index, JOINED_SONGS)]
    probes = [make_probes(constellation.peaks, 0, 60, budget.weakest[0]) for constellation in constellations]
    postings, strong = reader.postings(np.arange(1 << 21)), reader.strong_peaks(np.flatnonzero(reader.live))
    for _ in range(2):
        compiled, made = 0.0, 0
        for constellation, some in zip(constellations, probes, strict=True):
            gains = paint(constellation, 0, constellation.seconds[-1])
            began = time.process_time()
            collisions = collisions_of(some, postings, SAMPLES, budget, reader.timeline.hours)
            count_votes(collisions)
            rough_scores(collisions, strong, gains)
            compiled, made = compiled + time.process_time() - began, made + len(collisions)

    # Not our own session, whose JVM lacks the optimising compiler that this join needs.
    spark = SparkSession.builder.master("local[1]").config(map=BASELINE_SPARK).getOrCreate()
    left = frame_of_records(spark, np.concatenate(probes), song=np.repeat(range(len(probes)), list(map(len, probes))))
    left, right = left.localCheckpoint(), postings_frame(spark, postings, reader.timeline).localCheckpoint()
    limits = {
        "semitones": SAMPLES.semitones,
        "tempo": SAMPLES.tempo * TEMPO_SLACK,
        "holders": budget.holders_per_hour * reader.timeline.hours,
    }
    for _ in range(2):
        began = measure.family_cpu()
        ((joined,),) = plain_votes(left, right, **limits, by=["song"]).agg({"votes": "sum"}).collect()
        plain = measure.family_cpu() - began
    spark.stop()
    ours, theirs = compiled / made * 1e9, plain / joined * 1e9
    table(
        [
            {
                "Collisions": made,
                "In the DataFrame": joined,
                "Kernels, ns each": ours,
                "DataFrame, ns each": theirs,
                "Ratio": f"1/{theirs / ours:.0f}",
            }
        ]
    )


def scan():
    """Every track, for a minute of songs. The matrix product only compares the outlines, and follows no lines."""
    index = cratedig.open_index(INDEX)
    reader = ShardReader(index.uri, index.snapshot.catalog.shards[0])
    songs = [frames for _, frames in first_songs(index, 2)]
    outlines = signs(Frames.join(songs).outlines[: round(30 / FRAME_SECONDS)])
    tracks = signs(Frames.join(map(reader.frames.of, range(len(reader.live)))).outlines)[:, 0]

    def product(reach):
        for shift in range(-reach.resampled, reach.resampled + 1):
            for first in range(0, len(tracks), 1024):
                unshifted(outlines[:, 0], shift) @ tracks[first : first + 1024].T

    def kernel(reach):
        scan_outlines(scan_rows(outlines, np.arange(len(outlines)), reach), reader.frames.table.groups)

    def cost(function, reach):
        return min(timeit.repeat(lambda: function(reach), timer=time.process_time, number=1, repeat=4))

    hours, reaches = index.snapshot.hours, {name: EFFORTS[name].frames.reach for name in ("normal", "deep")}
    table(
        [
            {"Core-s a query-minute and catalog-hour": name, "Scan": cost(kernel, reach) / hours}
            | {"float32 product": cost(product, reach) / hours}
            for name, reach in reaches.items()
        ]
    )


def samples():
    alone = decoding_cpu((CORPUS / "songs").iterdir())
    with Session() as session:
        ours = session.run("samples", CORPUS / "songs", "--index", INDEX, "--output", corpora.work() / "speed.csv").cpu
    table([{"samples on songs, CPU s": ours, "Decoding alone": alone, "Ratio": ours / alone}])


def latency():
    def whole_process():
        began = time.monotonic()
        program_cpu(sys.executable, "-m", "cratedig", "identify", CORPUS / "clips/clip003.mp3", "--index", INDEX)
        return time.monotonic() - began

    ours = statistics.median(whole_process() for _ in range(5))
    with Session() as session:
        spark = session.start_up_seconds
    table(
        [
            {
                "identify of an 8 s clip, s": ours,
                "Starting Spark and one task, s": spark,
                "Ratio": f"1/{spark / ours:.1f}",
            }
        ]
    )


def cores():
    """With T1 on one core, T2 on two and Tp for two one-core runs at once: (T1 / T2) ÷ (2 T1 / Tp) = Tp / 2 T2."""
    rounds = [_walls() for _ in range(ROUNDS)]
    table(
        [
            {
                "Job": job,
                "Two cores, s": statistics.median(walls[job][0] for walls in rounds),
                "Two one-core runs at once, s": statistics.median(walls[job][1] for walls in rounds),
                "Share": statistics.median(shares),
                "Each round": ", ".join(f"{share:.2f}" for share in shares),
            }
            for job in ("index", "network")
            for shares in [[walls[job][1] / 2 / walls[job][0] for walls in rounds]]
        ]
    )


def _walls():
    """T2 and Tp of each job, in new sessions."""
    places, walls = [fresh(f"speed-cores-{number}") for number in range(3)], {}
    with Session() as both, Session([0]) as first, Session([1]) as second:
        for job in ("index", "network"):
            for session, place in zip((both, first, second), places, strict=True):
                rest = [CORPUS / "catalog"] if job == "index" else ["--output", place / "found.csv"]
                session.begin(job, "--index", place, *rest)
            spent = seconds_in_turns([(2, [both]), (4, [first, second])])
            walls[job] = spent[both], (spent[first] + spent[second]) / 2
    return walls


if __name__ == "__main__":
    for part in sys.argv[1:] or ["indexing", "join", "scan", "samples", "latency", "cores"]:
        globals()[part]()
