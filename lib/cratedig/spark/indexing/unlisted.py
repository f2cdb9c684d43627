"""Asking storage about tracks that the listing did not show. None is dropped on the listing's word alone."""

import functools
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
from pyspark.sql import DataFrame

from cratedig.spark.tasks import Batches, cores, map_batches
from cratedig.storage.whereabouts import look_for

SOUGHT = pa.schema({"uri": pa.string(), "whereabouts": pa.string(), "identity": pa.string()})
REQUESTS_AT_ONCE = 16


def looked_for(tracks: DataFrame) -> DataFrame:
    """The tracks with the `whereabouts` and `identity` that `look_for` gives for each `uri`."""

    def seek(batches: Batches) -> Iterator[pa.RecordBatch]:
        look = functools.partial(look_for, names_in=functools.lru_cache(maxsize=64)(os.listdir))
        with ThreadPoolExecutor(REQUESTS_AT_ONCE) as threads:
            for uris in (batch["uri"].to_pylist() for batch in batches if batch.num_rows):
                yield pa.record_batch([uris, *zip(*threads.map(look, uris), strict=True)], schema=SOUGHT)

    sought = map_batches(tracks.select("uri").repartition(cores(tracks.sparkSession)), seek, SOUGHT)
    return tracks.drop("identity").join(sought, "uri", "inner")
