"""Removing tracks, compacting shards and checking files. The work on each shard goes through a `Mapper`."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import PurePosixPath
from typing import Any

import msgspec
from msgspec.structs import replace

from cratedig import storage
from cratedig.errors import CratedigError, DamagedIndexError
from cratedig.index import schema, verdicts
from cratedig.index.cells import forget_saved_cells, lacking_cells, with_cells
from cratedig.index.files import StoredFile, check_file, read_parquet
from cratedig.index.fingerprinting import Recording
from cratedig.index.opened import OpenIndex
from cratedig.index.runs import leased_run
from cratedig.index.shard_reader import ShardReader
from cratedig.index.shard_writer import edit_shard, write_shard
from cratedig.index.snapshot import Shard, commit, require_snapshot
from cratedig.index.track_ids import id_keys, name_keys
from cratedig.settings import FingerprintSettings
from cratedig.storage.uris import FILE_SCHEME, from_path, to_path

# `map`, here or on Spark. Items and results are small, and there are about as many as there are shards.
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]
# A shard under this share of index.shard_hours is worth merging.
SMALL_SHARE = 0.5


class Removal(msgspec.Struct):
    snapshot: int
    removed: int


class Compaction(msgspec.Struct):
    snapshot: int
    shards_before: int
    shards_after: int
    dropped_tracks: int
    shards_given_cells: int = 0  # without being rewritten


def map_here(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    return [function(item) for item in items]


def remove(index: OpenIndex, tracks: Sequence[str] | Mapping[str, str], mapper: Mapper = map_here) -> Removal:
    """Remove tracks named by URI, by a folder above them, or by a unique file name, id or ISRC: all, or on error none.

    A mapping gives the URI that each name stands for if it is a path.
    """
    names = dict(tracks) if isinstance(tracks, Mapping) else {name: storage.normalize(name) for name in tracks}
    with leased_run(index.uri, "remove") as run:
        base = require_snapshot(index.uri)
        found = mapper(partial(_find_named, index.uri, names), base.catalog.shards)
        paths = {names[name] for fits in found for name, (is_path, _) in fits.items() if is_path}
        called: dict[str, list[str]] = {name: [] for name in names if names[name] not in paths}
        for fits in found:
            for name in fits.keys() & called.keys():
                called[name] += fits[name][1]
        for name, uris in sorted(called.items()):
            if not uris:
                raise CratedigError(f"{name} is not in {index.uri}; nothing was removed")
            if len(uris) > 1:
                raise CratedigError(
                    f"{len(uris)} tracks are called {name}, such as {' and '.join(sorted(uris)[:2])}: "
                    "give the whole path; nothing was removed"
                )
            paths.update(uris)
        touched = [shard for shard, fits in zip(base.catalog.shards, found, strict=True) if fits]
        edited = mapper(partial(_remove_from, index.uri, run.name, paths), touched)
        shards = with_changes(base.catalog.shards, edited)
        catalog = replace(base.catalog, shards=shards, edition=base.catalog.edition + 1)
        removed = sum(shard.live_tracks for shard in base.catalog.shards) - sum(shard.live_tracks for shard in shards)
        outcome = Removal(commit(index.uri, base, run.name, catalog=catalog).number, removed)
        run.write_report(outcome, index.settings)
        return outcome


def with_changes(shards: Sequence[Shard], changed: Sequence[Shard]) -> tuple[Shard, ...]:
    """The shards with new and edited ones in place, less those that have no track left."""
    return tuple(shard for shard in {shard.name: shard for shard in (*shards, *changed)}.values() if shard.live_tracks)


def compact(index: OpenIndex, mapper: Mapper = map_here) -> Compaction:
    """Merge small shards, rewrite those with removed tracks, and add the table of cells where it is lacking."""
    with leased_run(index.uri, "compact") as run:
        snapshot = base = require_snapshot(index.uri)
        groups = _merge_groups(base.catalog.shards, index.settings.index.shard_hours * 3600)
        gone = {shard.name for group in groups for shard in group}
        kept = [shard for shard in base.catalog.shards if shard.name not in gone]
        lacking = len(lacking_cells(kept))
        if groups or lacking:
            shards = with_cells(index.uri, run.name, kept, mapper)
            if groups:
                shards += tuple(mapper(partial(merged_shard, index.uri, run.name, base.catalog.fingerprint), groups))
            snapshot = commit(index.uri, base, run.name, catalog=replace(base.catalog, shards=shards))
        if lacking:
            forget_saved_cells(index.uri)
        dropped = sum(shard.removed_tracks for group in groups for shard in group)
        outcome = Compaction(snapshot.number, len(base.catalog.shards), len(snapshot.catalog.shards), dropped, lacking)
        run.write_report(outcome, index.settings)
        return outcome


def check(index: OpenIndex, mapper: Mapper = map_here) -> list[str]:
    """A line for each file of the snapshot that is missing or damaged, and for each damaged file of verdicts."""
    problems = mapper(partial(_problem_with, partial(check_file, index.uri)), list(index.snapshot.files()))
    with storage.thread_pool(verdicts.READERS) as pool:
        problems += pool.map(partial(_problem_with, verdicts.read_entries), verdicts.verdict_files(index.uri))
    return [problem for problem in problems if problem]


def _problem_with(read: Callable[[Any], object], file: StoredFile | str) -> str | None:
    try:
        read(file)
    except DamagedIndexError as error:
        return str(error).rpartition(": ")[0]
    return None


def spellings(uri: str) -> list[str]:
    """The URI and every folder above it."""
    if uri.startswith(FILE_SCHEME):  # a name that is not UTF-8, in folders whose names may be
        return [uri, *(from_path(str(folder)) for folder in PurePosixPath(to_path(uri)).parents)]
    parts = uri.split("/")
    return ["/".join(parts[:depth]) for depth in range(2, len(parts) + 1)]


def live_names(root: str, shard: Shard) -> list[tuple[str, list[str]]]:
    """Each live track's URI, and the keys of its id and its ISRC."""
    rows = read_parquet(root, shard.tracks, ["uri", "removed", "id", "isrc"]).to_pylist()
    return [(row["uri"], list(id_keys(row.get("id"), row["isrc"]))) for row in rows if not row["removed"]]


