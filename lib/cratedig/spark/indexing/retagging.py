"""New tags for tracks that the index has, without losing what a metadata table said of them."""

from collections import Counter
from collections.abc import Iterator

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cratedig.audio.decode import read_texts
from cratedig.audio.tags import Tags
from cratedig.errors import StorageError, UnusableAudioError
from cratedig.index import schema
from cratedig.index.fingerprinting import audio_file
from cratedig.index.labels import UNREAD_SHEETS, label_track
from cratedig.index.progress import MOST_NAMED, Progress
from cratedig.index.snapshot import Catalog
from cratedig.index.tag_schema import OF_TABLES, TAGS
from cratedig.spark.caching import checkpointed
from cratedig.spark.queries import reading_tasks
from cratedig.spark.tasks import Row, map_rows, new_tally, watching
from cratedig.storage import ObjectInfo

OF_FILES = (*Tags._fields, *schema.LABELS.names)  # what reading a file's tags and cue sheet gives
EDITED = (*TAGS.names, *schema.LABELS.names)  # what a run can change of a track whose audio stays
# A row with a `reason` could not be read, and has nothing else.
REREAD = pa.schema([*map(schema.DESCRIBED.field, ("uri", *OF_FILES)), ("reason", pa.string())])


def reread_tags(tracks: DataFrame, count: int, catalog: Catalog, progress: Progress) -> tuple[DataFrame, int]:
    """The REREAD rows of those among `count` stored tracks that could be read, and how many could not."""
    tally = new_tally(tracks.sparkSession)

    def read(rows: Iterator[Row]) -> Iterator[Row]:
        for row in rows:
            yield _reread(row, catalog)
            tally.add(Counter(files=1))

    files = tracks.select(*schema.OBJECT.names, "seconds", "code_page")
    progress.start("Reading tags", count)
    with watching(tally, progress):
        reread = checkpointed(map_rows(files.repartition(reading_tasks(tracks.sparkSession, count)), read, REREAD))
    failures = reread.select("uri", "reason").dropna()
    if failed := failures.count():
        for uri, reason in failures.orderBy("uri").limit(MOST_NAMED).collect():
            progress.warn(f"{uri} keeps its tags: {reason}")
    return reread.where(F.col("reason").isNull()).drop("reason"), failed


def _reread(track: Row, catalog: Catalog) -> Row:
    uri, sheets = track["uri"], Counter[str]()
    try:
        with audio_file(ObjectInfo(uri, track["size"], track["version"]), catalog.limits) as path:
            texts = read_texts(path, catalog.limits)
    except (UnusableAudioError, StorageError) as error:
        return {"uri": uri, "reason": str(error)}
    # A code page that the user once named must not give way to a guess.
    labels = label_track(uri, track["seconds"], texts, catalog.code_page or track["code_page"] or "", sheets)
    if sheets[UNREAD_SHEETS]:
        return {"uri": uri, "reason": "storage failed on its cue sheet"}
    return {"uri": uri, **{name: labels[name] for name in OF_FILES}}


def with_reread_tags(stored: DataFrame, reread: DataFrame) -> DataFrame:
    """`stored` has its EDITED columns once more, in the struct `before`."""
    joined = stored.join(reread.select("uri", F.struct(*OF_FILES).alias("now")), "uri", "left")
    now = {name: _under_table(name, F.col(f"now.{name}")) for name in Tags._fields}
    now |= {name: F.col(f"now.{name}") for name in schema.LABELS.names}
    was_read = F.col("now").isNotNull()
    columns = {name: F.when(was_read, value).otherwise(F.col(name)) for name, value in now.items()}
    return joined.withColumns(columns).drop("now")


def with_earlier_tags(decoded: DataFrame, earlier: DataFrame) -> DataFrame:
    """Decoded files with what is to stay of the tracks that they replace.

    `earlier` has the `uri` of the file, the track's `before` and `earlier_digest`, and whether it is `untouched`.
    """
    untouched, is_same_audio = F.col("untouched"), F.col("digest") == F.col("earlier_digest")
    columns = {name: F.when(is_same_audio, _under_table(name, F.col(name))) for name in Tags._fields}
    columns |= {name: F.when(F.col("before").isNotNull(), F.col(f"before.{name}")) for name in OF_TABLES}
    given, ids = F.col("before.from_table"), F.array(*map(F.lit, OF_TABLES))
    columns["from_table"] = F.when(is_same_audio, given).when(given.isNotNull(), F.array_intersect(given, ids))
    kept = {
        name: F.when(untouched, F.col(f"before.{name}")).otherwise(value.otherwise(F.col(name)))
        for name, value in columns.items()
    }
    return decoded.join(earlier, "uri", "left").withColumns(kept).select(*decoded.columns)


def _under_table(name: str, from_file: Column) -> Column:
    """Formats 1 and 2 do not say what a table set. There a value stays unless the file has another."""
    given, before = F.col("before.from_table"), F.col(f"before.{name}")
    return (
        F.when(given.isNull(), F.coalesce(from_file, before))
        .when(F.array_contains(given, name), before)
        .otherwise(from_file)
    )
