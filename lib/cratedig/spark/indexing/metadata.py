"""A metadata table laid over the tracks' own tags."""

import functools
import uuid
from collections.abc import Iterable, Iterator, Sequence

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from cratedig import storage
from cratedig.index.track_ids import ID
from cratedig.metadata.table import METADATA_SCHEMA, read_metadata
from cratedig.metadata.table_paths import key_of, row_endings, spelling_of, track_endings
from cratedig.settings import StorageSettings
from cratedig.spark.caching import checkpointed
from cratedig.spark.listing import source_uris
from cratedig.spark.source_ids import id_keys
from cratedig.storage.sources import folder_and_glob

TAGS = [name for name in METADATA_SCHEMA.names if name not in ("path", "further")]
TEXTS = "map<string, string>"
BY_ID, BY_ISRC = 2**20, 2**20 + 1  # how loosely a row without a path fits: more so than any path
WHOLE = 2**31 - 1  # what a path that needs no shortening shares with its track
# `spelling` is a path with its slashes tidied. A row with a `warning` is only a message from the reader.
ROWS = pa.schema([*METADATA_SCHEMA, ("row", pa.int64()), ("spelling", pa.string()), ("warning", pa.string())])
# A row's path less so many `dropped` folders. `key` ignores case and Unicode form. One that is not `telling` names only
# a track whose whole path from its source it is.
ENDINGS = pa.schema(
    {"spelling": pa.string(), "ending": pa.string(), "key": pa.string(), "dropped": pa.int32(), "telling": pa.bool_()}
)
# Every ending of a track's URI. One is `anchored` if it is the whole URI or the path from a source.
NAMES = pa.schema([("uri", pa.string()), ("name", pa.string()), ("key", pa.string()), ("anchored", pa.bool_())])
RESOLVED = ("path", *TAGS, "further", "row", "warning", "misfit", "tracks", "uri", "contested")


def apply_metadata(
    spark: SparkSession, tracks: DataFrame, table_uri: str, sources: Sequence[str]
) -> tuple[DataFrame, list[str]]:
    """`tracks` with the table's values in place of their tags, and warnings about the table.

    Pass every track of the index, since a name counts only if it is unique among them. A row that names no track or
    several changes nothing. A row without a path is for every track that has its id, or else its ISRC. Where rows
    disagree, the more exact name wins, and then the later row.
    """
    table_uri = storage.normalize(table_uri)
    read = functools.partial(_read_rows, uri=table_uri, settings=storage.configured(), call=uuid.uuid4().hex)
    rows = spark.range(1, numPartitions=1).mapInArrow(read, from_arrow_schema(ROWS))
    roots = frozenset(spelling_of(folder_and_glob(uri)[0]).rstrip("/") for uri in source_uris(sources))
    names = tracks.select("uri").mapInArrow(functools.partial(_list_names, roots=roots), from_arrow_schema(NAMES))
    rows = checkpointed(rows)
    has_path = F.col("path").isNotNull()
    by_path, by_id = _resolve(rows.where(has_path), names), _resolve_ids(rows.where(~has_path), tracks)
    resolved = by_path.unionByName(by_id).persist()
    is_clear = (F.col("tracks") == 1) | (F.col("misfit") >= BY_ID)
    values = _merge(resolved.where(is_clear & ~F.col("contested")))
    laid_over = {name: F.coalesce(f"table_{name}", name) for name in TAGS} | {"further": _further()}
    if "from_table" in tracks.columns:
        given = F.array_compact(F.array(*(F.when(F.col(f"table_{name}").isNotNull(), name) for name in TAGS)))
        laid_over["from_table"] = F.array_union("from_table", given)
    tagged = tracks.join(values, "uri", "left").withColumns(laid_over).select(*tracks.columns)
    return tagged, _warnings(table_uri, resolved, values)


def _resolve(rows: DataFrame, names: DataFrame) -> DataFrame:
    """Each row with how many `tracks` its path fits best, how loosely (`misfit`), and the `uri` of one of them."""
    endings = rows.select("spelling").dropna().distinct().mapInArrow(_list_endings, from_arrow_schema(ENDINGS))
    # Counting before the join keeps a name that a thousand albums share, such as 01.mp3, from multiplying rows.
    named = names.groupBy("key", "name", "anchored").agg(F.count("*").alias("tracks"), F.min("uri").alias("uri"))
    # Another machine's spelling of a name says nothing about which of two tracks is meant.
    is_respelt = (F.col("name") != F.col("ending")) & (F.col("dropped") == 0)
    misfit = 4 * F.col("dropped") + 2 * is_respelt.cast("int") + (~F.col("anchored")).cast("int")
    shared = F.when(F.col("dropped") > 0, F.length("key")).otherwise(WHOLE).alias("shared")
    fits = (
        endings.join(named, "key", "inner")
        .where(F.col("telling") | F.col("anchored"))
        .groupBy("spelling", misfit.alias("misfit"), shared)
        .agg(F.sum("tracks").alias("tracks"), F.min("uri").alias("uri"))
        .withColumn("place", F.row_number().over(Window.partitionBy("spelling").orderBy("misfit")))
        .where(F.col("place") == 1)
    )
    return rows.join(_closest_claims(fits), "spelling", "left").select(*RESOLVED)


