"""`--sources`: which tracks the user named. No audio is read.

A relative path that is no track's from here may be the end of one track's path. A path that is a track's is taken
literally, whatever characters it holds. Any other name may be an id or an ISRC, and stands for every track that has it.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial, reduce
from operator import or_
from typing import NamedTuple

from cratedig import storage
from cratedig.errors import CratedigError
from cratedig.index.opened import OpenIndex
from cratedig.index.progress import Progress
from cratedig.index.snapshot import Shard
from cratedig.index.track_ids import name_keys
from cratedig.index.upkeep import Mapper, live_names, map_here, spellings
from cratedig.metadata.table import read_names
from cratedig.metadata.table_paths import key_of, spelling_of, track_endings
from cratedig.storage.globs import WILDCARD, glob_pattern, literal, split_glob
from cratedig.storage.lists import read_entries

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
    by_id: dict[str, int]


def entries_of(sources: Sequence[str]) -> dict[str, str]:
    """The names that are given, or that @LISTs and tables hold: each as a path, and as it is written."""
    return dict(entry for source in sources for entry in _entries(source))


def globs_of(entries: Collection[str]) -> dict[str, str]:
    """A regular expression for each entry that may be a glob."""
    split = {entry: split_glob(storage.normalize(entry)) for entry in entries if WILDCARD.search(entry)}
    return {entry: f"^{literal(top.removesuffix('/'))}/{glob_pattern(glob)}" for entry, (top, glob) in split.items()}


def report_unknown(entries: Mapping[str, str], known: Collection[str], progress: Progress) -> None:
    if unknown := [written for entry, written in entries.items() if entry not in known]:
        problem = f"{len(unknown):,} of the {len(entries):,} sources name no track, or several by the same ending"
        if not known:
            raise CratedigError(f"{problem}, such as {unknown[0]}: give paths as `index` saw them, ids or ISRCs")
        progress.warn(f"{problem}, such as {unknown[0]}")


def report_shared(entries: Mapping[str, str], tracks: Mapping[str, int], progress: Progress) -> None:
    """`tracks` has the number of those that each entry names as an id or an ISRC."""
    if shared := sorted(entry for entry, count in tracks.items() if count > 1):
        progress.warn(
            f"ids or ISRCs that fit several tracks, all of which count: {len(shared):,}, "
            f"such as {entries[shared[0]]}, which fits {tracks[shared[0]]:,}"
        )


def named_in_shards(index: OpenIndex, sources: Sequence[str], mapper: Mapper, progress: Progress) -> list[Named]:
    """One for each shard that holds a named track."""
    if not (entries := entries_of(sources)):
        raise CratedigError(f"{sources[0]} lists no sources")
    readings = defaultdict(list)
    ids = defaultdict(list)
    for entry, written in entries.items():
        for key in name_keys(written):
            ids[key].append(entry)
        readings[storage.normalize(entry), True].append(entry)
        readings[key_of(spelling_of(entry)), False].append(entry)
    shards = index.snapshot.catalog.shards
    fits: list[_Fits] = mapper(partial(_fits_in, index.uri, dict(readings), globs_of(entries), dict(ids)), shards)
    exact = {entry for one in fits for entry in one.whole}
    endings: Counter[str] = Counter()
    identified: Counter[str] = Counter()
    for one in fits:
        identified.update({entry: rows.bit_count() for entry, rows in one.by_id.items() if entry not in exact})
        endings.update({entry: rows.bit_count() for entry, rows in one.by_ending.items()})
    unique = {entry for entry, count in endings.items() if count == 1} - exact - identified.keys()
    globs = {entry for one in fits for entry in one.by_glob} - exact - unique - identified.keys()
    report_unknown(entries, exact | unique | globs | identified.keys(), progress)
    report_shared(entries, identified, progress)
    named = []
    for shard, one in zip(shards, fits, strict=True):
        ways = (one.whole, exact), (one.by_ending, unique), (one.by_glob, globs), (one.by_id, identified.keys())
        if rows := reduce(or_, (rows for way, valid in ways for entry, rows in way.items() if entry in valid), 0):
            named.append(Named(shard, rows, shard.seconds * rows.bit_count() / shard.live_tracks))
    return named


def named_uris(index: OpenIndex, sources: Sequence[str], progress: Progress) -> list[str]:
    return [
        uri
        for named in named_in_shards(index, sources, map_here, progress)
        for row, (uri, _) in enumerate(live_names(index.uri, named.shard))
        if named.rows >> row & 1
    ]


def _entries(source: str) -> Iterator[tuple[str, str]]:
    if source.startswith("@"):
        yield from ((uri, written) for uri, _, written in read_entries(storage.normalize(source[1:])))
    elif source.lower().endswith(TABLES):
        yield from ((name, name) for name in read_names(storage.normalize(source)))
    else:
        yield source, source


def _fits_in(
    root: str,
    readings: Mapping[tuple[str, bool], list[str]],
    globs: Mapping[str, str],
    ids: Mapping[str, list[str]],
    shard: Shard,
) -> _Fits:
    patterns = {entry: re.compile(pattern) for entry, pattern in globs.items()}
    fits = _Fits(*(defaultdict(int) for _ in _Fits._fields))
    for row, (uri, keys) in enumerate(live_names(root, shard)):
        whole = (entry for name in spellings(uri) for entry in readings.get((name, True), ()))
        ends = (entry for end, _ in track_endings(uri, frozenset()) for entry in readings.get((key_of(end), False), ()))
        matching = (entry for entry, pattern in patterns.items() if pattern.match(uri))
        by_id = (entry for key in keys for entry in ids.get(key, ()))
        for way, entries in zip(fits, (whole, ends, matching, by_id), strict=True):
            for entry in entries:
                way[entry] |= 1 << row
    return fits
