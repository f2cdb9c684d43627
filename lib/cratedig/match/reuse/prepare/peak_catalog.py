"""The postings and peaks of one shard's recordings, laid out for the kernels.

The recordings lie end to end on one timeline, so one number (a position, in ticks) says both which and when.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from cratedig.compiled import kernel
from cratedig.features.hashes import HASH_COUNT, STEPS_PER_SEMITONE, find_triplets
from cratedig.features.packing import pack, unpack
from cratedig.features.peaks import STEP_SEMITONES, TICK_SECONDS, Peaks
from cratedig.settings.matching import FingerprintSettings

BLOCK_BITS = 9  # recordings start on blocks of 2⁹ ticks, over two apart, so no lookup reaches the next; chosen
CELL_BITS = 5  # the table of strong peaks has an entry for every 2⁵ ticks; chosen
STRONG_RANKS = 14  # first scoring reads the peaks under this rank; chosen
PITCH_STEPS = np.rint(STEP_SEMITONES * STEPS_PER_SEMITONE).astype(np.int16)  # pitch of each stored frequency; derived

POSTING = np.dtype([("position", np.uint32), ("pitch", np.uint16), ("span", np.uint8), ("detail", np.uint8)])
HASH_ENTRY = np.dtype([("first", np.uint32), ("holders", np.uint32)])
STRONG_PEAK = np.dtype([("tick", np.uint16), ("pitch", np.int16)])  # `tick`: the position's low 16 bits


@dataclass(frozen=True)
class Timeline:
    starts: np.ndarray  # int64 (recordings,)
    seconds: np.ndarray  # float64 (recordings,)

    @staticmethod
    def of(seconds: Sequence[float] | np.ndarray) -> "Timeline":
        lengths = np.asarray(seconds, np.float64)
        return Timeline(np.cumsum(np.concatenate([[2 << BLOCK_BITS], _room(lengths)]))[:-1], lengths)

    @property
    def end(self) -> int:
        return int((self.starts + _room(self.seconds)).max(initial=0))

    @property
    def hours(self) -> float:
        return float(self.seconds.sum()) / 3600

    @cached_property
    def owners(self) -> np.ndarray:
        """The recording at each `position >> BLOCK_BITS`."""
        return (np.searchsorted(self.starts, np.arange(0, self.end, 1 << BLOCK_BITS), "right") - 1).astype(np.int32)


def _room(seconds: np.ndarray) -> np.ndarray:
    return (np.ceil(seconds / TICK_SECONDS).astype(np.int64) >> BLOCK_BITS) + 3 << BLOCK_BITS


@dataclass(frozen=True)
class Postings:
    """Records sorted by hash, then pitch. Those of hash h start at `table[h].first`, from `holders` recordings."""

    table: np.ndarray  # HASH_ENTRY (HASH_COUNT + 1,)
    records: np.ndarray  # POSTING

    @staticmethod
    def of(counts: np.ndarray, records: np.ndarray, timeline: Timeline) -> "Postings":
        """From sorted records and how many each hash has."""
        table = np.zeros(HASH_COUNT + 1, HASH_ENTRY)
        _tabulate(counts, records, timeline.owners, len(timeline.starts), table)
        return Postings(table, records)


@dataclass(frozen=True)
class StrongPeaks:
    """The peaks that first scoring reads. Those from position x on start at `records[firsts[x >> CELL_BITS]]`."""

    firsts: np.ndarray  # uint32
    records: np.ndarray  # STRONG_PEAK

    @staticmethod
    def of(recordings: Iterable[tuple[int, np.ndarray]], timeline: Timeline) -> "StrongPeaks":
        """From each recording's number and packed peaks, in order of number."""
        firsts = np.zeros((timeline.end >> CELL_BITS) + 2, np.uint32)
        parts = [_strong(packed, timeline.starts[number], PITCH_STEPS, firsts) for number, packed in recordings]
        words = np.concatenate([np.empty(0, np.uint32), *(part.view(np.uint32) for part in parts)])
        return StrongPeaks(np.cumsum(firsts, dtype=np.uint32), words.view(STRONG_PEAK))


class PeakCatalog(Protocol):
    """What a search needs of a shard. Each method may give more than it is asked for."""

    @property
    def timeline(self) -> Timeline: ...

    def postings(self, hashes: np.ndarray) -> Postings: ...

    def strong_peaks(self, recordings: np.ndarray) -> StrongPeaks: ...

    def recording_peaks(self, recording: int) -> Peaks: ...

    def packed_peaks(self, recording: int) -> np.ndarray: ...


