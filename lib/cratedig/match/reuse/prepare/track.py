"""One recording, prepared to be compared with a query."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cratedig.compiled import kernel
from cratedig.compiled.vectors import count_word_bits
from cratedig.features.frames import Frames
from cratedig.features.hashes import HASH_COUNT, find_triplets
from cratedig.features.packing import pack
from cratedig.features.peaks import Peaks
from cratedig.match.reuse.nominate.frame_scan import OutlineTable
from cratedig.match.reuse.prepare.peak_catalog import HASH_ENTRY, POSTING, Postings, StrongPeaks, Timeline
from cratedig.settings.matching import FingerprintSettings


class _OwnHashes(NamedTuple):
    """Postings under a dense numbering of the recording's hashes. A table of all hashes is too slow to clear."""

    held: np.ndarray  # uint64: a bit for each hash
    before: np.ndarray  # uint32: how many bits are set in the words before
    postings: Postings  # by those numbers


@dataclass(frozen=True, eq=False)
class Track:
    peaks: Peaks
    frames: Frames | None  # None if it was indexed without them
    seconds: float
    fingerprint: FingerprintSettings

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline.of([self.seconds])

    @cached_property
    def strong_peaks(self) -> StrongPeaks:
        return StrongPeaks.of([(0, pack(self.peaks))], self.timeline)

    @cached_property
    def outlines(self) -> OutlineTable:
        return OutlineTable.of([self.frames.outlines] if self.frames else [])

    def postings_for(self, probes: np.ndarray) -> tuple[np.ndarray, Postings]:
        """The probes whose hash the recording has, renumbered to fit the postings that come with them."""
        return _renumbered(probes, self._hashes.held, self._hashes.before), self._hashes.postings

    @cached_property
    def _hashes(self) -> _OwnHashes:
        triplets = find_triplets(self.peaks, self.fingerprint)
        order = np.argsort(triplets.hash.astype(np.int64) << 16 | triplets.pitch, kind="stable")
        records, hashes = np.empty(len(order), POSTING), triplets.hash[order]
        records["position"], records["pitch"] = triplets.tick[order] + self.timeline.starts[0], triplets.pitch[order]
        records["span"], records["detail"] = triplets.span[order], triplets.detail[order]
        firsts = np.flatnonzero(np.diff(hashes.astype(np.int64), prepend=-1))
        table = np.ones(len(firsts) + 1, HASH_ENTRY)
        table["first"] = np.append(firsts, len(records))
        held = np.zeros(HASH_COUNT // 64 + 1, np.uint64)
        np.bitwise_or.at(held, hashes[firsts] >> 6, np.uint64(1) << (hashes[firsts] & 63).astype(np.uint64))
        counts = np.bitwise_count(held)
        return _OwnHashes(held, np.cumsum(counts, dtype=np.uint32) - counts, Postings(table, records))


@kernel
def _renumbered(probes: np.ndarray, held: np.ndarray, before: np.ndarray) -> np.ndarray:
    places, count = np.empty(len(probes) + 1, np.uint32), 0
    for number in range(len(probes)):
        places[count] = number
        count += (held[probes[number].hash >> 6] >> np.uint64(probes[number].hash & 63) & np.uint64(1)) > 0
    kept = np.empty(count, probes.dtype)
    for number in range(count):
        kept[number] = probes[places[number]]
        word, lower = kept[number].hash >> 6, (np.uint64(1) << np.uint64(kept[number].hash & 63)) - np.uint64(1)
        kept[number].hash = before[word] + count_word_bits(held[word] & lower)
    return kept
