"""Fit the model in search/costs.py and extrapolate it: python -m tests.bench.costs"""

import math
import time

import numpy as np
from cratedig.match.reuse.decide.combine import find_samples
from cratedig.match.reuse.frame_search import FrameSearch
from cratedig.match.reuse.peak_search import alignments

import cratedig
from cratedig import storage
from cratedig.features.frames import FRAME_SECONDS, Frames
from cratedig.features.hashes import HASH_COUNT
from cratedig.index.shard_reader import ShardReader
from cratedig.match.reuse.effort import EFFORTS
from cratedig.match.reuse.prepare.query import Query
from cratedig.search import costs
from cratedig.search.handle import plan_search
from cratedig.settings import IndexSettings
from cratedig.spark.relations.blocks import BLOCK_SECONDS
from tests.bench import corpora, scale
from tests.bench.measure import Session, table

TRACK_HOURS, NIGHT_TRACKS = 4 / 60, 10_000
SOURCE_TRACKS = 20_000
# The least time of so many counts: the first round warms the caches, and a busy host only adds.
ROUNDS = {"fast": 5, "normal": 3, "deep": 1}


def fit():
    """Stored real music that neither shard holds, as `network` uses it, against a small shard and a full one."""
    index, work = scale.grown(100), corpora.work() / "grown"
    with Session() as session:
        session.run("index", scale.CORPUS / "outsiders", "--index", work / "outsiders")
    source, small, full = (
        ShardReader(one.uri, one.snapshot.catalog.shards[0])
        for one in (cratedig.open_index(work / "outsiders"), scale.grown(1), index)
    )
    numbers, outlines = np.flatnonzero(source.timeline.seconds > 60).tolist(), round(30 / FRAME_SECONDS)
    queries = [
        (source.recording_peaks(n).between(0, 60), Frames(whole.fine[: 2 * outlines], whole.outlines[:outlines]))
        for n, whole in zip(numbers, map(source.frames.of, numbers), strict=True)
    ]

    def per_hour(reader, effort, queries):
        plan, began = plan_search(index, effort), time.process_time()
        for peaks, frames in queries:
            query, threshold = Query(peaks, 60.0, plan.fingerprint.peak_ranks, effort), plan.threshold(60)
            both = FrameSearch(query, frames, reader, reader.frames, effort.frames)
            find_samples(both, alignments(query, reader, threshold, None), threshold=threshold)
        return (time.process_time() - began) / len(queries) * 60

    per_hour(small, EFFORTS["normal"], queries[:2])
    began, before = time.process_time(), storage.request_counts().requests
    full.postings(np.arange(HASH_COUNT))
    full.strong_peaks(np.flatnonzero(full.live))
    full.frames.fetch(np.flatnonzero(full.live))
    full.frames.table  # noqa: B018
    loading, requests = time.process_time() - began, storage.request_counts().requests - before
    fitted = {}
    for name, effort in EFFORTS.items():
        some = queries[:: 4 if name == "deep" else 1]
        low, high = (min(per_hour(shard, effort, some) for _ in range(ROUNDS[name])) for shard in (small, full))
        slope = (high - low) / (full.timeline.hours - small.timeline.hours)
        fitted[name] = costs.SearchCost(low - slope * small.timeline.hours + loading * 3600 / BLOCK_SECONDS, slope)
    return fitted, loading, requests


def extrapolate(tracks, fitted, loading, requests_per_shard):
    """Every track has a year, so each pair is met once, and a night's tracks are the newest."""
    hours, night = tracks * TRACK_HOURS, NIGHT_TRACKS * TRACK_HOURS
    shards, block_hours = math.ceil(hours / IndexSettings().shard_hours), BLOCK_SECONDS / 3600
    requests_per_task = requests_per_shard + 5  # the block's tracks, footer and peaks; its saved result, tried and put
    indexing = costs.INDEX_CORE_SECONDS_PER_HOUR / 3600

    def index_requests(count):  # a GET of the audio, a GET of its features, five for each batch and four a shard
        return round(count * (2 + 5 / IndexSettings().batch_files) + count * TRACK_HOURS / 100 * 4)

    column = {
        "Index size, GB": hours * costs.INDEX_MB_PER_HOUR / 1000,
        "First index, core-hours": hours * indexing,
        "First index, requests": index_requests(tracks),
        "A night's index, core-hours": night * indexing,
        "A night's index, requests": index_requests(NIGHT_TRACKS) + shards + tracks // 1000,
        "One song at normal, core-hours": fitted["normal"].core_hours(TRACK_HOURS * shards, TRACK_HOURS * hours)
        + shards * loading / 3600,
        "One song, requests": shards * requests_per_shard,
    }
    for name, cost in fitted.items():
        column[f"A night's network at {name}, core-hours"] = cost.core_hours(night * shards, night * hours)
    column["A night's network, requests"] = round(night / block_hours * shards * requests_per_task)
    for name, cost in fitted.items():
        column[f"Full network at {name}, core-hours"] = cost.core_hours(hours * shards / 2, hours**2 / 2)
    sources = SOURCE_TRACKS * TRACK_HOURS
    for name, cost in fitted.items():  # every track is later than every source
        met = hours * math.ceil(sources / IndexSettings().shard_hours)
        column[f"Samples of {SOURCE_TRACKS:,} sources at {name}, core-hours"] = cost.core_hours(met, hours * sources)
    return column | {"Full network, requests": round(hours / block_hours * shards / 2 * requests_per_task)}


if __name__ == "__main__":
    model, *shard_load = fit()
    print(f"Loading a full shard takes {shard_load[0]:.1f} core-seconds and {shard_load[1]} requests.\n")
    table([{"Effort": name} | cost._asdict() for name, cost in model.items()])
    million, ten_million = (extrapolate(count, model, *shard_load) for count in (10**6, 10**7))
    table([{"Extrapolation": name, "1 million": million[name], "10 million": ten_million[name]} for name in million])