class MemoryCatalog:
    """Recordings that are in no index."""

    def __init__(self, recordings: Sequence[Peaks], seconds: Sequence[float], settings: FingerprintSettings) -> None:
        self.timeline = Timeline.of(seconds)
        self._recordings, self._settings = recordings, settings

    @cached_property
    def _packed(self) -> list[np.ndarray]:
        return list(map(pack, self._recordings))

    @cached_property
    def _postings(self) -> Postings:
        return Postings.of(*sorted_postings(self._packed, self.timeline, self._settings), self.timeline)

    @cached_property
    def _strong(self) -> StrongPeaks:
        return StrongPeaks.of(enumerate(self._packed), self.timeline)

    def postings(self, hashes: np.ndarray) -> Postings:
        return self._postings

    def strong_peaks(self, recordings: np.ndarray) -> StrongPeaks:
        return self._strong

    def recording_peaks(self, recording: int) -> Peaks:
        return self._recordings[recording]

    def packed_peaks(self, recording: int) -> np.ndarray:
        return self._packed[recording]


def sorted_postings(
    recordings: Sequence[np.ndarray], timeline: Timeline, settings: FingerprintSettings
) -> tuple[np.ndarray, np.ndarray]:
    """How many postings each hash has, and the POSTING records of these packed peaks by hash, pitch and position."""
    counts, parts = np.zeros(HASH_COUNT, np.int64), []
    for start, packed in zip(timeline.starts, recordings, strict=True):
        triplets = find_triplets(unpack(packed), settings)
        # One word a posting, so that sorting the words sorts by pitch and then by position.
        words = triplets.pitch.astype(np.int64) << 48 | (triplets.tick + start) << 16
        parts.append((triplets.hash, words | triplets.span.astype(np.int64) << 8 | triplets.detail))
        np.add.at(counts, triplets.hash, 1)
    ends = np.cumsum(counts) - counts
    every = np.empty(counts.sum(), np.int64)
    while parts:
        _scatter(*parts.pop(), ends, every)
    _sort_each_hash(ends, every, every.view(POSTING))
    return counts, every.view(POSTING)


@kernel
def _scatter(hashes: np.ndarray, words: np.ndarray, ends: np.ndarray, every: np.ndarray) -> None:
    for i in range(len(hashes)):
        every[ends[hashes[i]]] = words[i]
        ends[hashes[i]] += 1


@kernel
def _sort_each_hash(ends: np.ndarray, words: np.ndarray, records: np.ndarray) -> None:
    """Sort the words of each hash, and turn them into the records that share their memory."""
    first = 0
    for last in ends:
        some = words[first:last]
        stride = 1 + len(some) // 3  # Shell sort: most lists are too short to repay the library sort's setup
        while len(some) > 1:
            for i in range(stride, len(some)):
                word, j = some[i], i
                while j >= stride and some[j - stride] > word:
                    some[j] = some[j - stride]
                    j -= stride
                some[j] = word
            if stride == 1:
                break
            stride = (stride + 1) // 3
        first = last
    for i in range(len(words)):
        word, record = words[i], records[i]
        record.position, record.pitch = word >> 16 & 0xFFFFFFFF, word >> 48
        record.span, record.detail = word >> 8 & 0xFF, word & 0xFF


@kernel
def _tabulate(counts: np.ndarray, records: np.ndarray, owners: np.ndarray, recordings: int, table: np.ndarray) -> None:
    last_hash = np.full(recordings, -1, np.int32)
    first = 0
    for hash_ in range(len(counts)):
        holders = 0
        for at in range(first, first + counts[hash_]):
            owner = owners[records[at].position >> BLOCK_BITS]
            holders += last_hash[owner] != hash_
            last_hash[owner] = hash_
        first += counts[hash_]
        table[hash_].holders, table[hash_ + 1].first = holders, first


@kernel
def _strong(packed: np.ndarray, position: int, pitch_steps: np.ndarray, counts: np.ndarray) -> np.ndarray:
    records = np.empty(len(packed) + 1, STRONG_PEAK)
    made = 0
    for peak in packed:
        position += peak.gap
        records[made].tick, records[made].pitch = position & 0xFFFF, pitch_steps[peak.frequency]
        counts[(position >> CELL_BITS) + 1] += peak.rank < STRONG_RANKS
        made += peak.rank < STRONG_RANKS
    return records[:made].copy()
