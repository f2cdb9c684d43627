"""The similar job: each query's GridHash signature is joined with each shard's on their MinHash values."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession

from cratedig.errors import UnusableAudioError
from cratedig.features.gridhash import signature
from cratedig.index.fingerprinting import analyse, audio_file
from cratedig.index.progress import Progress
from cratedig.index.shard_reader import ShardReader
from cratedig.match.copies.bands import SignatureTable
from cratedig.results import RESULT_SCHEMA
from cratedig.search.handle import Index, Location, Sources, check_candidates, source_list
from cratedig.search.identities import PLAIN, Labelling
from cratedig.spark.identities import with_identities
from cratedig.spark.queries import describe_queries, meet_shards
from cratedig.spark.tasks import Row, plain_errors
from cratedig.spark.versions.ranking import TAGS, answers, track_columns
from cratedig.storage import ObjectInfo


def similar(
    spark: SparkSession,
    index: Index,
    queries: Sources,
    *,
    candidates: int = 0,
    metadata: Location | None = None,
    columns: Sequence[str] = (),
) -> DataFrame:
    """The result table of the tracks nearest to each query. `score` is the estimated Jaccard index."""
    return find_similar(spark, index, queries, candidates, Progress(), Labelling.of(metadata, columns))


def find_similar(
    spark: SparkSession,
    index: Index,
    sources: Sources,
    candidates: int,
    progress: Progress,
    labelling: Labelling = PLAIN,
) -> DataFrame:
    check_candidates(candidates)
    fingerprint, gridhash = index.snapshot.catalog.fingerprint, index.snapshot.catalog.gridhash
    limits, least = index.settings.limits, index.settings.duplicates.min_similarity

    def describe(info: ObjectInfo) -> tuple[float, bytes]:
        with audio_file(info, limits) as path:
            peaks, _, seconds, _ = analyse(path, fingerprint, limits)
        if not len(values := signature(peaks, gridhash)):
            raise UnusableAudioError("too short: it has too few peaks for a signature")
        return seconds, values.tobytes()

    def nearest(reader: ShardReader, block: list[Row]) -> Iterator[Row]:
        signed = reader.tracks.filter(pc.greater(pc.list_value_length(reader.tracks["signature"]), 0))
        table = SignatureTable(signature_matrix(signed["signature"], gridhash.permutations))
        tracks = signed.select(["uri", *TAGS]).to_pylist()
        for query in block:
            numbers, scores = table.nearest(np.frombuffer(query["features"], np.uint32))
            shown = np.count_nonzero(scores >= least) + candidates
            for number, score in zip(numbers[:shown].tolist(), scores.tolist(), strict=False):
                found = {"query": query["query"], "match": score >= least, "score": round(score, 4)}
                yield found | track_columns(tracks[number])

    with plain_errors(), describe_queries(spark, source_list(sources), describe, progress) as queries:
        progress.start("Searching")
        found = answers(meet_shards(spark, index, queries, nearest, RESULT_SCHEMA), queries, candidates)
        return with_identities(index, found, labelling, progress, tagged=queries.frame)


def signature_matrix(signatures: pa.Array | pa.ChunkedArray, permutations: int) -> np.ndarray:
    """uint32[tracks, permutations] from a column of signatures, none of them empty."""
    return pc.list_flatten(signatures).to_numpy().astype(np.uint32).reshape(-1, permutations)
