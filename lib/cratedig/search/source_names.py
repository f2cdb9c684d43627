"""`--sources`: which tracks the user named. No audio is read.

A relative path that is no track's from here may be the end of one track's path. A path that is a track's is taken
literally, whatever characters it holds.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial, reduce
from operator import or_
from typing import NamedTuple

from cratedig import storage
from cratedig.errors import CratedigError
from cratedig.index.files import read_parquet
from cratedig.index.opened import OpenIndex
from cratedig.index.progress import Progress
from cratedig.index.snapshot import Shard
from cratedig.index.upkeep import Mapper, spellings
from cratedig.metadata.table import read_names
from cratedig.metadata.table_paths import key_of, spelling_of, track_endings
from cratedig.storage.globs import WILDCARD, glob_pattern, literal, split_glob
from cratedig.storage.lists import read_list

TABLES = (".csv", ".tsv", ".txt", ".parquet", ".xml")


class Named(NamedTuple):
    """Some tracks of a shard. They take a bit each, so the driver can hold them beside the shard's entry."""

    shard: Shard
    rows: int  # bit n is set if the shard's nth live track is named
    seconds: float  # if they are as long as the others


class _Fits(NamedTuple):
    """In one shard, the rows that each entry names in each way."""

    whole: dict[str, int]
    by_ending: dict[str, int]
    by_glob: dict[str, int]


def entries_of(sources: Sequence[str]) -> list[str]:
    """The paths, folders and globs that are given, or that @LISTs and tables hold."""
    return list(dict.fromkeys(entry for source in sources for entry in _entries(source)))


def globs_of(entries: Sequence[str]) -> dict[str, str]:
    """A regular expression for each entry that may be a glob."""
    split = {entry: split_glob(storage.normalize(entry)) for entry in entries if WILDCARD.search(entry)}
    return {entry: f"^{literal(top.removesuffix('/'))}/{glob_pattern(glob)}" for entry, (top, glob) in split.items()}


def report_unknown(entries: Sequence[str], known: Collection[str], progress: Progress) -> None:
    if unknown := [entry for entry in entries if entry not in known]:
        problem = f"{len(unknown):,} of the {len(entries):,} sources name no track, or several by the same ending"
        if not known:
            raise CratedigError(f"{problem}, such as {unknown[0]}: give paths as `index` saw them")
        progress.warn(f"{problem}, such as {unknown[0]}")


def named_in_shards(index: OpenIndex, sources: Sequence[str], mapper: Mapper, progress: Progress) -> list[Named]:
    """One for each shard that holds a named track."""
    if not (entries := entries_of(sources)):
        raise CratedigError(f"{sources[0]} lists no sources")
    readings = defaultdict(list)
    for entry in entries:
        readings[storage.normalize(entry), True].append(entry)
        readings[key_of(spelling_of(entry)), False].append(entry)
    shards = index.snapshot.catalog.shards
    fits: list[_Fits] = mapper(partial(_fits_in, index.uri, dict(readings), globs_of(entries)), shards)
    exact = {entry for one in fits for entry in one.whole}
    endings: Counter[str] = Counter()
    for one in fits:
        endings.update({entry: rows.bit_count() for entry, rows in one.by_ending.items()})
    unique = {entry for entry, count in endings.items() if count == 1} - exact
    globs = {entry for one in fits for entry in one.by_glob} - exact - unique
    report_unknown(entries, exact | unique | globs, progress)
    named = []
    for shard, one in zip(shards, fits, strict=True):
        ways = (one.whole, exact), (one.by_ending, unique), (one.by_glob, globs)
        if rows := reduce(or_, (rows for way, valid in ways for entry, rows in way.items() if entry in valid), 0):
            named.append(Named(shard, rows, shard.seconds * rows.bit_count() / shard.live_tracks))
    return named


def _entries(source: str) -> Iterator[str]:
    if source.startswith("@"):
        yield from (uri for uri, _ in read_list(storage.normalize(source[1:])))
    elif source.lower().endswith(TABLES):
        yield from read_names(storage.normalize(source))
    else:
        yield source


def _fits_in(
    root: str, readings: Mapping[tuple[str, bool], list[str]], globs: Mapping[str, str], shard: Shard
) -> _Fits:
    tracks = read_parquet(root, shard.tracks, ["uri", "removed"])
    patterns = {entry: re.compile(pattern) for entry, pattern in globs.items()}
    fits = _Fits(defaultdict(int), defaultdict(int), defaultdict(int))
    for row, uri in enumerate(tracks["uri"].filter(~tracks["removed"].to_numpy()).to_pylist()):
        whole = (entry for name in spellings(uri) for entry in readings.get((name, True), ()))
        ends = (entry for end, _ in track_endings(uri, frozenset()) for entry in readings.get((key_of(end), False), ()))
        matching = (entry for entry, pattern in patterns.items() if pattern.match(uri))
        for way, entries in zip(fits, (whole, ends, matching), strict=True):
            for entry in entries:
                way[entry] |= 1 << row
    return fits
