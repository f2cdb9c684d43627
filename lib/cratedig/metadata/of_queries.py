"""What a metadata table says of queries, which are in no index."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from cratedig import storage
from cratedig.index.track_ids import id_keys
from cratedig.metadata.table import Warn, read_metadata
from cratedig.metadata.table_paths import key_of, row_endings, spelling_of, track_endings
from cratedig.storage.uris import common_beginning

Row = dict[str, Any]
WHOLE = 2**31 - 1  # what a path that needs no shortening shares with its file


class _Claim(NamedTuple):
    shared: int  # characters at the end of the row's path and the file's; 0 for a row without a path
    path: str
    values: Row


def describe_files(
    table: str, uris: Iterable[str], warn: Warn, known: Mapping[str, Row] | None = None
) -> dict[str, Row]:
    """The tags, `id`, `owner` and further columns of the files that the table names, without blanks.

    A row without a path names the files that are `known` by its `id` or `isrc`.
    """
    files, table = sorted(set(uris)), storage.normalize(table)
    names, claims = _Names(files, known or {}), defaultdict(list)
    unclear = []
    for row in (row for batch in read_metadata(table, warn=warn) for row in batch.to_pylist()):
        shared, fitting = names.fitting(row)
        path, further = row.pop("path") or "", json.loads(row.pop("further") or "{}")
        if len(fitting) > 1 and path:
            unclear.append(path)
            continue
        values = further | {name: value for name, value in row.items() if value is not None}
        for uri in fitting:
            claims[uri].append(_Claim(shared, key_of(spelling_of(path)), values))
    described = {uri: values for uri, some in claims.items() if (values := _merged(some))}
    if unclear:
        warn(f"{table}: rows whose path fits several queries: {len(unclear)}, such as {unclear[0]!r}")
    if unnamed := [uri for uri in files if uri not in described]:
        warn(f"{table}: queries that no row names beyond doubt: {len(unnamed)}, such as {unnamed[0]!r}")
    return described


def _merged(claims: list[_Claim]) -> Row:
    """Of the files elsewhere that end like this one, only the closest is it. Later rows win."""
    most = max(claim.shared for claim in claims)
    closest = [claim for claim in claims if claim.shared == most > 0]
    if most < WHOLE and len({claim.path for claim in closest}) > 1:
        closest = []
    by_id = [claim for claim in claims if not claim.shared]
    return {name: value for claim in (*by_id, *closest) for name, value in claim.values.items()}


class _Names:
    def __init__(self, uris: list[str], known: Mapping[str, Row]) -> None:
        top = common_beginning(uris[0], uris[-1]).rpartition("/")[0] if uris else ""
        roots = frozenset([spelling_of(top)])
        self._by_ending: dict[tuple[str, bool], list[str]] = defaultdict(list)
        self._by_id: dict[str, list[str]] = defaultdict(list)
        self._uris = set(uris)
        for uri in uris:
            for ending, anchored in track_endings(spelling_of(uri), roots):
                self._by_ending[key_of(ending), anchored].append(uri)
            for key in id_keys(known.get(uri, {}).get("id"), known.get(uri, {}).get("isrc")):
                self._by_id[key].append(uri)

    def fitting(self, row: Row) -> tuple[int, list[str]]:
        """The files that the row fits best, and how much of its path they share."""
        ways = self._by_path(row["path"]) if row["path"] else self._by_ids(row)
        return next(((shared, uris) for shared, uris in ways if uris), (0, []))

    def _by_ids(self, row: Row) -> Iterator[tuple[int, list[str]]]:
        return ((0, self._by_id.get(key, [])) for key in id_keys(row["id"], row["isrc"]))

    def _by_path(self, path: str) -> Iterator[tuple[int, list[str]]]:
        if path in self._uris:
            yield WHOLE, [path]
        for dropped, (ending, telling) in enumerate(row_endings(spelling_of(path))):
            for anchored in (True, False) if telling else (True,):
                yield len(ending) if dropped else WHOLE, self._by_ending.get((key_of(ending), anchored), [])
