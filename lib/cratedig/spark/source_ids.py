"""Ids and ISRCs as names of tracks, on Spark. `index.track_ids` has the rules."""

from collections.abc import Mapping

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cratedig.audio.tags import SEPARATOR
from cratedig.index.progress import Progress
from cratedig.index.track_ids import ID, ISRC, NOT_OF_ISRC, name_keys
from cratedig.search.source_names import report_shared
from cratedig.spark.tasks import frame_of

KEYS = pa.schema({"entry": pa.string(), "key": pa.string()})


def id_keys() -> Column:
    """The keys of a row's `id` and `isrc`."""
    parts = F.split(F.upper("isrc"), SEPARATOR)
    isrcs = F.transform(parts, lambda isrc: F.concat(F.lit(ISRC), F.regexp_replace(isrc, NOT_OF_ISRC, "")))
    keys = F.concat(F.array(F.concat(F.lit(ID), "id")), F.coalesce(isrcs, F.array()))
    return F.array_remove(F.array_distinct(F.array_compact(keys)), ISRC)


def named_by_id(tracks: DataFrame, entries: Mapping[str, str], progress: Progress) -> tuple[DataFrame, set[str]]:
    """The `entry` and `uri` of each track that an entry names, as it is written; and the entries that name any."""
    keys = ({"entry": entry, "key": key} for entry, written in entries.items() for key in name_keys(written))
    known = tracks.select("uri", F.explode(id_keys()).alias("key"))
    fits = known.join(F.broadcast(frame_of(tracks.sparkSession, keys, KEYS)), "key", "inner").select("entry", "uri")
    counts = {row[0]: row[1] for row in fits.groupBy("entry").agg(F.count_distinct("uri")).collect()}
    report_shared(entries, counts, progress)
    return fits, set(counts)
