"""The covers job.

query ─ descriptor × each shard's descriptors ─▶ best across shards ─▶ align in the track's shard ─▶ aggregate, rank
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cratedig.audio.decode import open_audio
from cratedig.errors import UnusableAudioError
from cratedig.features.covers.descriptor import hubness, similarity_by_key
from cratedig.features.covers.imprint import decode_imprint
from cratedig.features.covers.song import HEAD_BYTES, decode_descriptors, decode_song, upgraded
from cratedig.features.extras import EXTRAS
from cratedig.index.fingerprinting import audio_file
from cratedig.index.progress import Progress
from cratedig.index.shard_reader import ShardReader, open_shard
from cratedig.match.covers import live as snippets
from cratedig.match.covers import qmax
from cratedig.match.covers.aggregate import aggregate
from cratedig.match.covers.methods import METHODS
from cratedig.results import RESULT_SCHEMA
from cratedig.search.cover_request import check_cover_request
from cratedig.search.handle import Index, Sources, check_candidates, source_list
from cratedig.settings import LimitSettings
from cratedig.spark.caching import cached, computed
from cratedig.spark.queries import Queries, describe_queries, meet_shards
from cratedig.spark.tables import shard_frame, shard_of
from cratedig.spark.tasks import MOST_TASKS, Row, cores, map_groups, map_rows, plain_errors
from cratedig.spark.versions.cover_pairs import likely_covers, stored_songs
from cratedig.spark.versions.ranking import answers, best_per, ranked, track_columns
from cratedig.storage import ObjectInfo

SHORTLIST = pa.schema({"query": pa.string(), "shard": pa.string(), "recording": pa.int32(), "cosine": pa.float32()})
ALIGNED = RESULT_SCHEMA.append(pa.field("scores", pa.list_(pa.float64())))  # one for each method
PAIRS_PER_TASK = 4000  # about half a minute
QUERIES_PER_RANKING_TASK = 2000
# Every track of a catalog asks, and each wrong answer would be an edge: the bar is that of a catalog so much larger.
CATALOG_CAUTION = 10


def covers(
    spark: SparkSession,
    index: Index,
    queries: Sources,
    *,
    live: bool = False,
    methods: Sequence[str] = (),
    candidates: int = 0,
) -> DataFrame:
    """The result table of other performances of each query's song. `methods` are those of `--method`."""
    return find_covers(spark, index, queries, live, methods, candidates, Progress())


def catalog_covers(spark: SparkSession, index: Index) -> DataFrame:
    """The result table of the pairs of recordings in the index that are one song, each pair once."""
    check_cover_request(index, live=False, methods=())
    settings, count = index.settings, _track_count(index)
    with plain_errors(), cached(stored_songs(spark, index)) as songs:
        pairs = likely_covers(songs, index.snapshot.catalog.gridhash.permutations, settings)
        pairs = pairs.join(songs.select(F.col("uri").alias("query"), "features"), "query", "inner")
        pairs = pairs.join(songs.select(F.col("uri").alias("only"), "shard", "recording"), "only", "inner")
        bar = qmax.threshold(CATALOG_CAUTION * max(count, qmax.FEWEST_TRACKS))
        findings = _align(index, pairs, count * settings.covers.catalog_shortlist, ["qmax"], bar)
        return computed(ranked(findings.withColumn("relation", F.lit("cover")), 0))


def find_covers(
    spark: SparkSession,
    index: Index,
    sources: Sources,
    live: bool,
    methods: Sequence[str],
    candidates: int,
    progress: Progress,
) -> DataFrame:
    check_candidates(candidates)
    check_cover_request(index, live=live, methods=methods)
    if not live and (older := index.snapshot.tracks_without_frames):  # both came with format 2
        progress.warn(
            f"{index.uri} has older cover features for {older:,} of its tracks, so fewer covers of those are found: "
            "the next `cratedig index` run renews them where the audio is still there"
        )
    describe = partial(_describe, live=live, limits=index.settings.limits)
    with plain_errors(), describe_queries(spark, source_list(sources), describe, progress) as queries:
        progress.start("Searching")
        if live:
            findings = _live_findings(spark, index, queries, candidates)
        else:
            findings = _cover_findings(spark, index, queries, list(dict.fromkeys(methods)) or ["qmax"])
        return answers(findings, queries, candidates)


def _describe(info: ObjectInfo, *, live: bool, limits: LimitSettings) -> tuple[float, bytes]:
    extra, shortest = (EXTRAS["live"], snippets.SHORTEST_SECONDS) if live else (EXTRAS["covers"], qmax.SHORTEST_SECONDS)
    with audio_file(info, limits) as path, open_audio(path, rate=extra.rate, limits=limits) as audio:
        features = extra.extract(audio.blocks())
    if audio.seconds < shortest:
        advice = "" if live else "; for a snippet, use --live"
        raise UnusableAudioError(f"too short: {audio.seconds:.1f} s, where {shortest:g} s are needed{advice}")
    return audio.seconds, features


