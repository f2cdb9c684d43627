"""Fit the model in search/costs.py and extrapolate it:

    python -m benchmarks.costs [--songs FOLDER] [--count N] [--shard-hours H] [--only SEARCH...]

The queries are whole songs, and clips of them, that neither of two shards holds. One shard is the real music of
`holdout`; the other is filled with distractors, and is built once and kept. Searches are planned as for a million
tracks, and a query is prepared anew for each shard, as on Spark.
"""

import argparse
import math
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

from benchmarks import distractors, scale
from benchmarks.measure import table
from cratedig import storage
from cratedig.audio.decode import read_samples
from cratedig.features import packing
from cratedig.features.hashes import HASH_COUNT
from cratedig.features.spectrogram import SAMPLE_RATE
from cratedig.index.shard_reader import ShardReader
from cratedig.match.copies.relationship import Heard, judge
from cratedig.match.copies.sketch import sketch
from cratedig.match.reuse.decide.weights import FAINT_WEIGHTS
from cratedig.match.reuse.effort import EFFORTS, FOR_FAINT_CLIPS, shortlist_growth
from cratedig.match.reuse.question import FAINT
from cratedig.search import costs
from cratedig.search.handle import plan_search
from cratedig.search.request import Request
from cratedig.search.scope import whole_shard
from cratedig.search.stages.nominate import nominate
from cratedig.search.stages.prepare import prepare, read_query, unpack_views
from cratedig.search.stages.verify import verify
from cratedig.settings import IndexSettings, Settings
from cratedig.spark.relations.blocks import BLOCK_SECONDS
from cratedig.storage.sources import list_audio

TRACK_HOURS = 4 / 60
CATALOG_HOURS = 66_667.0  # a million tracks
NIGHT_TRACKS = 10_000
SOURCE_TRACKS = 20_000
DUPLICATE_SHARE = 0.1  # pairs to confirm, for each track
SHORTEST_SONG_SECONDS = 60.0
CLIP_SECONDS = 10.0
SKETCHED_RECORDINGS = 50
DEEP_EVERY = 4  # `deep` takes every fourth song, to keep the fit short
ROUNDS = 2  # the least time counts, since a busy host only adds


def least_seconds(function, rounds=ROUNDS):
    """The CPU time of a call, and its result."""
    spent = []
    for _ in range(rounds):
        began = time.process_time()
        result = function()
        spent.append(time.process_time() - began)
    return min(spent), result


def opened(index):
    return ShardReader(index.uri, index.snapshot.catalog.shards[0])


def plans_for(index):
    requests = {name: Request.for_samples(name) for name in EFFORTS} | {"identify": Request.to_identify()}
    plans = {name: replace(plan_search(index, one), catalog_hours=CATALOG_HOURS) for name, one in requests.items()}
    return plans | {"faint": replace(plans["identify"], question=FAINT, effort=FOR_FAINT_CLIPS, weights=FAINT_WEIGHTS)}


def read_all(plan, files):
    read = ((info.uri, *read_query(plan, info)) for info in list_audio(files))
    return [{"query": uri, "seconds": seconds, "features": features} for uri, seconds, features in read]


