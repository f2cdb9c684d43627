"""A passage as it is seen from its other end."""

from collections.abc import Iterable

from pyspark.sql import Column
from pyspark.sql import functions as F

ROUNDING = 1e-6  # hundredths of a second: keeps a product of floats from falling just under a whole number


def turned_where(backward: Column, names: Iterable[str], *, whole: Column | None = None) -> list[Column]:
    """These columns, with query and track exchanged in the rows that are `backward`.

    Plays were traced through the query alone, so how much of the track they fill is unknown. The exception is a
    `whole` stretch, of a copy or a song that is held, which plays once on both sides.
    """
    is_whole = F.lit(False) if whole is None else whole
    swaps = [(f"query{ending}", f"track{ending}") for ending in ("", "_node", "_start", "_end")]
    turned = {one: F.col(other) for pair in swaps for one, other in (pair, pair[::-1])}
    turned |= {
        "semitones": 0.0 - F.col("semitones"),
        "tempo": F.round(1 / F.col("tempo"), 4),
        "occurrences": F.array("track_start"),
        "occurrence_ends": F.array("track_end"),
        "seconds_used": F.when(is_whole, F.floor(F.col("seconds_used") * F.col("tempo") * 100 + ROUNDING) / 100),
        "share_of_query": F.when(is_whole, F.col("share_of_track")),
        "share_of_track": F.when(is_whole, F.col("share_of_query")),
    }
    return [F.when(backward, turned.get(name, F.col(name))).otherwise(F.col(name)).alias(name) for name in names]
