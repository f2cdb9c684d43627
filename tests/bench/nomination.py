"""Ways to nominate tracks, by how many true ones they rank in the best 20 and by what that costs.

    python -m tests.bench.nomination [--records CATALOG SONGS TRUTH] [--embedding WEIGHTS]

It writes docs/images/nomination.png. The embedding needs PyTorch; see training/embedding.py.
"""

import argparse
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import cratedig
from cratedig.features.frames import signs
from cratedig.index.shard_reader import ShardReader
from cratedig.match.reuse.effort import DEEP, FAST, NORMAL
from cratedig.match.reuse.nominate.frame_seeds import lines_of, seeds_of
from cratedig.match.reuse.peak_search import alignments
from cratedig.match.reuse.prepare.frame_window import windows_of
from cratedig.match.reuse.prepare.query import Query
from cratedig.search.handle import plan_search
from cratedig.search.plan import unpack_query
from cratedig.storage.sources import list_audio
from tests.bench import corpora
from tests.bench.measure import Session, table
from tests.bench.records import pairs_in

PICTURE = Path(__file__).parents[2] / "docs/images/nomination.png"
BEST, GENERATED_SONGS = 20, 168


def by_peaks(effort, reader, peaks, frames, seconds):
    found = alignments(Query(peaks, seconds, 70, effort), reader, 30.0, None)
    return {number: alignment.score for number, alignment in sorted(found, key=lambda pair: pair[1])}


def by_scan(effort, reader, peaks, frames, seconds):
    best = {}
    for window in windows_of(frames):
        places = window.distinct(effort.repeat, effort.skipped)
        seeds = seeds_of(window, places, reader.frames.table, reader.live, effort.reach, effort.seeds, 0)
        for number, line in lines_of(window, seeds, reader.frames.fine, effort.reach).items():
            best[number] = max(line.bits, best.get(number, 0))
    return best


def embedding(weights):
    """Every vector of the query meets every one of the catalog, which no index of neighbours could better."""
    import torch

    from training.embedding import FRAMES, embed, new_embedding

    torch.set_num_threads(1)
    network, catalogs = new_embedding().eval(), {}
    network.load_state_dict(torch.load(weights))

    def vectors(fine, hop):
        values = np.pad(signs(fine), ((0, max(0, FRAMES - len(fine))), (0, 0), (0, 0)))
        patches = np.lib.stride_tricks.sliding_window_view(values, FRAMES, 0)[::hop].transpose(0, 1, 3, 2)
        with torch.no_grad():
            return embed(network, patches.copy()).numpy()

    def nominate(reader, peaks, frames, seconds):
        if reader not in catalogs:
            each = [vectors(reader.frames.fine(number), 8) for number in range(len(reader.live))]
            catalogs[reader] = np.concatenate(each), np.cumsum([0, *map(len, each[:-1])])
        stored, firsts = catalogs[reader]
        return dict(enumerate(np.maximum.reduceat((vectors(frames.fine, 4) @ stored.T).max(axis=0), firsts)))

    return nominate


def measure(name, catalog, songs, pairs, ways):
    root = corpora.work() / f"nomination-{name}"
    if not root.exists():
        with Session() as session:
            session.run("index", catalog, "--index", root)
    index = cratedig.open_index(root)
    reader, plan = ShardReader(index.uri, index.snapshot.catalog.shards[0]), plan_search(index, NORMAL)
    numbers = {Path(track["uri"]).name: number for number, tracks in reader.tracks_of.items() for track in tracks}
    queries = []
    for query, tracks, _ in (pair for pair in pairs if pair[2] not in ("replayed", "unsure")):
        seconds, features = plan.describe(next(list_audio([songs / query])))
        queries.append(((*unpack_query(features), seconds), {numbers[track] for track in tracks}))
    compared = sum(query[2] for query, _ in queries) / 60 * index.snapshot.hours
    for way, nominate in ways.items():
        nominate(reader, *queries[0][0])  # compiles, and reads the shard
        began, hits = time.process_time(), 0
        for query, true in queries:
            scores = nominate(reader, *query)
            hits += bool(true & set(sorted(scores, key=scores.get, reverse=True)[:BEST]))
        cost = (time.process_time() - began) / compared
        yield {"Songs": name, "Way": way, "In the best 20": hits / len(queries), "Cost": cost}


def plot(rows):
    names = list(dict.fromkeys(row["Songs"] for row in rows))
    figure = Figure(figsize=(5 * len(names), 3.8), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        for row in (row for row in rows if row["Songs"] == name):
            marker = {"peaks": "^", "scan": "o"}.get(row["Way"].split(",")[0], "s")
            axes.plot(row["Cost"], row["In the best 20"], marker, label=row["Way"])
        axes.set(title=name, xscale="log", ylim=(0, 1), ylabel="true track in the best 20")
        axes.set_xlabel("core-seconds for a query-minute and catalog-hour")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(PICTURE, dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--records", nargs=3, type=Path)
    parser.add_argument("--embedding", type=Path)
    arguments, hard = parser.parse_args(), corpora.hard()
    tried = {
        "peaks, fast": partial(by_peaks, FAST),
        "peaks, normal": partial(by_peaks, NORMAL),
        "peaks, deep": partial(by_peaks, DEEP),
        "scan, half the rows": partial(by_scan, replace(NORMAL.frames, skipped=2)),
        "scan, normal": partial(by_scan, NORMAL.frames),
        "scan, deep": partial(by_scan, DEEP.frames),
    } | ({"embedding": embedding(arguments.embedding)} if arguments.embedding else {})
    generated = pairs_in(hard / "songs.csv")[:GENERATED_SONGS]
    results = list(measure("generated", corpora.music() / "catalog", hard / "songs", generated, tried))
    if arguments.records:
        results[:0] = measure("records", *arguments.records[:2], pairs_in(arguments.records[2]), tried)
    table(results)
    plot(results)
