"""The index grown with distractors: python -m benchmarks.scale [FACTOR...]; writes docs/images/scale.png"""

import json
import sys
import time
from dataclasses import replace
from pathlib import Path

import soundfile
from matplotlib.figure import Figure

import cratedig
from benchmarks import corpora, distractors
from benchmarks.accuracy import read
from benchmarks.builders.tools import write_truth
from benchmarks.measure import Session, fresh, table
from cratedig import storage
from cratedig.audio.decode import read_samples
from cratedig.evaluation.evaluate import evaluate
from cratedig.index.shard_reader import ShardReader
from cratedig.search.handle import plan_search
from cratedig.search.in_process import InProcess
from cratedig.search.passes import settles
from cratedig.search.pipeline import find_candidates
from cratedig.search.quick_lookup import is_worthwhile
from cratedig.search.request import Request
from cratedig.search.scope import whole_shard
from cratedig.search.stages.prepare import read_query
from cratedig.storage.sources import list_audio

CORPUS = corpora.music("holdout")
GROWN = corpora.work() / "grown"
SOURCES = {str(GROWN / "real"): "holdout", str(GROWN / "other"): "other"}
PICTURE = Path(__file__).parents[1] / "docs/images/scale.png"
# Past this factor only the few queries that every size answers are run: all of them would take hours.
# They measure cost alone, so the distractors are repeated.
ALL_QUERIES_UP_TO, FEW = 100, "song00[0-3].mp3"
PLOTTED = {
    "Four songs, CPU s": ["Songs' CPU s"],
    "Peak memory, MB": ["Driver MB", "JVM MB", "Worker MB"],
    "Read, MB": ["Songs' MB", "Clip's MB"],
    "Collisions a query-second": ["Collisions"],
    "Recall": ["clips recall", "songs recall"],
    "False alarms": ["clips false alarms", "songs false alarms"],
}
GROWING = {"Four songs, CPU s", "Read, MB", "Collisions a query-second"}


def indexed(root):
    """One of SOURCES."""
    if not Path(root, "snapshots").exists():
        with Session() as session:
            session.run("index", corpora.music(SOURCES[root]) / "catalog", "--index", root)
    return distractors.kept(root)


def grown(factor):
    """The indexes are kept between runs: delete work/grown after a change to fingerprints or distractors."""
    real, *_ = map(indexed, SOURCES)
    if factor == 1:
        return real
    if factor > ALL_QUERIES_UP_TO:
        return distractors.repeated(
            str(GROWN / str(factor)), grown(ALL_QUERIES_UP_TO), factor * grown(1).snapshot.hours
        )
    return distractors.grown(str(GROWN / str(factor)), factor, list(SOURCES))


def one_clip(index, work):
    """Eight seconds of a track, losslessly, in this process."""
    track, clip = CORPUS / "catalog" / corpora.AWKWARD_SOURCE, work / "clip.flac"
    soundfile.write(clip, read_samples(track, rate=22050, start=60, seconds=8), 22050)
    cratedig.open_index(Path(index.uri).with_name("other")).identify(clip)  # loads the kernels
    before, began = storage.request_counts(), time.monotonic()
    best, *_ = index.identify(clip)
    after, seconds = storage.request_counts(), time.monotonic() - began
    if Path(best.track).name != track.name:
        raise SystemExit(f"The clip of {track} was taken for {best.track}")
    megabytes = (after.bytes_read - before.bytes_read) / 1e6
    return {"Clip's s": seconds, "Clip's MB": megabytes, "Clip's requests": after.requests - before.requests}


def settled_quickly(index):
    """How many clips of 4 and 8 s a quick lookup in the shard with the real tracks settles, by condition."""
    plan, settled = replace(plan_search(index, Request.to_identify()), quick=True), {}
    target = whole_shard(ShardReader(index.uri, index.snapshot.catalog.shards[0]))
    for row in read(CORPUS / "clips.csv"):
        if row["track"] and is_worthwhile(float(row["seconds"]), index.snapshot.hours):
            seconds, features = read_query(plan, next(list_audio([CORPUS / "clips" / row["query"]])))
            query = {"query": row["query"], "seconds": seconds, "features": features}
            decided = find_candidates(plan, InProcess([query], {target.name: lambda: target}))
            settled.setdefault(row["condition"], []).append(settles(decided, features))
    return {"Settled by a quick lookup": ""} | {name: f"{sum(each)} of {len(each)}" for name, each in settled.items()}


def measure(index, factor, work):
    facts = index.info()
    row = {"×": factor, "Tracks": facts["tracks"], "Hours": facts["hours"], "Index MB": facts["bytes"] / 1e6}
    with Session() as session:
        spent = session.run("samples", CORPUS / "songs" / FEW, "--index", index.uri, "--output", work / "few.csv")
        row |= {
            "Songs' CPU s": spent.cpu,
            "Collisions": spent.work["collisions"] / spent.work["seconds"],
            "Songs' MB": spent.work["bytes_read"] / 1e6,
            "Songs' requests": spent.work["requests"],
            "Driver MB": spent.driver_mb,
            "JVM MB": spent.jvm_mb,
            "Worker MB": spent.worker_mb,
        }
        for kind, command in (("clips", "identify"), ("songs", "samples")) if factor <= ALL_QUERIES_UP_TO else ():
            results = work / f"{kind}-{factor}.csv"
            truth = read(CORPUS / f"{kind}.csv")
            write_truth(truth := truth if kind == "clips" else truth[:70] + truth[-20:], work / "truth.csv")
            queries = (CORPUS / kind / row["query"] for row in truth)
            spent = session.run(command, *queries, "--index", index.uri, "--output", results)
            figures = evaluate(str(work / "truth.csv"), str(results))
            row |= {
                f"{kind} {name.replace('_', ' ')}": figures[name] for name in ("recall", "precision", "false_alarms")
            }
            row |= {f"{kind} CPU s": spent.cpu, "Worker MB": spent.worker_mb}
    return row | one_clip(index, work)


def plot(rows):
    figure = Figure(figsize=(10, 5.5), layout="constrained")
    for axes, (title, names) in zip(figure.subplots(2, 3).flat, PLOTTED.items(), strict=True):
        for name in names:
            axes.plot(*zip(*((row["Hours"], row[name]) for row in rows if name in row), strict=True), "o-", label=name)
        axes.set(title=title, xscale="log", xlabel="catalog hours")
        if len(names) > 1:
            axes.legend(frameon=False)
        if title in GROWING:
            axes.set_yscale("log")
        else:
            axes.set_ylim(-0.02 * axes.get_ylim()[1], max(1, axes.get_ylim()[1]))
    figure.savefig(PICTURE, dpi=90)


if __name__ == "__main__":
    (folder := fresh("scale")).mkdir()
    results = []
    for times in map(int, sys.argv[1:] or [1, 10, 100]):
        results.append(measure(grown(times), times, folder))
        print(json.dumps(results[-1]), file=sys.stderr, flush=True)
        plot(results)
    table([{"Catalog": name} | {f"{row['×']}×": row.get(name, "") for row in results} for name in list(results[0])[1:]])
    table([settled_quickly(grown(10))])
