"""A row as it is seen from its other end. `spark.relations.turning` does it for DataFrames."""

from typing import Any

from cratedig.results import USAGE

Row = dict[str, Any]
OTHER_SIDE = {"query": "track", "track": "query"}


def turned(row: Row) -> Row:
    """With every `query…` and `track…` exchanged."""
    return {OTHER_SIDE.get(name[:5], name[:5]) + name[5:]: value for name, value in row.items()}


def turned_passage(passage: Row) -> Row:
    """Plays were traced through the query alone, so how much of the track they fill is unknown."""
    semitones, tempo, start, end = (passage[name] for name in ("semitones", "tempo", "track_start", "track_end"))
    return turned(passage) | {
        "semitones": semitones and -semitones,
        "tempo": tempo and round(1 / tempo, 4),
        "count": 1,
        "occurrences": [] if start is None else [start],
        "occurrence_ends": [] if end is None else [end],
        **dict.fromkeys(USAGE),
    }
