"""The frames of one shard's recordings, as a search reads them."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from cratedig.features.frames import Frames
from cratedig.features.patches import cells_of
from cratedig.match.reuse.nominate.frame_scan import OutlineTable
from cratedig.match.reuse.prepare.patch_table import PatchTable


class FrameCatalog(Protocol):
    @property
    def table(self) -> OutlineTable: ...

    @property
    def patches(self) -> PatchTable: ...

    def fetch(self, recordings: Iterable[int]) -> None: ...

    def fine(self, recording: int) -> np.ndarray: ...

    def of(self, recording: int) -> Frames: ...


class MemoryFrames:
    """Recordings that are in no index."""

    def __init__(self, recordings: Sequence[Frames]) -> None:
        self._recordings = recordings

    @cached_property
    def table(self) -> OutlineTable:
        return OutlineTable.of([frames.outlines for frames in self._recordings])

    @cached_property
    def patches(self) -> PatchTable:
        outlines = [frames.outlines for frames in self._recordings]
        return PatchTable.of(outlines, list(map(cells_of, outlines)))

    def fetch(self, recordings: Iterable[int]) -> None:
        pass

    def fine(self, recording: int) -> np.ndarray:
        return self._recordings[recording].fine

    def of(self, recording: int) -> Frames:
        return self._recordings[recording]