def _cover_findings(spark: SparkSession, index: Index, queries: Queries, methods: list[str]) -> DataFrame:
    length = index.settings.covers.shortlist

    def shortlist(reader: ShardReader, block: list[Row]) -> Iterator[Row]:
        heads = {number: upgraded(song)[:HEAD_BYTES] for number, song in reader.extras("covers")}
        numbers, asked = np.array(list(heads)), decode_descriptors(query["features"] for query in block)
        stored = decode_descriptors(heads.values())
        for query, cosines in zip(block, similarity_by_key(asked, stored).max(axis=1) - hubness(stored), strict=True):
            for place in np.argsort(-cosines, kind="stable")[: length + 1]:
                if _other_tracks(reader, number := int(numbers[place]), query):
                    where = {"shard": reader.shard.name, "recording": number}
                    yield {"query": query["query"], **where, "cosine": float(cosines[place])}

    nearest = meet_shards(spark, index, queries, shortlist, SHORTLIST)
    pairs = best_per(nearest, "query", length, F.desc("cosine"), "shard", "recording")
    pairs = pairs.join(queries.frame.select("query", "features"), "query", "inner")
    findings = _align(index, pairs, queries.usable * length, methods, qmax.threshold(_track_count(index)))
    if len(methods) == 1:
        return findings
    return map_groups(findings, "query", _aggregated, ALIGNED, queries.usable // QUERIES_PER_RANKING_TASK + 1)


def _align(index: Index, pairs: DataFrame, count: int, methods: list[str], bar: float) -> DataFrame:
    """ALIGNED for about `count` rows of (query, features, shard, recording), and perhaps the `only` track to name.

    `score` is the first method's. Whatever the methods, Qmax gives the passage and decides on the match.
    """
    root, shards, spark = index.uri, index.snapshot.catalog.shards, pairs.sparkSession

    def align(rows: Iterator[Row]) -> Iterator[Row]:
        for entry, of_shard in groupby(rows, lambda row: row["entry"]):
            reader = open_shard(root, shard_of(entry))
            songs = dict(reader.extras("covers"))
            for row in of_shard:
                query, track = decode_song(row["features"]), decode_song(upgraded(songs[row["recording"]]))
                found = _passage(qmax.compare(query, track), bar)
                scores = [found["score"] if name == "qmax" else METHODS[name](query, track) for name in methods]
                found |= {"query": row["query"], "score": round(scores[0], 4), "scores": scores}
                yield from (found | named for named in _other_tracks(reader, row["recording"], row))

    tasks = min(max(count // PAIRS_PER_TASK, cores(spark)), MOST_TASKS)
    # A shard's pairs go to few tasks, since each of those reads all of its features.
    part = F.pmod(F.xxhash64("query", "recording"), F.lit(4 * tasks // max(len(shards), 1) + 1))
    by_shard = pairs.repartition(tasks, "shard", part).join(F.broadcast(shard_frame(spark, shards)), "shard", "inner")
    return map_rows(by_shard.sortWithinPartitions("shard"), align, ALIGNED)


def _aggregated(findings: list[Row]) -> Iterator[Row]:
    """One query's findings, scored by their place in the aggregated ranking. Exact copies share a place."""
    scores, kinds = np.unique([row["scores"] for row in findings], axis=0, return_inverse=True)
    places = np.argsort(aggregate(scores))[kinds.ravel()].tolist()
    return (row | {"score": round(1 - place / len(scores), 4)} for row, place in zip(findings, places, strict=True))


def _live_findings(spark: SparkSession, index: Index, queries: Queries, candidates: int) -> DataFrame:
    length, hours = index.settings.covers.shortlist, index.snapshot.hours

    def search(reader: ShardReader, block: list[Row]) -> Iterator[Row]:
        imprints = {number: decode_imprint(data) for number, data in reader.extras("live")}
        for query in block:
            imprint = decode_imprint(query["features"])
            numbers = [number for number in imprints if _other_tracks(reader, number, query)]
            found = snippets.find_live(imprint, [imprints[number] for number in numbers], shortlist=length)
            bar = snippets.threshold(hours, imprint)
            shown = sum(likeness.score >= bar for likeness in found.values()) + candidates
            for place, likeness in sorted(found.items(), key=lambda item: -item[1].score)[:shown]:
                passage = _passage(likeness, bar) | {"query": query["query"]}
                yield from (passage | named for named in _other_tracks(reader, numbers[place], query))

    return meet_shards(spark, index, queries, search, RESULT_SCHEMA)


def _other_tracks(reader: ShardReader, recording: int, asking: Row) -> list[Row]:
    """The result columns of a recording's tracks. A query that is in the index is no cover of itself."""
    tracks = (track for track in reader.tracks_of[recording] if track["uri"] != asking["query"])
    return [track_columns(track) for track in tracks if asking.get("only") in (None, track["uri"])]


def _passage(likeness: qmax.Likeness | None, bar: float) -> Row:
    if likeness is None:
        return {"match": False, "score": 0.0}
    columns = {name: round(value, 3) for name, value in vars(likeness).items()}
    return columns | {"match": likeness.score >= bar, "count": 1, "occurrences": [columns["query_start"]]}


def _track_count(index: Index) -> int:
    return sum(shard.live_tracks for shard in index.snapshot.catalog.shards)
