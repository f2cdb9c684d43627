"""Which shards a search meets: all of them, or with `--sources` the named tracks, gathered in memory.

A few sources in every shard would cost as much to search in place as the whole index, and a search may not write.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from cratedig.features import packing
from cratedig.features.frames import Frames
from cratedig.features.peaks import Peaks
from cratedig.index.opened import OpenIndex
from cratedig.index.progress import Progress
from cratedig.index.shard_reader import ShardReader
from cratedig.index.snapshot import Shard
from cratedig.index.upkeep import Mapper
from cratedig.match.reuse.prepare.frame_catalog import MemoryFrames
from cratedig.match.reuse.prepare.patch_table import PatchTable
from cratedig.match.reuse.prepare.peak_catalog import Postings, StrongPeaks, Timeline, sorted_postings
from cratedig.search.source_names import Named, named_in_shards
from cratedig.search.targets import Target
from cratedig.settings import FingerprintSettings

MOST_GATHERED_SHARDS = 32  # one task reads from them in turn, at about 15 requests each


class Scope:
    """A shard in `groups` stands for the named tracks of several. Any other is searched whole."""

    def __init__(self, index: OpenIndex, shards: Sequence[Shard], groups: Sequence[list[Named]] = ()) -> None:
        self._root, self._fingerprint = index.uri, index.snapshot.catalog.fingerprint
        self.whole, self.groups = tuple(shards), {group[0].shard.name: group for group in groups}
        self._last: Target | None = None

    @property
    def shards(self) -> tuple[Shard, ...]:
        return (*self.whole, *(group[0].shard for group in self.groups.values()))

    @property
    def hours(self) -> float:
        gathered = sum(named.seconds for group in self.groups.values() for named in group)
        return (sum(shard.seconds for shard in self.whole) + gathered) / 3600

    def target(self, reader: ShardReader) -> Target:
        """What one of `shards` stands for."""
        name = reader.shard.name
        if name not in self.groups:
            return whole_shard(reader)
        if not self._last or self._last.name != name:
            self._last = None  # so that two are never held at once
            gathered = _Gathered(self._root, self.groups[name], self._fingerprint)
            self._last = Target(name, gathered, np.ones(len(gathered.tracks_of), bool))
        return self._last


def whole_shard(reader: ShardReader) -> Target:
    return Target(reader.shard.name, reader, reader.live)


def scope_of(index: OpenIndex, sources: Sequence[str], mapper: Mapper, progress: Progress) -> Scope:
    if not sources:
        return Scope(index, index.snapshot.catalog.shards)
    whole: list[Shard] = []
    groups: list[list[Named]] = []
    for named in sorted(named_in_shards(index, sources, mapper, progress), key=lambda named: named.shard.has_frames):
        if named.rows.bit_count() == named.shard.live_tracks:
            whole.append(named.shard)
        elif groups and _has_room(groups[-1], named, index.settings.index.shard_hours):
            groups[-1].append(named)
        else:
            groups.append([named])
    return Scope(index, whole, groups)


def _has_room(group: list[Named], named: Named, shard_hours: float) -> bool:
    is_small = sum(one.seconds for one in (*group, named)) <= shard_hours * 3600 and len(group) < MOST_GATHERED_SHARDS
    return is_small and group[0].shard.has_frames == named.shard.has_frames


class _Gathered:
    """`targets.Recordings`. It copies what it reads, so that the row groups around each recording can be freed."""

    def __init__(self, root: str, group: list[Named], fingerprint: FingerprintSettings) -> None:
        seconds, frames, cells = [], [], []
        self._fingerprint = fingerprint
        self._packed: list[np.ndarray] = []
        self.tracks_of: dict[int, list[dict[str, Any]]] = {}
        for named in group:
            reader = ShardReader(root, named.shard)
            tracks = _tracks_by_recording(reader, named.rows)
            reader.fetch_peaks(tracks)
            if stored := reader.frames:
                stored.fetch(tracks)
            for number, rows in tracks.items():
                self.tracks_of[len(self._packed)] = rows
                self._packed.append(reader.packed_peaks(number).copy())
                seconds.append(float(reader.timeline.seconds[number]))
                if stored:
                    frames.append(Frames(stored.fine(number).copy(), stored.of(number).outlines.copy()))
                    cells.append(stored.cells(number).copy())
        self.timeline = Timeline.of(seconds)
        self.frames = _GatheredFrames(frames, cells) if frames else None

    @cached_property
    def _postings(self) -> Postings:
        return Postings.of(*sorted_postings(self._packed, self.timeline, self._fingerprint), self.timeline)

    @cached_property
    def _strong(self) -> StrongPeaks:
        return StrongPeaks.of(enumerate(self._packed), self.timeline)

    def postings(self, hashes: np.ndarray) -> Postings:
        return self._postings

    def strong_peaks(self, recordings: np.ndarray) -> StrongPeaks:
        return self._strong

    def recording_peaks(self, recording: int) -> Peaks:
        return packing.unpack(self._packed[recording])

    def packed_peaks(self, recording: int) -> np.ndarray:
        return self._packed[recording]

    def fetch_peaks(self, recordings: Iterable[int]) -> None:
        pass


class _GatheredFrames(MemoryFrames):
    def __init__(self, frames: list[Frames], cells: list[np.ndarray]) -> None:
        super().__init__(frames)
        self._cells = cells

    @cached_property
    def patches(self) -> PatchTable:
        return PatchTable.of([frames.outlines for frames in self._recordings], self._cells)


def _tracks_by_recording(reader: ShardReader, rows: int) -> dict[int, list[dict[str, Any]]]:
    places = [place for place in range(reader.tracks.num_rows) if rows >> place & 1]
    tracks: dict[int, list[dict[str, Any]]] = {}
    for track in reader.tracks.drop_columns("signature").take(places).to_pylist():
        tracks.setdefault(track["recording"], []).append(track)
    return tracks
