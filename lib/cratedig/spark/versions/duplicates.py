"""The duplicates job. It reads no audio.

signatures ─ LSH bands ─▶ buckets ─▶ pairs ─ keep each track's likeliest ─ estimate Jaccard ─▶ compared pairs
stored peaks of those tracks ─ landmarks ─▶ shared stretches, offset and overlap
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from cratedig.features import packing
from cratedig.index.handle import Index, check_candidates
from cratedig.index.progress import Progress
from cratedig.index.shard_reader import open_shard
from cratedig.match.copies.bands import band_keys, jaccard
from cratedig.match.copies.overlap import USED_RANKS, Shared, find_shared
from cratedig.results import RESULT_SCHEMA
from cratedig.settings import DuplicateSettings
from cratedig.spark.caching import cached, computed
from cratedig.spark.tables import live_tracks, shard_frame, shard_of
from cratedig.spark.tasks import MOST_TASKS, Batches, Row, cores, map_batches, map_rows, plain_errors
from cratedig.spark.versions.ranking import TAGS, best_per, ranked, track_columns
from cratedig.spark.versions.similar import signature_matrix

BANDS = pa.schema({"key": pa.int64(), "id": pa.int64()})
PAIRS = pa.schema({"later": pa.int64(), "earlier": pa.int64(), "jaccard": pa.float64()})
PEAKS = pa.schema({"id": pa.int64(), "peaks": pa.binary()})
BAND_ROWS_PER_TASK = 4_000_000
PAIRS_PER_TASK = 500  # about 50 MB of peaks and 15 s
# Half of similar's bar, since landmarks have the last word. Most pairs that meet by chance fall under it.
CONFIRMED_FROM = 0.5
SAME_SECONDS = 0.1  # encoders pad a file by up to this much


@dataclass(frozen=True)
class Duplicates:
    results: DataFrame  # cached
    tracks: int
    compared_pairs: int  # whose signatures were compared


def duplicates(spark: SparkSession, index: Index, *, candidates: int = 0) -> DataFrame:
    """The result table of the pairs that are one recording, a row for each shared stretch.

    `score` is the share of the longer track that both have. `query` is the first of the two by name.
    """
    return find_duplicates(spark, index, candidates, index.settings.duplicates, Progress()).results


def find_duplicates(
    spark: SparkSession, index: Index, candidates: int, settings: DuplicateSettings, progress: Progress
) -> Duplicates:
    check_candidates(candidates)
    count = sum(shard.live_tracks for shard in index.snapshot.catalog.shards)
    tracks = live_tracks(spark, index, signatures=True).withColumn("id", F.xxhash64("uri"))
    permutations = index.snapshot.catalog.gridhash.permutations
    progress.start("Pairing signatures")
    with plain_errors(), cached(tracks), cached(likely_pairs(tracks, count, permutations, settings)) as pairs:
        is_likely = F.col("jaccard") >= CONFIRMED_FROM * settings.min_similarity
        compared, likely = pairs.agg(F.count("*"), F.count_if(is_likely)).collect()[0]
        progress.start("Confirming pairs")
        tasks = min(max(likely // PAIRS_PER_TASK, min(likely, cores(spark)), 1), MOST_TASKS)
        findings = _confirm(index, pairs.where(is_likely), tracks, tasks, settings.min_overlap)
        return Duplicates(computed(ranked(findings, candidates)), count, compared)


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


def _confirm(index: Index, pairs: DataFrame, tracks: DataFrame, tasks: int, min_overlap: float) -> DataFrame:
    def confirm(rows: Iterator[Row]) -> Iterator[Row]:
        for query in rows:  # a pair's two tracks follow each other
            yield from _result_rows(query, next(rows), min_overlap)

    # A row for each end lets one pass over the peaks serve both, where two joins would read them twice.
    ends = pairs.select("later", "earlier", F.explode(F.array("later", "earlier")).alias("id"))
    peaks = _peaks(index, tracks.join(ends.select("id"), "id", "left_semi"))
    ends = ends.join(tracks.select("id", "uri", "seconds", *TAGS), "id", "inner").join(peaks, "id", "inner")
    in_pairs = ends.repartition(tasks, "later", "earlier").sortWithinPartitions("later", "earlier", "uri")
    return map_rows(in_pairs, confirm, RESULT_SCHEMA)


def _peaks(index: Index, tracks: DataFrame) -> DataFrame:
    """PEAKS of the tracks, each shard read by one task."""
    root, shards = index.uri, index.snapshot.catalog.shards

    def read(rows: Iterator[Row]) -> Iterator[Row]:
        for row in rows:
            reader = open_shard(root, shard_of(row["entry"]))
            reader.fetch_peaks(track["recording"] for track in row["wanted"])
            for track in row["wanted"]:
                peaks = reader.recording_peaks(track["recording"])
                yield {"id": track["id"], "peaks": packing.pack(peaks[peaks.rank < USED_RANKS]).tobytes()}

    by_shard = tracks.repartition(max(len(shards), 1), "shard").groupBy("shard")
    wanted = by_shard.agg(F.sort_array(F.collect_list(F.struct("recording", "id"))).alias("wanted"))
    return map_rows(wanted.join(F.broadcast(shard_frame(tracks.sparkSession, shards)), "shard", "inner"), read, PEAKS)


def _result_rows(query: Row, track: Row, min_overlap: float) -> Iterator[Row]:
    ours, theirs = (packing.unpack(packing.from_bytes(side["peaks"])) for side in (query, track))
    stretches = find_shared(ours, theirs, query["seconds"], track["seconds"])
    shared = sum(stretch.seconds for stretch in stretches)
    overlap = shared / max(query["seconds"], track["seconds"])
    # Silence at the ends lowers the score, but does not make another recording, however short the sound.
    is_match = shared >= min_overlap * max(float(np.ptp(peaks.seconds)) for peaks in (ours, theirs))
    for stretch in stretches:
        yield {
            "query": query["uri"],
            **track_columns(track),
            "match": is_match,
            "score": round(min(overlap, 1.0), 4),
            "query_start": round(stretch.query_start, 3),
            "query_end": round(stretch.query_end, 3),
            "track_start": round(max(0.0, stretch.query_start + stretch.offset), 3),
            "track_end": round(stretch.query_end + stretch.offset, 3),
            "semitones": 0.0,
            "tempo": 1.0,
            "count": 1,
            "occurrences": [round(stretch.query_start, 3)],
            "relation": "duplicate" if is_match else None,
            "note": _difference(stretches, query["seconds"], track["seconds"]),
        }


def _difference(stretches: list[Shared], query_seconds: float, track_seconds: float) -> str:
    """How the track differs from the query, in words."""
    shared, offset = sum(stretch.seconds for stretch in stretches), stretches[0].offset
    longer = track_seconds - query_seconds
    if len(stretches) == 1 and max(query_seconds, track_seconds) - shared < SAME_SECONDS:
        return "exact copy"
    parts = [f"edit in {len(stretches)} parts"] if len(stretches) > 1 else []
    parts.append(f"{shared:.1f} s shared")
    if abs(longer) >= SAME_SECONDS:
        parts.append(f"track is {abs(longer):.1f} s {'longer' if longer > 0 else 'shorter'}")
    if abs(offset) >= SAME_SECONDS:
        parts.append(f"music comes {abs(offset):.1f} s {'later' if offset > 0 else 'earlier'}")
    return "; ".join(parts)
