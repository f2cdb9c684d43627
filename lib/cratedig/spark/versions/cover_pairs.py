"""Which recordings of a catalog are worth aligning with which, without comparing all pairs.

Some recordings are drawn as pivots. Every recording joins the cells of the pivots that it is most like, and
descriptors are compared within a cell. A small catalog is one cell.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from cratedig.features.covers.descriptor import hubness, similarity_by_key
from cratedig.features.covers.parts import decode_parts
from cratedig.features.covers.song import HEAD_BYTES, decode_descriptors
from cratedig.index.shard_reader import open_shard
from cratedig.match.copies.bands import SignatureTable
from cratedig.search.handle import Index
from cratedig.settings import Settings
from cratedig.spark.tables import shard_frame, shard_of
from cratedig.spark.tasks import Batches, Row, cores, map_batches, map_groups, map_rows, spread
from cratedig.spark.versions.ranking import best_per

SONGS = pa.schema(
    {
        "uri": pa.string(),  # of the part: it is unique, and sorts as `track` does
        "track": pa.string(),
        "part": pa.int32(),
        "start": pa.float64(),
        "shard": pa.string(),
        "recording": pa.int32(),
        "features": pa.binary(),
        "signature": pa.binary(),
    }
)
MEMBERS = pa.schema({"uri": pa.string(), "head": pa.binary(), "signature": pa.binary(), "cell": pa.int64()})
NEIGHBOURS = pa.schema({"uri": pa.string(), "neighbour": pa.string(), "cosine": pa.float32()})
# Comparing descriptors in so many cells of this size costs a recording less than its alignments do.
CELL_RECORDINGS, CELLS_JOINED = 8000, 8
MOST_PIVOTS = 4096  # 12 MB on the driver and in each task
TASKS_PER_CORE = 3  # cells differ in size, and a task takes many
BLOCK = 256  # descriptors compared with a cell at once: 300 MB


def stored_songs(spark: SparkSession, index: Index) -> DataFrame:
    """A row of SONGS for each part of each recording, under the first of its tracks' names."""
    root, shards = index.uri, index.snapshot.catalog.shards

    def read(rows: Iterator[Row]) -> Iterator[Row]:
        for row in rows:
            reader = open_shard(root, shard_of(row["entry"]))
            signatures = dict(zip(reader.tracks["recording"].to_pylist(), reader.tracks["signature"], strict=True))
            for number, features in reader.extras("covers"):
                track = min(track["uri"] for track in reader.tracks_of[number])
                for place, part in enumerate(decode_parts(features)):
                    yield {
                        "uri": f"{track}\0{place}",
                        "track": track,
                        "part": place,
                        "start": part.start,
                        "shard": row["shard"],
                        "recording": number,
                        "features": part.song,
                        "signature": signatures[number].values.to_numpy().tobytes(),
                    }

    return map_rows(spread(shard_frame(spark, shards), len(shards)), read, SONGS)


def likely_covers(
    songs: DataFrame, permutations: int, settings: Settings, *, cell_recordings: int = CELL_RECORDINGS
) -> DataFrame:
    """Pairs of URIs (query, only), each once: every recording with those most like it that are not its copies."""
    length, copies_from = settings.covers.catalog_shortlist, settings.duplicates.min_similarity

    def neighbours(cell: list[Row]) -> Iterator[Row]:
        descriptors = decode_descriptors(row["head"] for row in cell)
        signatures = np.stack([np.frombuffer(row["signature"], np.uint32) for row in cell])
        table, hubs = SignatureTable(signatures), hubness(descriptors)
        for first in range(0, len(cell), BLOCK):
            block = similarity_by_key(descriptors[first : first + BLOCK], descriptors).max(axis=1) - hubs
            for member, cosines in enumerate(block, first):
                alike, estimates = table.nearest(signatures[member])
                cosines[alike[estimates >= copies_from]] = -np.inf  # itself too
                for other in np.argsort(-cosines, kind="stable")[:length]:
                    if cosines[other] > -np.inf:
                        yield {"uri": cell[member]["uri"], "neighbour": cell[other]["uri"], "cosine": cosines[other]}

    signed = songs.where(F.length("signature") == 4 * permutations)  # what has too few peaks for one is no song
    heads = signed.select("uri", F.substring("features", 1, HEAD_BYTES).alias("head"), "signature")
    count = heads.count()
    members = (
        _in_cells(heads, count, cell_recordings) if count > cell_recordings else heads.withColumn("cell", F.lit(0))
    )
    tasks = min(CELLS_JOINED * count // cell_recordings + 1, TASKS_PER_CORE * cores(songs.sparkSession))
    met = map_groups(members, "cell", neighbours, NEIGHBOURS, tasks).groupBy("uri", "neighbour").max("cosine")
    nearest = best_per(met.toDF(*NEIGHBOURS.names), "uri", length, F.desc("cosine"), "neighbour")
    return nearest.select(F.least("uri", "neighbour"), F.greatest("uri", "neighbour")).toDF("query", "only").distinct()


def _in_cells(heads: DataFrame, count: int, cell_recordings: int) -> DataFrame:
    """MEMBERS. Cells are half full on average, and one that overflows is dealt into several."""
    drawn = heads.orderBy(F.xxhash64("uri")).limit(min(2 * CELLS_JOINED * count // cell_recordings, MOST_PIVOTS))
    pivots = decode_descriptors(drawn.select("head").toArrow()["head"].to_pylist())

    def join_cells(batches: Batches) -> Batches:
        for batch in batches:
            for first in range(0, batch.num_rows, BLOCK):
                block = batch.slice(first, BLOCK)
                cosines = similarity_by_key(decode_descriptors(block["head"].to_pylist()), pivots).max(axis=1)
                cells = np.argsort(-cosines, axis=1, kind="stable")[:, :CELLS_JOINED]
                repeated = block.take(np.arange(block.num_rows).repeat(cells.shape[1]))
                yield pa.record_batch([*repeated.columns, cells.ravel()], schema=MEMBERS)

    place = F.row_number().over(Window.partitionBy("cell").orderBy(F.xxhash64("uri", "cell"))) - 1
    return map_batches(heads, join_cells, MEMBERS).withColumn(
        "cell", F.col("cell") + MOST_PIVOTS * F.floor(place / cell_recordings)
    )
