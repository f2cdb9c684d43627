"""The duplicates job. It reads no audio.

signatures, and sketches of the stored peaks ─ LSH bands ─▶ buckets ─▶ each track's likeliest pairs ─ estimate Jaccard
stored peaks of those tracks ─ landmarks ─▶ speed, shared stretches and differences
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from cratedig.features import packing
from cratedig.index.progress import MOST_NAMED, Progress
from cratedig.index.shard_reader import open_shard
from cratedig.index.songs import tags_at
from cratedig.match.copies import sketch
from cratedig.match.copies.bands import band_keys, jaccard
from cratedig.match.copies.relationship import Heard, judge
from cratedig.results import RESULT_SCHEMA
from cratedig.search.handle import Index, check_candidates
from cratedig.search.identities import Labelling
from cratedig.search.same_recording import relationship_rows
from cratedig.settings import DuplicateSettings
from cratedig.spark.caching import cached, computed
from cratedig.spark.identities import with_indexed_identities
from cratedig.spark.tables import live_tracks, shard_frame, shard_of
from cratedig.spark.tasks import MOST_TASKS, Batches, Row, cores, map_batches, map_rows, plain_errors
from cratedig.spark.versions.keeping import with_quality
from cratedig.spark.versions.ranking import TAGS, best_per, ranked
from cratedig.spark.versions.similar import signature_matrix

BANDS = pa.schema({"key": pa.int64(), "id": pa.int64()})
PAIRS = pa.schema({"later": pa.int64(), "earlier": pa.int64(), "jaccard": pa.float64()})
SKETCHES = pa.schema({"id": pa.int64(), "signature": pa.list_(pa.int64())})
PEAKS = pa.schema({"id": pa.int64(), "peaks": pa.binary()})
BAND_ROWS_PER_TASK = 4_000_000
PAIRS_PER_TASK = 200  # about 60 MB of peaks
# Half of similar's bar, since landmarks have the last word. Most pairs that meet by chance fall under it.
CONFIRMED_FROM = 0.5
# Unrelated music has more of a sketch in common. So a pair needs the first Jaccard index, or else the second and to be
# among its track's few best.
SURE_SKETCH, FAINT_SKETCH, FAINT_PARTNERS = 0.1, 0.03, 2
HIT_SECONDS = 1.0  # a shorter sound has too few peaks to be sure of


@dataclass(frozen=True)
class Duplicates:
    results: DataFrame  # cached
    tracks: int
    compared_pairs: int  # whose signatures were compared


def duplicates(spark: SparkSession, index: Index, *, candidates: int = 0, columns: Sequence[str] = ()) -> DataFrame:
    """The result table of the pairs that are one recording, a row for each shared stretch.

    `score` is the share of the longer track's sound that both have. `query` is the first of the two by name.
    `columns` names further columns of the tracks to add.
    """
    found = find_duplicates(spark, index, candidates, index.settings.duplicates, Progress()).results
    try:
        return computed(with_indexed_identities(index, found, Labelling.of(None, columns)))
    finally:
        found.unpersist()


def find_duplicates(
    spark: SparkSession, index: Index, candidates: int, settings: DuplicateSettings, progress: Progress
) -> Duplicates:
    check_candidates(candidates)
    count = sum(shard.live_tracks for shard in index.snapshot.catalog.shards)
    tracks = live_tracks(spark, index, signatures=True).withColumn("id", F.xxhash64("uri"))
    permutations = index.snapshot.catalog.gridhash.permutations
    progress.start("Pairing signatures")
    with plain_errors(), cached(tracks), cached(_sketches(index, tracks)) as sketches:
        by_signature = likely_pairs(tracks, count, permutations, settings)
        by_sketch = likely_pairs(sketches, count, sketch.VALUES, settings)
        with cached(_marked(by_signature, by_sketch, settings)) as pairs, ExitStack() as caches:
            compared, likely = pairs.agg(F.count("*"), F.count_if("likely")).collect()[0]
            progress.start("Confirming pairs")
            tasks = min(max(likely // PAIRS_PER_TASK, min(likely, cores(spark)), 1), MOST_TASKS)
            findings = _confirm(index, pairs.where("likely"), tracks, tasks, settings.min_overlap)
            results = computed(with_quality(caches.enter_context(cached(ranked(findings, candidates))), tracks, caches))
        _warn_of_hits(tracks, results, progress)
        return Duplicates(results, count, compared)


def likely_pairs(tracks: DataFrame, count: int, permutations: int, settings: DuplicateSettings) -> DataFrame:
    """PAIRS for `count` rows of (id, signature): each track with at most `partners` tracks of a smaller id.

    In a hot bucket, every track pairs with the first alone. A thousand copies stay connected, by a thousand pairs.
    """

    def bands(batches: Batches) -> Batches:
        for batch in batches:
            signatures = signature_matrix(batch["signature"], permutations)
            keys = band_keys(signatures, bands=settings.bands, rows=settings.band_rows)
            yield pa.record_batch([keys.ravel(), np.repeat(batch["id"].to_numpy(), settings.bands)], schema=BANDS)

    def estimate(batches: Batches) -> Batches:
        for batch in batches:
            shared = jaccard(*(signature_matrix(batch[name], permutations) for name in ("ours", "theirs")))
            yield pa.record_batch([batch["later"], batch["earlier"], shared], schema=PAIRS)

    signed = tracks.where(F.size("signature") > 0).select("id", "signature")
    tasks = min(max(count * settings.bands // BAND_ROWS_PER_TASK, cores(tracks.sparkSession)), MOST_TASKS)
    bucket = Window.partitionBy("key")
    members = map_batches(signed, bands, BANDS).repartition(tasks, "key")
    members = members.select("*", F.count("*").over(bucket).alias("size"), F.min("id").over(bucket).alias("first"))
    is_partner = (F.col("size") <= settings.partners + 1) | (F.col("id") == F.col("first"))
    before = bucket.orderBy("id").rowsBetween(Window.unboundedPreceding, -1)
    met = members.where("size > 1").select("id", F.collect_list(F.when(is_partner, F.col("id"))).over(before))
    pairs = met.toDF("later", "met").select("later", F.explode("met").alias("earlier")).repartition(tasks, "later")
    pairs = best_per(pairs.groupBy("later", "earlier").count(), "later", settings.partners, F.desc("count"), "earlier")
    pairs = pairs.join(signed.toDF("later", "ours"), "later", "inner")
    return map_batches(pairs.join(signed.toDF("earlier", "theirs"), "earlier", "inner"), estimate, PAIRS)


def _marked(by_signature: DataFrame, by_sketch: DataFrame, settings: DuplicateSettings) -> DataFrame:
    """Each pair once, and whether it is `likely` enough to be confirmed."""
    shared = F.col("jaccard")
    place = F.row_number().over(Window.partitionBy("later").orderBy(shared.desc(), "earlier"))
    alike = by_signature.withColumn("likely", shared >= CONFIRMED_FROM * settings.min_similarity)
    is_close = (shared >= SURE_SKETCH) | ((shared >= FAINT_SKETCH) & (place <= FAINT_PARTNERS))
    every = alike.union(by_sketch.withColumn("likely", is_close))
    return every.groupBy("later", "earlier").agg(F.bool_or("likely").alias("likely"))


def _sketches(index: Index, tracks: DataFrame) -> DataFrame:
    return _map_peaks(index, tracks, lambda packed: {"signature": sketch.sketch(packing.unpack(packed))}, SKETCHES)


def _confirm(index: Index, pairs: DataFrame, tracks: DataFrame, tasks: int, min_overlap: float) -> DataFrame:
    def confirm(rows: Iterator[Row]) -> Iterator[Row]:
        for query in rows:  # a pair's two tracks follow each other
            yield from _result_rows(query, next(rows), min_overlap)

    # A row for each end lets one pass over the peaks serve both, where two joins would read them twice.
    ends = pairs.select("later", "earlier", F.explode(F.array("later", "earlier")).alias("id"))
    paired = tracks.join(ends.select("id"), "id", "left_semi")
    peaks = _map_peaks(index, paired, lambda packed: {"peaks": packed.tobytes()}, PEAKS)
    described = tracks.select("id", "uri", "seconds", "levels", "songs", *TAGS)
    ends = ends.join(described, "id", "inner").join(peaks, "id", "inner")
    in_pairs = ends.repartition(tasks, "later", "earlier").sortWithinPartitions("later", "earlier", "uri")
    return map_rows(in_pairs, confirm, RESULT_SCHEMA)


def _map_peaks(index: Index, tracks: DataFrame, describe: Callable[[np.ndarray], Row], schema: pa.Schema) -> DataFrame:
    """Each track's `id` and what `describe` makes of its packed peaks. Each shard is read by one task."""
    root, shards = index.uri, index.snapshot.catalog.shards

    def read(rows: Iterator[Row]) -> Iterator[Row]:
        for row in rows:
            reader = open_shard(root, shard_of(row["entry"]))
            reader.fetch_peaks(track["recording"] for track in row["wanted"])
            for track in row["wanted"]:
                yield {"id": track["id"], **describe(reader.packed_peaks(track["recording"]))}

    by_shard = tracks.repartition(max(len(shards), 1), "shard").groupBy("shard")
    wanted = by_shard.agg(F.sort_array(F.collect_list(F.struct("recording", "id"))).alias("wanted"))
    return map_rows(wanted.join(F.broadcast(shard_frame(tracks.sparkSession, shards)), "shard", "inner"), read, schema)


