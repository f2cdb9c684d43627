"""What the index knows of the files that rows and verdicts name, under their old names too."""

from collections.abc import Iterable

import pyarrow as pa

from cratedig.index import schema
from cratedig.index.files import read_parquet
from cratedig.index.verdicts import Entry
from cratedig.results import IDENTITY
from cratedig.review.scratch import Scratch
from cratedig.search.handle import Index

TRACKS = pa.schema(map(schema.TRACKS.field, ("uri", "digest", "artist", "title", "year", *IDENTITY, "removed")))
# `files` has a row for each `name` of a recording that is still in the index, with the `uri` that it has now.
FILES = """
CREATE TABLE recordings AS
SELECT DISTINCT ON (digest) digest, uri, artist, title, year, id, isrc, owner FROM tracks WHERE NOT removed
ORDER BY digest, year NULLS LAST, uri;

CREATE TABLE files AS
SELECT uri AS name, digest, uri, artist, title, year, id, isrc, owner FROM tracks WHERE NOT removed;

INSERT INTO files
SELECT DISTINCT ON (gone.uri) gone.uri, recordings.*
FROM tracks gone JOIN recordings USING (digest) ANTI JOIN files ON files.name = gone.uri
WHERE gone.removed;

DROP TABLE tracks;
"""


class TrackTables:
    def __init__(self, scratch: Scratch, index: Index) -> None:
        self._scratch = scratch
        stored = (read_parquet(index.uri, shard.tracks, TRACKS.names) for shard in index.snapshot.catalog.shards)
        scratch.create("tracks", TRACKS, (schema.completed(tracks, TRACKS) for tracks in stored))
        scratch.run(FILES)

    def digests(self, uris: Iterable[str]) -> dict[str, int]:
        return {row["name"]: row["digest"] for row in self._among("files", "name", pa.array(uris, pa.string()))}

    def identities(self, uris: Iterable[str]) -> dict[str, dict[str, str | None]]:
        rows = self._among("files", "name", pa.array(uris, pa.string()))
        return {row["name"]: {name: row[name] for name in IDENTITY} for row in rows}

    def current_names(self, entries: Iterable[Entry]) -> list[tuple[str, str]]:
        """Each entry's query and track as they are called now. A file that has left the index keeps its last name."""
        ends = [((entry.query, entry.query_digest), (entry.track, entry.track_digest)) for entry in entries]
        named = self._among("files", "name", pa.array([uri for pair in ends for uri, _ in pair], pa.string()))
        stayed = {(row["name"], row["digest"]): row["uri"] for row in named}
        digests = pa.array([digest for pair in ends for _, digest in pair], pa.int64())
        moved = {row["digest"]: row["uri"] for row in self._among("recordings", "digest", digests)}

        def now(end: tuple[str, int | None]) -> str:
            return stayed.get(end) or moved.get(end[1]) or end[0]

        return [(now(query), now(track)) for query, track in ends]

    def _among(self, table: str, column: str, values: pa.Array) -> list[dict]:
        wanted = pa.table({column: values})
        self._scratch.create("wanted", wanted.schema, [wanted])
        return self._scratch.run(f"FROM {table} SEMI JOIN wanted USING ({column})")
