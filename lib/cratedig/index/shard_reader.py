"""Reading a shard: only the row groups that a small query needs, and all of them for a large one."""

import math
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from cratedig.features import packing
from cratedig.features.hashes import HASH_COUNT
from cratedig.features.peaks import Peaks
from cratedig.index import schema
from cratedig.index.files import ParquetReader, read_parquet
from cratedig.index.locking import locked
from cratedig.index.shard_frames import ShardFrames
from cratedig.index.snapshot import Shard
from cratedig.match.reuse.prepare.peak_catalog import POSTING, Postings, StrongPeaks, Timeline

# Verification comes back to the same few recordings.
UNPACKED_RECORDINGS = 64


class ShardReader:
    """A recording is a number within the shard; tracks that are exact copies share one.

    Threads may share it: they take turns to read, and what a method has returned is never changed.
    """

    def __init__(self, root: str, shard: Shard) -> None:
        self._root, self.shard = root, shard
        self.lock = threading.RLock()
        self._postings: Postings | None = None
        self._strong: StrongPeaks | None = None
        self._bucket_is_read = self._group_is_strong = np.zeros(0, bool)
        self._peak_groups: dict[int, np.ndarray] = {}
        self._unpacked: dict[int, Peaks] = {}

    @cached_property
    def _every_track(self) -> pa.Table:
        return schema.completed(read_parquet(self._root, self.shard.tracks), schema.TRACKS)

    @cached_property
    def tracks(self) -> pa.Table:
        """The live rows of schema.TRACKS."""
        return (
            self._every_track.filter(~self._every_track["removed"].to_numpy())
            if self.shard.removed_tracks
            else self._every_track
        )

    @cached_property
    def tracks_of(self) -> dict[int, list[dict[str, Any]]]:
        """The live tracks of each recording that has any, without their signatures."""
        found = defaultdict(list)
        for row in self.tracks.drop_columns("signature").to_pylist():
            found[row["recording"]].append(row)
        return dict(found)

    @cached_property
    def live(self) -> np.ndarray:
        """Whether each recording has a live track."""
        return np.bincount(list(self.tracks_of), minlength=len(self.timeline.starts)).astype(bool)

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self._by_recording("position"), self._by_recording("seconds"))

    def extras(self, name: str) -> Iterator[tuple[int, bytes]]:
        """Each live recording's number and its features of this kind; none if the shard was made without them."""
        if name in self.shard.extras:
            file = ParquetReader(self._root, self.shard.extras[name], whole=True)
            for group in file.read_groups(range(len(file.groups))):
                rows = zip(group["recording"].to_pylist(), group["features"].to_pylist(), strict=True)
                yield from ((number, features) for number, features in rows if self.live[number])

    @cached_property
    def frames(self) -> ShardFrames | None:
        return ShardFrames(self._root, self.shard.frames) if self.shard.frames and self.shard.has_frames else None

    def packed_peaks(self, recording: int) -> np.ndarray:
        group, first, count = self._peak_places[recording]
        if group not in self._peak_groups:
            self.fetch_peaks([recording])
        return self._peak_groups[group][first : first + count]

    @locked
    def recording_peaks(self, recording: int) -> Peaks:
        peaks = self._unpacked.pop(recording, None) or packing.unpack(self.packed_peaks(recording))
        self._unpacked[recording] = peaks
        if len(self._unpacked) > UNPACKED_RECORDINGS:
            del self._unpacked[next(iter(self._unpacked))]
        return peaks

    @locked
    def fetch_peaks(self, recordings: Iterable[int]) -> None:
        """Read ahead, so that the peaks of many recordings take few requests."""
        if missing := sorted({int(self._peak_places[number][0]) for number in recordings} - self._peak_groups.keys()):
            for number, table in zip(missing, self._peaks_file.read_groups(missing), strict=True):
                self._peak_groups[number] = _fill(np.empty(table.num_rows, packing.PACKED_PEAK), table)

    @locked
    def strong_peaks(self, recordings: np.ndarray) -> StrongPeaks:
        if self._strong and (
            self._group_is_strong.all() or self._group_is_strong[self._peak_places[recordings, 0]].all()
        ):
            return self._strong
        groups = self._peak_places[:, 0]
        wanted = np.full(groups.max() + 1, self._strong is not None)  # a second miss shows that this is no small query
        wanted[groups[recordings]] = True
        numbers = np.flatnonzero(wanted[groups]).tolist()
        self.fetch_peaks(numbers)
        strong = StrongPeaks.of(((number, self.packed_peaks(number)) for number in numbers), self.timeline)
        self._strong, self._group_is_strong = strong, wanted
        return self._strong

    @locked
    def postings(self, hashes: np.ndarray) -> Postings:
        if self._postings and (self._bucket_is_read.all() or self._bucket_is_read[self._buckets_with(hashes)].all()):
            return self._postings
        file = self._open_postings()
        self._bucket_is_read = self._buckets_with(hashes) | (self._postings is not None)
        self._postings = None
        self._postings = self._read_buckets(file, np.flatnonzero(self._bucket_is_read).tolist())
        return self._postings

    @locked
    def busiest_postings(self, hashes: np.ndarray, share: float) -> Postings:
        """Only the run of buckets, of this share of them all, that holds most of the hashes. It takes one request."""
        file = self._open_postings()
        count = len(file.groups)
        length = math.ceil(count * share)
        before = np.searchsorted(np.unique(hashes), [*self._bucket_limits[:, 0], HASH_COUNT])
        first = int(np.argmax(before[length:] - before[: count + 1 - length]))
        return self._read_buckets(file, range(first, first + length))

    def _open_postings(self) -> ParquetReader:
        """It is not kept, since it would hold the postings a second time."""
        file = ParquetReader(self._root, self.shard.postings)
        limits = [group.column(0).statistics for group in file.groups]
        self._bucket_limits = np.array([(limit.min, limit.max) for limit in limits], np.int64).reshape(-1, 2)
        return file

    def _read_buckets(self, file: ParquetReader, numbers: Sequence[int]) -> Postings:
        counts, anchors = np.zeros(HASH_COUNT, np.int64), self._anchors
        records, first = np.empty(sum(file.groups[number].num_rows for number in numbers), POSTING), 0
        for table in file.read_groups(numbers):
            bucket = table["hash"].to_numpy()
            counts[bucket[0] : bucket[-1] + 1] += np.bincount(bucket - bucket[0])
            some = anchors.take(table["anchor"].to_numpy()).view(POSTING)
            some["span"], some["detail"] = table["span"].to_numpy(), table["detail"].to_numpy()
            records.view(np.int64)[first : first + len(some)] = some.view(np.int64)
            first += len(some)
        return Postings.of(counts, records, self.timeline)

    @cached_property
    def _anchors(self) -> np.ndarray:
        """A POSTING for each, still without span and detail. As words they are copied many times faster."""
        table = read_parquet(self._root, self.shard.anchors, ["pitch", "position"])
        anchors = np.zeros(table.num_rows, POSTING)
        anchors["pitch"], anchors["position"] = table["pitch"].to_numpy(), table["position"].to_numpy()
        return anchors.view(np.int64)

    def _buckets_with(self, hashes: np.ndarray) -> np.ndarray:
        ordered = np.sort(hashes).astype(np.int64)
        return np.searchsorted(ordered, self._bucket_limits[:, 0]) < np.searchsorted(
            ordered, self._bucket_limits[:, 1], "right"
        )

    @cached_property
    def _peaks_file(self) -> ParquetReader:
        return ParquetReader(self._root, self.shard.peaks)

    @cached_property
    def _peak_places(self) -> np.ndarray:
        """(recordings, 3): the row group of each one's peaks, their first row in it, and their number."""
        counts = self._by_recording("peaks")
        firsts = np.cumsum(counts) - counts
        group_firsts = np.cumsum([0, *(group.num_rows for group in self._peaks_file.groups)])
        groups = np.searchsorted(group_firsts, firsts, "right") - 1
        return np.column_stack([groups, firsts - group_firsts[groups], counts])

    def _by_recording(self, column: str) -> np.ndarray:
        _, rows = np.unique(self._every_track["recording"].to_numpy(), return_index=True)
        return self._every_track[column].to_numpy()[rows]


_opened = threading.local()


def open_shard(root: str, shard: Shard) -> ShardReader:
    """A thread keeps the shard that it read last, since its next task often wants the same one."""
    if getattr(_opened, "key", None) != (root, shard):
        _opened.key, _opened.reader = (root, shard), ShardReader(root, shard)
    return _opened.reader


def _fill(records: np.ndarray, table: pa.Table) -> np.ndarray:
    for name in records.dtype.names or ():
        records[name] = table[name].to_numpy()
    return records
