"""Which pairs under review the names in a table stand for."""

import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa

from cratedig.index.track_ids import plain_isrc
from cratedig.review.filters import PLAIN_ISRCS
from cratedig.review.scratch import Row, Scratch

# As in `evaluate`, a name stands for any path that ends in it, with or without the extension. File names narrow the
# search by an equality, and `misfit` then ranks what is left: 0 is the path itself, 1 its end, 2 its end in any case.
# An id or an ISRC fits as well as the end of a path, so a name that is both of different files is not guessed at.
FITTING = rf"""
CREATE OR REPLACE TEMP MACRO plain(uri) AS nfc_normalize(replace(uri, '\', '/'));
CREATE OR REPLACE TEMP MACRO stem(uri) AS regexp_replace(uri, '\.[^./]*$', '');
CREATE OR REPLACE TEMP MACRO file_name(uri) AS lower(string_split(uri, '/')[-1]);
CREATE OR REPLACE TEMP MACRO ends_in(uri, tail) AS
    ends_with('/' || uri, '/' || tail) OR ends_with('/' || stem(uri), '/' || tail);

CREATE OR REPLACE TABLE fitting AS
WITH spellings AS (
    SELECT DISTINCT unnest([query, track, query, track]) AS uri,
        unnest([query, track, found_query, found_track]) AS spelling
    FROM pairs
), paths AS (
    SELECT uri, spelling, plain(spelling) AS path, unnest([file_name(path), stem(file_name(path))]) AS file
    FROM spellings
)
SELECT name, uri, min(CASE WHEN spelling = name THEN 0 WHEN ends_in(path, tail) THEN 1 ELSE 2 END) AS misfit
FROM paths JOIN names ON file = file_name(tail)
WHERE spelling = name OR ends_in(lower(path), lower(tail))
GROUP BY name, uri;

INSERT INTO fitting
WITH ends AS (
    SELECT query AS uri, query_id AS id, query_isrc AS isrc FROM pairs
    UNION SELECT track, track_id, track_isrc FROM pairs
), isrcs AS (
    SELECT uri, unnest({PLAIN_ISRCS.format("ends.isrc")}) AS isrc FROM ends
), known AS (
    SELECT name, uri FROM ends JOIN names ON id = name
    UNION SELECT name, uri FROM isrcs JOIN names USING (isrc)
)
SELECT name, uri, 1 FROM known ANTI JOIN fitting USING (name, uri);

WITH both_ways AS (
    SELECT line, query, track, false AS swapped FROM named UNION ALL SELECT line, track, query, true FROM named
), found AS (
    SELECT line, swapped, pairs.*, (q.misfit + t.misfit) * 2 + swapped::INTEGER AS misfit
    FROM both_ways JOIN fitting q ON q.name = both_ways.query JOIN fitting t ON t.name = both_ways.track
    JOIN pairs ON pairs.query = q.uri AND pairs.track = t.uri
)
FROM found QUALIFY misfit = min(misfit) OVER (PARTITION BY line) ORDER BY line, query, track
"""


class Fit(NamedTuple):
    pair: Row
    swapped: bool  # the table's query is the pair's track


def fitting_pairs(scratch: Scratch, named: Sequence[tuple[str, str]]) -> list[list[Fit]]:
    """For each query and track, the pairs that they fit best, in either order."""
    names = sorted({name for pair in named for name in pair})
    for title, table in {
        "names": pa.table(
            {
                "name": pa.array(names, pa.string()),
                "tail": pa.array(map(_tail, names), pa.string()),
                "isrc": pa.array(map(plain_isrc, names), pa.string()),
            }
        ),
        "named": pa.table(
            {
                "line": pa.array(range(len(named)), pa.int64()),
                "query": pa.array([query for query, _ in named], pa.string()),
                "track": pa.array([track for _, track in named], pa.string()),
            }
        ),
    }.items():
        scratch.create(title, table.schema, [table])
    fits: list[list[Fit]] = [[] for _ in named]
    for row in scratch.run(FITTING):
        fits[row["line"]].append(Fit(row, row["swapped"]))
    return fits


def _tail(name: str) -> str:
    path = unicodedata.normalize("NFC", name).replace("\\", "/").lstrip("/")
    while path.startswith(("./", "../")):
        path = path.partition("/")[2]
    return path
