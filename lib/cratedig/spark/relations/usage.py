"""The columns of network_schema.USED for the network's rows that no matching stands behind."""

from pyspark.sql import Column
from pyspark.sql import functions as F

from cratedig.results import USAGE


def wholly_used(seconds: Column) -> dict[str, Column]:
    """For an exact copy of this length."""
    return {
        "occurrence_ends": F.array(F.round(seconds, 2)),
        "seconds_used": F.floor(seconds * 100) / 100,
        "share_of_query": F.lit(1.0),
        "share_of_track": F.lit(1.0),
    }


def unknown_use() -> dict[str, Column]:
    """For a passage that only a verdict keeps."""
    return {"occurrence_ends": F.lit(None).cast("array<double>")} | dict.fromkeys(USAGE, F.lit(None).cast("double"))
