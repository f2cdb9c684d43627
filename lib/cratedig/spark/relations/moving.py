"""Moving the pipeline's rows on Spark where the queries are stored recordings. Every task saves what it finds."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import msgspec
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cratedig.search.catalog_pairs import Place, RecordingSet, nominate_block, verify_batch
from cratedig.search.handle import Index
from cratedig.search.pipeline import Nominate, Prepare, Verify
from cratedig.search.saved_work import saved
from cratedig.spark.moving import OnSpark
from cratedig.spark.relations.blocks import block_seconds
from cratedig.spark.tasks import MOST_TASKS, Batches, Row, map_batches, map_groups, new_tally, rows_of, watching

BATCH_SECONDS = 2 * 3600.0  # of queries are verified together: their nominees, some dozens each, take about 200 MB


@dataclass(frozen=True)
class StoredOnSpark(OnSpark):
    """A `pipeline.Mover` whose rows are DataFrames. `query` and `track` are digests, in decimal."""

    index: Index
    recordings: DataFrame  # as `blocks.distinct_recordings` gives them
    pairs: DataFrame  # as `blocks.pair_sets` gives them
    tasks: int  # how many those are
    folder: str  # for saved work

    def in_every_shard(self, prepare: Prepare, stage: Nominate, schema: pa.Schema) -> DataFrame:
        root, folder, tally = self.index.uri, self.folder, new_tally(self.spark)

        def meet(batches: Batches) -> Iterator[pa.RecordBatch]:
            for pair in rows_of(batches):
                sides = [msgspec.msgpack.decode(pair[side], type=RecordingSet) for side in ("queries", "tracks")]
                task = "nominate", [(side.shard.has_frames, side.members) for side in sides]
                nominees = nominate_block(root, sides[0], sides[1], prepare, stage)
                yield from saved(folder, task, nominees, schema).to_batches()
                tally.add(Counter(tasks=1, seconds=round(pair["query_seconds"])))

        pairs = self.pairs.repartition(max(1, min(self.tasks, MOST_TASKS))).sortWithinPartitions("shard")
        found = self.cache(map_batches(pairs, meet, schema))
        self.progress.start("Matching", self.tasks, "blocks")
        with watching(tally, self.progress, "tasks"):
            found.count()
        return found

    def in_their_shards(self, rows: DataFrame, prepare: Prepare, stage: Verify, schema: pa.Schema) -> DataFrame:
        root, folder, catalog, tally = self.index.uri, self.folder, self.index.snapshot.catalog, new_tally(self.spark)
        shards, fingerprint = {shard.name: shard for shard in catalog.shards}, catalog.fingerprint

        def visit(nominees: list[Row]) -> list[Row]:
            shortlists: dict[int, list[Row]] = {}
            places = {}
            for row in sorted(nominees, key=_work_of):
                shortlists.setdefault(int(row["query"]), []).append(row)
                for end in (row["of_query"], row["of_track"]):
                    places[end["digest"]] = Place(shards[end["shard"]], end["recording"])
            frameless = sorted(digest for digest, place in places.items() if not place.shard.has_frames)
            task = "verify", sorted(map(_work_of, nominees)), frameless
            found = saved(folder, task, verify_batch(root, shortlists, places, fingerprint, prepare, stage), schema)
            tally.add(Counter(queries=len(shortlists)))
            return list(rows_of(found.to_batches()))

        # The batches do not depend on the cluster, so a run resumes on any other.
        batches = max(1, math.ceil(self.index.snapshot.hours * 3600 / min(BATCH_SECONDS, block_seconds(self.index))))
        place = F.struct("digest", "shard", "recording")
        queries = self.recordings.select(F.col("digest").cast("string").alias("query"), place.alias("of_query"))
        tracks = self.recordings.select("digest", place.alias("of_track"))
        placed = rows.join(queries, "query", "inner").join(tracks, "digest", "inner")
        placed = placed.withColumn("batch", F.pmod("of_query.digest", F.lit(batches)))
        found = self.cache(map_groups(placed, "batch", visit, schema, min(batches, MOST_TASKS)))
        self.progress.start("Verifying", None, "recordings")
        with watching(tally, self.progress, "queries"):
            found.count()
        return found


def _work_of(nominee: Row) -> tuple[str, int, int, str, float]:
    return nominee["query"], nominee["digest"], nominee["section"], nominee["nominator"], nominee["strength"]
