"""The covers job.

query ─ descriptor × each shard's descriptors ─▶ best across shards ─▶ align in the track's shard ─▶ aggregate, rank

A long query or track takes these steps part by part.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import fields
from functools import partial
from itertools import groupby, islice

import numpy as np
import pyarrow as pa
from pyspark import Accumulator
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cratedig.audio.decode import open_audio
from cratedig.errors import UnusableAudioError
from cratedig.features.covers.descriptor import hubness, similarity_by_key
from cratedig.features.covers.imprint import decode_imprint
from cratedig.features.covers.parts import HOP_SECONDS, PART_SECONDS, Part, decode_parts
from cratedig.features.covers.song import decode_descriptors, decode_song
from cratedig.features.extras import EXTRAS
from cratedig.index.fingerprinting import audio_file
from cratedig.index.progress import Progress
from cratedig.index.shard_reader import ShardReader, open_shard
from cratedig.index.songs import tags_at
from cratedig.match.covers import live as snippets
from cratedig.match.covers import qmax
from cratedig.match.covers.aggregate import aggregate
from cratedig.match.covers.methods import METHODS
from cratedig.match.covers.passages import distinct_passages, moved
from cratedig.results import RESULT_SCHEMA
from cratedig.search.cover_request import check_cover_request
from cratedig.search.handle import Index, Location, Sources, check_candidates, source_list
from cratedig.search.identities import PLAIN, Labelling
from cratedig.settings import LimitSettings
from cratedig.spark.caching import cached, computed
from cratedig.spark.identities import with_identities
from cratedig.spark.queries import Queries, describe_queries, meet_shards
from cratedig.spark.tables import shard_frame, shard_of
from cratedig.spark.tasks import MOST_TASKS, Row, cores, map_groups, map_rows, new_tally, plain_errors
from cratedig.spark.versions.cover_pairs import likely_covers, stored_songs
from cratedig.spark.versions.ranking import answers, best_per, ranked, track_columns
from cratedig.storage import ObjectInfo

# `start` names a part of the query, and `part` one of the recording.
QUERY_PARTS = pa.schema({"query": pa.string(), "start": pa.float64(), "features": pa.binary(), "bar": pa.float64()})
SHORTLIST = pa.schema(
    {
        "query": pa.string(),
        "start": pa.float64(),
        "shard": pa.string(),
        "recording": pa.int32(),
        "part": pa.int32(),
        "cosine": pa.float32(),
    }
)
ALIGNED = RESULT_SCHEMA.append(pa.field("scores", pa.list_(pa.float64())))  # one for each method
LIKENESS = tuple(field.name for field in fields(qmax.Likeness))
CUT_SECONDS = 900.0  # formats 1 and 2 describe only so much of a track
CUT_NOTE = "only the first 15 minutes of the track were searched"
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
    metadata: Location | None = None,
    columns: Sequence[str] = (),
) -> DataFrame:
    """The result table of other performances of each query's song. `methods` are those of `--method`."""
    return find_covers(spark, index, queries, live, methods, candidates, Progress(), Labelling.of(metadata, columns))


def catalog_covers(spark: SparkSession, index: Index) -> DataFrame:
    """The result table of the pairs of recordings in the index that are one song, each pair once."""
    check_cover_request(index, live=False, methods=())
    settings, count = index.settings, _song_count(index)
    with plain_errors(), cached(stored_songs(spark, index)) as songs:
        pairs = likely_covers(songs, index.snapshot.catalog.gridhash.permutations, settings).toDF("ours", "theirs")
        ours = songs.select(F.col("uri").alias("ours"), F.col("track").alias("query"), "start", "features")
        theirs = songs.select(F.col("uri").alias("theirs"), F.col("track").alias("only"), "shard", "recording", "part")
        bar = qmax.threshold(CATALOG_CAUTION * max(count, qmax.FEWEST_TRACKS))
        pairs = pairs.join(ours, "ours", "inner").join(theirs, "theirs", "inner").withColumn("bar", F.lit(bar))
        findings = _align(index, pairs, count * settings.covers.catalog_shortlist, ["qmax"])
        best = best_per(findings, ["query", "track"], 1, F.desc("score"), "query_start", "track_start")
        return computed(ranked(best.withColumn("relation", F.lit("cover")), 0))