def _find_named(root: str, names: dict[str, str], shard: Shard) -> dict[str, tuple[bool, list[str]]]:
    """For the names that this shard knows: whether as a path, and the tracks whose file name, id or ISRC it is."""
    paths, called = set(), defaultdict(list)
    for uri, keys in live_names(root, shard):
        paths.update(spellings(uri))
        for key in (f"/{uri.rpartition('/')[2]}", *keys):
            called[key].append(uri)
    fits = {
        name: (path in paths, sorted({uri for key in (f"/{name}", *name_keys(name)) for uri in called.get(key, ())}))
        for name, path in names.items()
    }
    return {name: fit for name, fit in fits.items() if any(fit)}


def _remove_from(root: str, run: str, paths: set[str], shard: Shard) -> Shard:
    uris = (uri for uri, _ in live_names(root, shard) if paths.intersection(spellings(uri)))
    return edit_shard(root, run, shard, {uri: {"removed": True} for uri in uris})


def _merge_groups(shards: Sequence[Shard], limit_seconds: float) -> list[list[Shard]]:
    """Lists of shards, each to become one. Shards with different features stay apart."""
    groups: list[list[Shard]] = []
    for shard in sorted(shards, key=lambda shard: -shard.seconds):
        if shard.removed_tracks or shard.seconds < SMALL_SHARE * limit_seconds:
            alike = (group for group in groups if _features_of(group[0]) == _features_of(shard))
            roomy = (group for group in alike if sum(one.seconds for one in group) + shard.seconds <= limit_seconds)
            if group := next(roomy, None):
                group.append(shard)
            else:
                groups.append([shard])
    return [group for group in groups if len(group) > 1 or group[0].removed_tracks]


def _features_of(shard: Shard) -> tuple[set[str], bool]:
    return set(shard.extras), shard.has_frames


def merged_shard(
    root: str,
    run: str,
    fingerprint: FingerprintSettings,
    shards: list[Shard],
    only: Mapping[str, set[int]] | None = None,
) -> Shard:
    """A new shard of these shards' live tracks; or, without extras, of `only` some recordings by their shard's name."""
    rows, recordings = [], {}
    for shard in shards:
        reader = ShardReader(root, shard)
        numbers = only[shard.name] if only else reader.tracks_of.keys()
        reader.fetch_peaks(numbers)
        if reader.frames:
            reader.frames.fetch(numbers)
        extras = {} if only else {name: dict(reader.extras(name)) for name in shard.extras}
        for row in (row for row in reader.tracks.to_pylist() if row["recording"] in numbers):
            rows.append({name: row[name] for name in schema.DESCRIBED.names})
            features = {name: stored[row["recording"]] for name, stored in extras.items()}
            recording = Recording(reader.packed_peaks(row["recording"]).tobytes(), row["signature"], features)
            if reader.frames:
                frames = reader.frames.of(row["recording"])
                recording = replace(recording, frames=frames.fine.tobytes(), outlines=frames.outlines.tobytes())
                recording = replace(recording, cells=reader.frames.cells(row["recording"]).tobytes())
            recordings[row["digest"]] = recording
    return write_shard(root, run, sorted(rows, key=lambda row: (row["year"] or 0, row["uri"])), recordings, fingerprint)
