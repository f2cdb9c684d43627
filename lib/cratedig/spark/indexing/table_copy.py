"""A metadata table that only the driver may have, copied to where every executor can read it."""

import uuid
from collections.abc import Sequence
from pathlib import PurePath

from pyspark.sql import DataFrame

from cratedig import storage
from cratedig.errors import CratedigError
from cratedig.spark.executors import is_local
from cratedig.spark.indexing.metadata import apply_metadata
from cratedig.spark.tasks import plain_errors


def apply_shared_metadata(
    tracks: DataFrame, table: str, sources: Sequence[str], scratch: str
) -> tuple[DataFrame, list[str]]:
    """`apply_metadata` by way of a copy in the folder `scratch`. Messages name the user's files."""
    spark, table = tracks.sparkSession, storage.normalize(table)
    if is_local(spark.sparkContext.master) or storage.is_s3(table):
        return apply_metadata(spark, tracks, table, sources)
    whole = storage.stat(table)
    parts = [whole] if whole else [info for info in storage.list_objects(table) if _is_part(info.uri)]
    # Named as saved work is, so that vacuum deletes what a killed run leaves; and numbered, since later rows win.
    stem, ending = uuid.uuid4().hex[:24], "".join(PurePath(table).suffixes[-2:]) if whole else ".parquet"
    originals = {storage.join(scratch, f"{stem}{number:08x}{ending}"): info for number, info in enumerate(parts)}
    for copy, info in originals.items():
        with storage.local_copy(info) as path:
            storage.upload(path, copy)

    def restored(message: str) -> str:
        for copy, info in originals.items():
            message = message.replace(copy, info.uri)
        return message.replace(scratch, table)

    try:
        with plain_errors():
            tagged, warnings = apply_metadata(spark, tracks, next(iter(originals)) if whole else scratch, sources)
    except CratedigError as error:
        raise type(error)(restored(str(error))) from error
    return tagged, list(map(restored, warnings))


def _is_part(uri: str) -> bool:
    name = uri.rpartition("/")[2]
    return name.endswith(".parquet") and not name.startswith((".", "_"))
