"""The last step of every job: whose recordings its rows name. `search.identities` does it in one process."""

from contextlib import ExitStack

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cratedig.index.progress import Progress
from cratedig.index.tag_schema import TAGS
from cratedig.search.handle import Index
from cratedig.search.identities import PLAIN, Labelling, described
from cratedig.spark.caching import cached, computed
from cratedig.spark.tables import live_tracks
from cratedig.spark.tasks import frame_of, plain_errors


def with_identities(
    index: Index,
    results: DataFrame,
    labelling: Labelling = PLAIN,
    progress: Progress | None = None,
    *,
    tagged: DataFrame | None = None,
) -> DataFrame:
    """Any table of query files and tracks, with the ids, ISRCs and owners of both, and then the further columns.

    `tagged` has each `query` and the `isrc` of its own tags.
    The table is computed now and cached, in place of `results`.
    """
    progress = progress or Progress()
    with plain_errors(), ExitStack() as caches:
        caches.callback(results.unpersist)
        tracks = caches.enter_context(cached(_indexed(index, results, labelling)))
        queries = _asked(results, tracks, tagged)
        if labelling.metadata:
            queries = _described(queries, labelling, progress)
        # A track that is not in the index is another query of the same batch.
        either = tracks.unionByName(queries.join(tracks.select("uri"), "uri", "left_anti"))
        labelled = computed(_joined(results, queries, either, labelling))
        _warn_of_empty(labelled, results.columns, labelling, progress)
        return labelled


def with_indexed_identities(
    index: Index, results: DataFrame, labelling: Labelling = PLAIN, progress: Progress | None = None
) -> DataFrame:
    """The same where both ends are tracks of the index. It reads no audio, and caches nothing."""
    tracks = _indexed(index, results, labelling)
    labelled = _joined(results, tracks, tracks, labelling)
    _warn_of_empty(labelled, results.columns, labelling, progress or Progress())
    return labelled


def _indexed(index: Index, results: DataFrame, labelling: Labelling) -> DataFrame:
    """Each track's `uri`, and a column of text for each field that either side is asked for."""
    further = F.from_json("further", "map<string, string>")

    def value(field: str) -> Column:
        return F.col(field).cast("string") if field in TAGS.names else F.try_element_at(further, F.lit(field))

    fields = dict.fromkeys(field for _, field in labelling.sources(()).values())
    return live_tracks(results.sparkSession, index).select("uri", *(value(name).alias(_own(name)) for name in fields))


def _own(field: str) -> str:
    """Users name these columns, so they are kept apart from the program's."""
    return f"field:{field}"


def _asked(results: DataFrame, tracks: DataFrame, tagged: DataFrame | None) -> DataFrame:
    """Like `tracks`, for each query: what the index knows of it, and failing that the ISRC of its tags."""
    given = results.select("query", F.lit(None).cast("string")) if tagged is None else tagged.select("query", "isrc")
    queries = given.toDF("uri", "tagged").groupBy("uri").agg(F.max("tagged").alias("tagged"))
    known = queries.join(tracks.hint("merge"), "uri", "left")
    return known.withColumn(_own("isrc"), F.coalesce(_own("isrc"), "tagged")).select(*tracks.columns)


def _described(queries: DataFrame, labelling: Labelling, progress: Progress) -> DataFrame:
    """The driver reads the table, since it may be on no other machine. It holds a row for each query meanwhile."""
    fields = [name.removeprefix(_own("")) for name in queries.columns[1:]]
    rows = queries.toArrow().to_pylist()
    known = {row["uri"]: {field: row[_own(field)] for field in fields} for row in rows}
    said = (
        {"uri": uri} | {_own(field): str(values[field]) for field in fields if values[field] is not None}
        for uri, values in described(known, labelling, progress).items()
    )
    return frame_of(queries.sparkSession, said, pa.schema(dict.fromkeys(queries.columns, pa.string())))


def _joined(results: DataFrame, queries: DataFrame, tracks: DataFrame, labelling: Labelling) -> DataFrame:
    sources = labelling.sources(results.columns)
    joined = results.drop(*sources)
    for side, known in (("query", queries), ("track", tracks)):
        wanted = (F.col(_own(field)).alias(name) for name, (its_side, field) in sources.items() if its_side == side)
        # Spark cannot tell that the catalog is too large to broadcast.
        joined = joined.join(known.select(F.col("uri").alias(side), *wanted).hint("merge"), side, "left")
    return joined.select(*dict.fromkeys([*results.columns, *sources]))


def _warn_of_empty(labelled: DataFrame, present: list[str], labelling: Labelling, progress: Progress) -> None:
    if labelling.columns:
        sources = labelling.sources(present)
        rows, *counts = labelled.agg(F.count("track"), *map(F.count, sources)).collect()[0]
        empty = (source for source, count in zip(sources.values(), counts, strict=True) if rows and not count)
        labelling.warn_of_empty(empty, progress)