def find_covers(
    spark: SparkSession,
    index: Index,
    sources: Sources,
    live: bool,
    methods: Sequence[str],
    candidates: int,
    progress: Progress,
    labelling: Labelling = PLAIN,
) -> DataFrame:
    check_candidates(candidates)
    check_cover_request(index, live=live, methods=methods)
    if not live and (older := index.snapshot.tracks_without_frames):  # both came with format 2
        progress.warn(
            f"{index.uri} has older cover features for {older:,} of its tracks, so fewer covers of those are found: "
            "the next `cratedig index` run renews them where the audio is still there"
        )
    cut_tracks = new_tally(spark)
    describe = partial(_describe, live=live, limits=index.settings.limits)
    with plain_errors(), describe_queries(spark, source_list(sources), describe, progress) as queries:
        progress.start("Searching")
        if live:
            findings = _live_findings(spark, index, queries, candidates)
        else:
            findings = _cover_findings(spark, index, queries, list(dict.fromkeys(methods)) or ["qmax"], cut_tracks)
        results = answers(findings, queries, candidates)
        if cut := cut_tracks.value:
            progress.warn(
                f"{index.uri} has cover features for only the first 15 minutes of some tracks, such as {min(cut)}: "
                "`remove` such a track and index it again"
            )
        return with_identities(index, results, labelling, progress, tagged=queries.frame)


def _describe(info: ObjectInfo, *, live: bool, limits: LimitSettings) -> tuple[float, bytes]:
    extra, shortest = (EXTRAS["live"], snippets.SHORTEST_SECONDS) if live else (EXTRAS["covers"], qmax.SHORTEST_SECONDS)
    with audio_file(info, limits) as path, open_audio(path, rate=extra.rate, limits=limits) as audio:
        features = extra.extract(audio.blocks())
    if audio.seconds < shortest:
        advice = "" if live else "; for a snippet, use --live"
        raise UnusableAudioError(f"too short: {audio.seconds:.1f} s, where {shortest:g} s are needed{advice}")
    return audio.seconds, features


