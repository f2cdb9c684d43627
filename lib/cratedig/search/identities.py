"""The last step of every search: whose recordings its rows name. `spark.identities` does it for DataFrames."""

import json
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from cratedig import storage
from cratedig.errors import UsageError
from cratedig.index.progress import Progress
from cratedig.index.tag_schema import TAGS
from cratedig.metadata.headings import further_name
from cratedig.results import IDENTITY

if TYPE_CHECKING:
    from cratedig.search.handle import Index

Row = dict[str, Any]
Source = tuple[str, str]  # "query" or "track", and a field of that side


@dataclass(frozen=True)
class Labelling:
    """`--metadata`, a table that describes the queries, and each `--column`."""

    metadata: str | None = None
    columns: tuple[str, ...] = ()

    @classmethod
    def of(cls, metadata: str | os.PathLike[str] | None = None, columns: str | Sequence[str] = ()) -> "Labelling":
        """Whatever is wrong with the arguments shows here, before the search."""
        names = tuple(dict.fromkeys(map(further_name, [columns] if isinstance(columns, str) else columns)))
        if "" in names:
            raise UsageError("a column needs a name with a letter or a digit in it")
        if metadata is None:
            return cls(None, names)
        from cratedig.metadata.table import read_metadata

        table = storage.normalize(os.fspath(metadata))
        next(read_metadata(table, warn=lambda _: None), None)
        return cls(table, names)

    def sources(self, present: Collection[str]) -> dict[str, Source]:
        """The columns to fill in a table that has these. A track's `tempo` becomes `track_tempo`, as one is there."""
        found = {name: ("track", name) for name in IDENTITY} | {f"query_{name}": ("query", name) for name in IDENTITY}
        for name in self.columns:
            source = ("query", name.removeprefix("query_")) if name.startswith("query_") else ("track", name)
            if source not in found.values():
                found[f"{source[0]}_{name}" if name in present else name] = source
        return found

    def warn_of_empty(self, empty: Iterable[Source], progress: Progress) -> None:
        for side, field in empty:
            if field not in IDENTITY:
                progress.warn(f"no {side} in these results has a value in a column called {field!r}")


PLAIN = Labelling()


def with_identities(
    index: "Index", results: pa.Table, labelling: Labelling = PLAIN, progress: Progress | None = None
) -> pa.Table:
    """Any table with `query` and `track`, with the ids, ISRCs and owners of both, and then the further columns.

    A metadata table counts first, then the index, and then the `query_isrc` that a row has from its file's tags.
    """
    progress = progress or Progress()
    queries, tracks = results["query"].to_pylist(), results["track"].to_pylist()
    tagged = results["query_isrc"].to_pylist() if "query_isrc" in results.column_names else ()
    isrcs = {uri: isrc for uri, isrc in zip(queries, tagged, strict=False) if isrc}
    indexed = indexed_fields(index, {*queries, *filter(None, tracks)})
    own = {uri: indexed.get(uri, {}) for uri in queries}
    own = {uri: fields | {"isrc": fields.get("isrc") or isrcs.get(uri)} for uri, fields in own.items()}
    asked = described(own, labelling, progress)
    # A track that is not in the index is another query of the same batch.
    sides: dict[str, list[Row | None]] = {
        "query": [asked[uri] for uri in queries],
        "track": [indexed.get(uri) or asked.get(uri) for uri in tracks],
    }
    empty = []
    for name, (side, field) in labelling.sources(results.column_names).items():
        values = pa.array([_text((fields or {}).get(field)) for fields in sides[side]], pa.string())
        place = results.schema.get_field_index(name)
        results = results.append_column(name, values) if place < 0 else results.set_column(place, name, values)
        empty += [(side, field)] * (values.null_count == len(values) and any(tracks))
    labelling.warn_of_empty(empty, progress)
    return results


def indexed_fields(index: "Index", uris: Collection[str]) -> dict[str, Row]:
    """The tags, `id`, `owner` and further columns of those that are tracks."""
    found = {}
    for shard in index.snapshot.catalog.shards:
        tracks = index._warm_shards.tracks(shard).select(["uri", *TAGS.names])
        for place, uri in enumerate(tracks["uri"].to_pylist()):
            if uri in uris:
                (row,) = tracks.slice(place, 1).to_pylist()
                found[uri] = json.loads(row.pop("further") or "{}") | row
    return found


def described(queries: Mapping[str, Row], labelling: Labelling, progress: Progress) -> dict[str, Row]:
    """What is known of each query, under what the metadata table says."""
    if not labelling.metadata:
        return dict(queries)
    from cratedig.metadata.of_queries import describe_files

    said = describe_files(labelling.metadata, queries, progress.warn, queries)
    return {uri: fields | said.get(uri, {}) for uri, fields in queries.items()}


def _text(value: object) -> str | None:
    return None if value is None else str(value)
