"""A passage as it is seen from its other end."""

from collections.abc import Iterable

from pyspark.sql import Column
from pyspark.sql import functions as F


def turned_where(backward: Column, names: Iterable[str]) -> list[Column]:
    """These columns, with query and track exchanged in the rows that are `backward`."""
    swaps = [(f"query{ending}", f"track{ending}") for ending in ("", "_node", "_start", "_end")]
    turned = {one: F.col(other) for pair in swaps for one, other in (pair, pair[::-1])}
    turned |= {
        "semitones": 0.0 - F.col("semitones"),
        "tempo": F.round(1 / F.col("tempo"), 4),
        "occurrences": F.array("track_start"),
    }
    return [F.when(backward, turned.get(name, F.col(name))).otherwise(F.col(name)).alias(name) for name in names]