def _cover_findings(
    spark: SparkSession, index: Index, queries: Queries, methods: list[str], cut_tracks: Accumulator[Counter[str]]
) -> DataFrame:
    """`cut_tracks` gains, for each shard that has any, one track of which only CUT_SECONDS are described."""
    length, songs = index.settings.covers.shortlist, _song_count(index)

    def shortlist(reader: ShardReader, block: list[Row]) -> Iterator[Row]:
        recordings = {number: decode_parts(data) for number, data in reader.extras("covers")}
        tracks = ((reader.tracks_of[number][0], parts) for number, parts in recordings.items())
        cut_tracks.add(Counter(islice((track["uri"] for track, parts in tracks if _is_cut(track, parts)), 1)))
        places = [(number, place) for number, parts in recordings.items() for place in range(len(parts))]
        stored = decode_descriptors(part.song for parts in recordings.values() for part in parts)
        asked = [(query, part) for query in block for part in decode_parts(query["features"])]
        likeness = similarity_by_key(decode_descriptors(part.song for _, part in asked), stored).max(axis=1)
        for (query, part), cosines in zip(asked, likeness - hubness(stored), strict=True):
            order = np.argsort(-cosines, kind="stable")
            for one in islice((one for one in order if _other_tracks(reader, places[one][0], query)), length):
                number, place = places[one]
                where = {"shard": reader.shard.name, "recording": number, "part": place}
                yield {"query": query["query"], "start": part.start, **where, "cosine": float(cosines[one])}

    def in_parts(rows: Iterator[Row]) -> Iterator[Row]:
        for row in rows:
            parts = decode_parts(row["features"])
            bar = qmax.threshold(songs * len(parts))  # each part is one more chance of a wrong match
            yield from ({"query": row["query"], "start": start, "features": song, "bar": bar} for start, song in parts)

    nearest = meet_shards(spark, index, queries, shortlist, SHORTLIST)
    pairs = best_per(nearest, ["query", "start"], length, F.desc("cosine"), "shard", "recording", "part")
    parts = map_rows(queries.frame.select("query", "features").dropna(), in_parts, QUERY_PARTS)
    count = max(queries.usable, round(queries.seconds / HOP_SECONDS))
    findings = _align(index, pairs.join(parts, ["query", "start"], "inner"), count * length, methods)
    return map_groups(findings, "query", _of_query, ALIGNED, queries.usable // QUERIES_PER_RANKING_TASK + 1)


def _is_cut(track: Row, parts: list[Part]) -> bool:
    return len(parts) == 1 and track["seconds"] > CUT_SECONDS


def _align(index: Index, pairs: DataFrame, count: int, methods: list[str]) -> DataFrame:
    """ALIGNED for about `count` rows of QUERY_PARTS with (shard, recording, part), and perhaps the `only` track.

    `score` and `match` are Qmax's, which gives the passage whatever the methods are.
    """
    root, shards, spark = index.uri, index.snapshot.catalog.shards, pairs.sparkSession

    def align(rows: Iterator[Row]) -> Iterator[Row]:
        for entry, of_shard in groupby(rows, lambda row: row["entry"]):
            reader = open_shard(root, shard_of(entry))
            recordings = {number: decode_parts(data) for number, data in reader.extras("covers")}
            for row in of_shard:
                parts = recordings[row["recording"]]
                query, track = decode_song(row["features"]), decode_song(parts[row["part"]].song)
                likeness = qmax.compare(query, track)
                found = _passage(likeness and moved(likeness, row["start"], parts[row["part"]].start), row["bar"])
                scores = [found["score"] if name == "qmax" else METHODS[name](query, track) for name in methods]
                for other in _other_tracks(reader, row["recording"], row):
                    note = CUT_NOTE if _is_cut(other, parts) else None
                    yield found | _named(other, found) | {"query": row["query"], "scores": scores, "note": note}

    tasks = min(max(count // PAIRS_PER_TASK, cores(spark)), MOST_TASKS)
    # A shard's pairs go to few tasks, since each of those reads all of its features.
    part = F.pmod(F.xxhash64("query", "recording"), F.lit(4 * tasks // max(len(shards), 1) + 1))
    by_shard = pairs.repartition(tasks, "shard", part).join(F.broadcast(shard_frame(spark, shards)), "shard", "inner")
    return map_rows(by_shard.sortWithinPartitions("shard"), align, ALIGNED)


def _of_query(findings: list[Row]) -> Iterator[Row]:
    """One query's rows, from the findings of all its parts, with the score of the chosen methods."""
    by_track = defaultdict(list)
    for row in findings:
        by_track[row["track"]].append(row)
    rows = [row for some in by_track.values() for row in _of_track(some)]
    if len(rows[0]["scores"]) > 1:
        return _aggregated(rows)
    return (row | {"score": round(row["scores"][0], 4)} for row in rows)


def _of_track(findings: list[Row]) -> list[Row]:
    """A row for each passage that matches, or else the best one."""
    findings = sorted(findings, key=lambda row: (row["score"], row["query_start"] or 0, row["track_start"] or 0))
    if not (matches := {row["score"]: row for row in findings if row["match"]}):
        return [max(findings, key=lambda row: row["scores"][0])]
    likenesses = (qmax.Likeness(*(row[name] for name in LIKENESS)) for row in findings if row["match"])
    return [matches[one.score] | _passage(one, one.score) for one in distinct_passages(likenesses)]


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
                yield from (passage | _named(track, passage) for track in _other_tracks(reader, numbers[place], query))

    return meet_shards(spark, index, queries, search, RESULT_SCHEMA)


def _other_tracks(reader: ShardReader, recording: int, asking: Row) -> list[Row]:
    """A recording's tracks. A query that is in the index is no cover of itself."""
    tracks = (track for track in reader.tracks_of[recording] if track["uri"] != asking["query"])
    return [track for track in tracks if asking.get("only") in (None, track["uri"])]


def _named(track: Row, passage: Row) -> Row:
    """The track's result columns, with the song of its cue sheet that the passage lies in."""
    return track_columns(track) | tags_at(track, passage.get("track_start", 0.0), passage.get("track_end", 0.0))


def _passage(likeness: qmax.Likeness | None, bar: float) -> Row:
    if likeness is None:
        return {"match": False, "score": 0.0}
    columns = {name: round(value, 3) for name, value in vars(likeness).items()}
    places = {"occurrences": [columns["query_start"]], "occurrence_ends": [columns["query_end"]]}
    return columns | places | {"match": likeness.score >= bar, "count": 1}


def _song_count(index: Index) -> int:
    """A long track counts as several."""
    tracks = sum(shard.live_tracks for shard in index.snapshot.catalog.shards)
    return max(tracks, round(index.snapshot.hours * 3600 / PART_SECONDS))
