"""What a query is searched against: one shard of an index, or a few recordings that are in none."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from cratedig.features.frames import Frames
from cratedig.features.peaks import Peaks
from cratedig.match.reuse.prepare.frame_catalog import FrameCatalog, MemoryFrames
from cratedig.match.reuse.prepare.peak_catalog import MemoryCatalog, PeakCatalog
from cratedig.settings import FingerprintSettings


class Recordings(PeakCatalog, Protocol):
    """What the stages need of a shard."""

    @property
    def frames(self) -> FrameCatalog | None: ...

    @property
    def tracks_of(self) -> dict[int, list[dict[str, Any]]]:
        """The rows of index.schema.TRACKS for each recording."""

    def fetch_peaks(self, recordings: Iterable[int]) -> None: ...


class Target(NamedTuple):
    name: str
    recordings: Recordings
    wanted: np.ndarray  # for each recording, whether this query is to meet it


class Loose(NamedTuple):
    """A recording that is in no index."""

    uri: str
    peaks: Peaks
    frames: Frames | None
    seconds: float
    levels: bytes | None = None


class LooseRecordings(MemoryCatalog):
    def __init__(self, recordings: Sequence[Loose], settings: FingerprintSettings) -> None:
        super().__init__([one.peaks for one in recordings], [one.seconds for one in recordings], settings)
        self._loose = recordings

    @cached_property
    def frames(self) -> FrameCatalog | None:
        every = [one.frames for one in self._loose if one.frames]
        return MemoryFrames(every) if len(every) == len(self._loose) else None

    @cached_property
    def tracks_of(self) -> dict[int, list[dict[str, Any]]]:
        unknown = dict.fromkeys(("artist", "title", "year", "songs"))
        return {
            number: [{"uri": one.uri, "digest": number, "levels": one.levels, **unknown}]
            for number, one in enumerate(self._loose)
        }

    def fetch_peaks(self, recordings: Iterable[int]) -> None:
        pass

    def target(self) -> Target:
        return Target("", self, np.ones(len(self._loose), bool))