def spread_songs(folder, count):
    songs = sorted(
        info.uri for info in list_audio([folder]) if costs.guessed_seconds(info.uri, info.size) >= SHORTEST_SONG_SECONDS
    )
    return songs[:: max(1, len(songs) // count)][:count]


def clips_of(songs, folder):
    for number, song in enumerate(songs):
        samples = read_samples(Path(song), rate=SAMPLE_RATE, start=CLIP_SECONDS, seconds=CLIP_SECONDS)
        soundfile.write(clip := f"{folder}/{number}.flac", samples, SAMPLE_RATE)
        yield clip


def loaded(index, plan):
    """The shard, with all that nominating reads of it."""
    reader = opened(index)
    live = np.flatnonzero(reader.live)
    if plan.effort.join:
        reader.postings(np.arange(HASH_COUNT))
        reader.strong_peaks(live)
    if plan.effort.frames:
        reader.frames.fetch(live)
        getattr(reader.frames, "patches" if plan.effort.frames.cells else "table")
    return whole_shard(reader)


def fit_search(plan, queries, small, full):
    """The SearchCost of one plan, and the requests that load the full shard."""
    hours, rounds = sum(query["seconds"] for query in queries) / 3600, 1 if plan.effort.name == "deep" else ROUNDS

    def nominating(target, some=queries):
        return [list(nominate(plan, prepare(plan, query), target)) for query in some]

    def verifying(shortlists, index=full):
        target = whole_shard(opened(index))  # this stage runs in tasks of its own, which read what they need again
        for query, nominees in zip(queries, shortlists, strict=False):
            list(verify(plan, prepare(plan, query), target, nominees))

    little, before = loaded(small, plan), storage.request_counts().requests
    loading, large = least_seconds(lambda: loaded(full, plan))
    requests = (storage.request_counts().requests - before) // ROUNDS
    verifying(nominating(little, queries[:1]), small)  # loads the kernels
    low, _ = least_seconds(lambda: nominating(little), rounds)
    high, shortlists = least_seconds(lambda: nominating(large), rounds)
    small_hours, full_hours = (target.recordings.timeline.hours for target in (little, large))
    slope = max(0.0, high - low) / (full_hours - small_hours)
    firsts = [some[:1] for some in shortlists]
    one, every = (least_seconds(lambda lists=lists: verifying(lists), rounds)[0] for lists in (firsts, shortlists))
    few, many = (np.mean([len({row["recording"] for row in some}) for some in lists]) for lists in (firsts, shortlists))
    per_nominee = max(0.0, every - one) / max(1.0, many - few)
    cost = costs.SearchCost(
        per_shard=(low - slope * small_hours) / hours,
        per_shard_hour=slope / hours,
        per_visit=max(0.0, one - per_nominee * few) / hours,
        per_nominee=per_nominee / hours,
        shortlist=many / shortlist_growth(full_hours),
        loading=loading / full_hours,
    )
    return costs.SearchCost(*(float(f"{value:.3g}") for value in cost)), requests


def fit_duplicates(index, songs):
    """Core-seconds to sketch an hour, and to confirm a song against a copy that starts later. Spark's are left out."""
    reader = opened(index)
    some = np.flatnonzero(reader.live)[:SKETCHED_RECORDINGS]
    sketching, _ = least_seconds(lambda: [sketch(packing.unpack(reader.packed_peaks(number))) for number in some])
    whole = [Heard(unpack_views(song["features"])[0][0], song["seconds"]) for song in songs]
    pairs = [(one, Heard(one.peaks.between(1, one.seconds), one.seconds)) for one in whole]
    overlap = Settings().duplicates.min_overlap
    confirming, _ = least_seconds(lambda: [judge(*pair, min_overlap=overlap) for pair in pairs])
    return sketching / reader.timeline.seconds[some].sum() * 3600, confirming / len(pairs)


def extrapolate(tracks, fitted, duplicates, requests_per_shard):
    """Every track has a year, so each pair is met once, and a night's tracks are the newest."""
    hours, night, sources = (count * TRACK_HOURS for count in (tracks, NIGHT_TRACKS, SOURCE_TRACKS))
    shard_hours, block_hours = IndexSettings().shard_hours, BLOCK_SECONDS / 3600
    shards = math.ceil(hours / shard_hours)
    requests_per_task = requests_per_shard + 5  # the block's tracks, footer and peaks; its saved result, tried and put
    indexing = costs.INDEX_CORE_SECONDS_PER_HOUR / 3600

    def index_requests(count):  # a GET of the audio, a GET of its features, five for each batch and seven a shard
        return round(count * (2 + 5 / IndexSettings().batch_files) + count * TRACK_HOURS / shard_hours * 7)

    def search(name, query_hours, met_hours):
        cost, loads = fitted[name], math.ceil(query_hours / costs.BLOCK_HOURS)
        searching = cost.search_core_hours(query_hours, met_hours, math.ceil(met_hours / shard_hours))
        return searching + cost.loading_core_hours(loads * met_hours)

    def network(name, query_hours, met_hours):
        met_shards, loads = math.ceil(met_hours / shard_hours), math.ceil(query_hours / block_hours)
        sizes = query_hours * met_shards, query_hours * met_hours, query_hours, loads * met_hours
        return fitted[name].network_core_hours(*sizes)

    column = {
        "Index size, GB": hours * costs.INDEX_MB_PER_HOUR / 1000,
        "First index, core-hours": hours * indexing,
        "First index, requests": index_requests(tracks),
        "A night's index, core-hours": night * indexing,
        "A night's index, requests": index_requests(NIGHT_TRACKS) + shards + tracks // 1000,
        "One song at normal, core-hours": search("normal", TRACK_HOURS, hours),
        "One song, requests": shards * requests_per_shard,
        "identify of 10,000 clips, core-hours": search("identify", 1e4 * CLIP_SECONDS / 3600, hours),
        "Its second pass if none matches": search("faint", 1e4 * CLIP_SECONDS / 3600, hours),
        "duplicates, core-hours": np.dot(duplicates, (hours, DUPLICATE_SHARE * tracks)) / 3600,
    }
    column |= {f"A night's network at {name}, core-hours": network(name, night, hours) for name in EFFORTS}
    column["A night's network, requests"] = round(night / block_hours * shards * requests_per_task)
    column |= {f"Full network at {name}, core-hours": network(name, hours, hours / 2) for name in EFFORTS}
    for name in EFFORTS:  # every track is later than every source
        column[f"Samples of {SOURCE_TRACKS:,} sources at {name}, core-hours"] = network(name, hours, sources)
    return column | {"Full network, requests": round(hours / block_hours * shards / 2 * requests_per_task)}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--songs", type=Path, default=scale.CORPUS / "outsiders", help="a folder of whole songs")
    parser.add_argument("--count", type=int, default=8, help="how many of them, evenly spread")
    parser.add_argument("--shard-hours", type=float, default=IndexSettings().shard_hours, help="of the full shard")
    parser.add_argument("--only", nargs="+", metavar="SEARCH", help="fit these, and keep the others' constants")
    arguments, real = parser.parse_args(), str(scale.GROWN / "real")
    small = scale.indexed(real)
    factor = max(2, int(arguments.shard_hours / small.snapshot.hours))
    full = distractors.grown(str(scale.GROWN / f"shard-{factor}"), factor, [real])
    songs = spread_songs(arguments.songs, arguments.count)
    plans, fitted, requests = plans_for(small), dict(costs.SEARCH_COSTS), {}
    whole = read_all(plans["normal"], songs)
    with tempfile.TemporaryDirectory() as folder:
        clips = list(clips_of(songs, folder))
        queries = {"fast": whole, "normal": whole, "deep": read_all(plans["deep"], songs[::DEEP_EVERY])}
        queries |= {name: read_all(plans[name], clips) for name in ("identify", "faint")}
    for name in dict.fromkeys([*(arguments.only or plans), "normal"]):
        fitted[name], requests[name] = fit_search(plans[name], queries[name], small, full)
    duplicates = fit_duplicates(small, whole)
    print(f"Loading a full shard takes {requests['normal']} requests.")
    print("duplicates takes {:.3g} core-seconds for an hour, and {:.3g} for a pair.\n".format(*duplicates))
    hour = {
        name: cost.per_shard + 100 * cost.per_shard_hour + cost.loading * 100 * 3600 / BLOCK_SECONDS
        for name, cost in fitted.items()
    }
    table([{"Search": name} | cost._asdict() | {"An hour in 100, loaded": hour[name]} for name, cost in fitted.items()])
    million, ten_million = (extrapolate(count, fitted, duplicates, requests["normal"]) for count in (10**6, 10**7))
    table([{"Extrapolation": name, "1 million": million[name], "10 million": ten_million[name]} for name in million])


if __name__ == "__main__":
    main()