def _result_rows(query: Row, track: Row, min_overlap: float) -> Iterator[Row]:
    ours, theirs = (
        Heard(packing.unpack(packing.from_bytes(side["peaks"])), side["seconds"], side["levels"])
        for side in (query, track)
    )
    if not (relationship := judge(ours, theirs, min_overlap=min_overlap)):
        return
    is_match = relationship.kind.is_duplicate
    pair = {"query": query["uri"], "track": track["uri"], "score": round(relationship.overlap, 4), "count": 1}
    pair |= {"match": is_match, "relation": "duplicate" if is_match else None}
    for row in relationship_rows(relationship, 3):
        yield pair | row | tags_at(track, row["track_start"], row["track_end"])


def _warn_of_hits(tracks: DataFrame, results: DataFrame, progress: Progress) -> None:
    paired = results.where("match").select(F.explode(F.array("query", "track")).alias("uri"))
    hits = tracks.where(F.col("seconds") < HIT_SECONDS).select("uri")
    if hits.isEmpty():
        return
    alone = hits.join(paired, "uri", "left_anti")
    if count := alone.count():
        named = ", ".join(row.uri for row in alone.orderBy("uri").limit(MOST_NAMED).collect())
        progress.warn(
            f"tracks under {HIT_SECONDS:g} s that have no lossless copy, but may have a lossy one: {count:,} "
            f"({named}{', …' * (count > MOST_NAMED)})"
        )