def _resolve_ids(rows: DataFrame, tracks: DataFrame) -> DataFrame:
    """The same for rows without a path, once for each track that they fit. `path` is then the name that they give."""
    misfit = F.when(F.col("key").startswith(ID), BY_ID).otherwise(BY_ISRC).alias("misfit")
    known = tracks.select("uri", F.explode(id_keys()).alias("key"))
    of_row = Window.partitionBy("row")
    fits = (
        rows.select("row", F.explode(id_keys()).alias("key"))
        .join(known, "key", "inner")
        .select("row", "uri", misfit)
        .withColumn("best", F.min("misfit").over(of_row))
        .where(F.col("misfit") == F.col("best"))
        .withColumn("tracks", F.count("*").over(of_row))
    )
    is_by_isrc = F.col("misfit").eqNullSafe(BY_ISRC)
    named = {
        "path": F.when(is_by_isrc, F.col("isrc")).otherwise(F.coalesce("id", "isrc")),
        "isrc": F.when(~is_by_isrc, F.col("isrc")),  # the track keeps its own spelling
        "contested": F.lit(False),
    }
    return rows.join(fits, "row", "left").withColumns(named).select(*RESOLVED)


def _further() -> Column:
    """A track's further columns under those of its rows. The keys are sorted, so that equal values give equal text."""

    def laid_over(under: Column, row: Column) -> Column:
        return F.map_zip_with(under, F.from_json(row["further"], TEXTS), lambda _, old, new: F.coalesce(new, old))

    merged = F.aggregate("table_further", F.from_json(F.coalesce("further", F.lit("{}")), TEXTS), laid_over)
    text = F.to_json(F.map_from_entries(F.sort_array(F.map_entries(merged))))
    return F.when(F.size("table_further") > 0, text).otherwise(F.col("further"))


def _closest_claims(fits: DataFrame) -> DataFrame:
    """Of the files elsewhere that end like one track, only the closest is it. Equally close ones are `contested`."""
    claims = Window.partitionBy("uri", F.col("tracks") == 1)
    closest = fits.withColumn("most", F.max("shared").over(claims)).where(
        (F.col("shared") == F.col("most")) | (F.col("tracks") > 1)
    )
    path = F.lower("spelling")
    return closest.withColumn(
        "contested", (F.col("shared") < WHOLE) & (F.min(path).over(claims) != F.max(path).over(claims))
    )


def _merge(matched: DataFrame) -> DataFrame:
    """One row per track: `table_artist` and so on, and whether its rows `disagree`."""
    precedence = F.struct("misfit", (-F.col("row")).alias("later"))
    disagreements = [F.min(tag) != F.max(tag) for tag in TAGS]
    further = F.when(F.col("further").isNotNull(), F.struct(precedence.alias("precedence"), "further"))
    return matched.groupBy("uri").agg(
        F.sort_array(F.collect_list(further), asc=False).alias("table_further"),  # the winner comes last
        *(F.min_by(tag, F.when(F.col(tag).isNotNull(), precedence)).alias(f"table_{tag}") for tag in TAGS),
        F.greatest(*disagreements).alias("disagree"),
    )


def _warnings(table_uri: str, resolved: DataFrame, values: DataFrame) -> list[str]:
    problem = (
        F.when(F.col("warning").isNotNull(), F.col("warning"))
        .when(F.col("tracks").isNull(), "rows that match no track")
        .when(
            (F.col("tracks") > 1) & (F.col("misfit") >= BY_ID), "tracks that share a row's id or ISRC, and all get it"
        )
        .when(F.col("tracks") > 1, "rows whose path fits several tracks, and needs more of its folders")
        .when(F.col("contested"), "rows of different files that fit one track equally well")
    )
    conflicts = values.where("disagree").select(F.lit("tracks whose rows disagree"), "uri", F.lit(0))
    problems = resolved.select(problem.alias("problem"), "path", "row").union(conflicts).where("problem is not null")
    example = F.min_by("path", F.struct("row", "path"))
    summary = problems.groupBy("problem").agg(F.count("*").alias("cases"), example.alias("example"), F.min("row"))
    return sorted(
        text if row is None else f"{table_uri}: {text}: {cases}, such as {path or ''!r}"
        for text, cases, path, row in summary.collect()
    )


def _read_rows(
    _: Iterable[pa.RecordBatch], *, uri: str, settings: StorageSettings, call: str
) -> Iterator[pa.RecordBatch]:
    """`call` makes each plan differ, or Spark would answer from its cache although the table has been edited."""
    storage.configure(settings)
    warnings: list[str] = []
    count = 0
    for batch in read_metadata(uri, warn=warnings.append):
        spellings = [spelling_of(path or "") for path in batch["path"].to_pylist()]
        added = [range(count, count + len(batch)), spellings, [None] * len(batch)]
        yield pa.record_batch([*batch.columns, *added], schema=ROWS)
        count += len(batch)
    yield pa.RecordBatch.from_pylist([{"warning": warning} for warning in warnings], ROWS)


def _list_names(batches: Iterable[pa.RecordBatch], *, roots: frozenset[str]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        names = [
            (uri, name, key_of(name), anchored)
            for uri in batch["uri"].to_pylist()
            for name, anchored in track_endings(spelling_of(uri), roots)
        ]
        if names:
            yield pa.record_batch(list(zip(*names, strict=True)), schema=NAMES)


def _list_endings(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        endings = [
            (spelling, ending, key_of(ending), dropped, telling)
            for spelling in batch["spelling"].to_pylist()
            for dropped, (ending, telling) in enumerate(row_endings(spelling))
        ]
        if endings:
            yield pa.record_batch(list(zip(*endings, strict=True)), schema=ENDINGS)
