"""Reading a shard's frames: all of its outlines, and the fine frames of only those recordings that are asked for."""

import threading
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pyarrow as pa

from cratedig.features.frames import FRAME_BYTES, OUTLINE_BYTES, Frames, rows_of
from cratedig.features.patches import cells_of
from cratedig.index.files import ParquetReader, StoredFile
from cratedig.index.locking import locked
from cratedig.index.snapshot import FrameFiles
from cratedig.match.reuse.nominate.frame_scan import OutlineTable
from cratedig.match.reuse.prepare.patch_table import PatchTable


class ShardFrames:
    def __init__(self, root: str, files: FrameFiles) -> None:
        self._fine, self._outlines = _Rows(root, files.frames, FRAME_BYTES), _Rows(root, files.outlines, OUTLINE_BYTES)

    @cached_property
    def table(self) -> OutlineTable:
        return OutlineTable.of(self._outlines.every())

    @cached_property
    def patches(self) -> PatchTable:
        outlines = self._outlines.every()
        return PatchTable.of(outlines, list(map(cells_of, outlines)))

    def fetch(self, recordings: Iterable[int]) -> None:
        """Read ahead, so that the fine frames of many recordings take few requests."""
        self._fine.fetch(recordings)

    def fine(self, recording: int) -> np.ndarray:
        return self._fine.of(recording)

    def of(self, recording: int) -> Frames:
        return Frames(self._fine.of(recording), self._outlines.of(recording))


class _Rows:
    """A table of schema.EXTRAS, whose row n is recording n."""

    def __init__(self, root: str, file: StoredFile, width: int) -> None:
        self._root, self._file, self._width = root, file, width
        self.lock = threading.RLock()
        self._groups: dict[int, pa.ChunkedArray] = {}

    @cached_property
    def _reader(self) -> ParquetReader:
        return ParquetReader(self._root, self._file)

    @cached_property
    def _firsts(self) -> np.ndarray:
        return np.cumsum([0, *(group.num_rows for group in self._reader.groups)])

    @locked
    def every(self) -> list[np.ndarray]:
        self.fetch(range(self._firsts[-1]))
        return list(map(self.of, range(self._firsts[-1])))

    @locked
    def fetch(self, recordings: Iterable[int]) -> None:
        wanted = np.searchsorted(self._firsts, list(recordings), "right") - 1
        if missing := sorted(set(wanted.tolist()) - self._groups.keys()):
            tables = self._reader.read_groups(missing)
            self._groups.update(zip(missing, (table["features"] for table in tables), strict=True))
        if len(self._groups) == len(self._firsts) - 1:
            vars(self).pop("_reader", None)  # it holds the whole file a second time

    @locked
    def of(self, recording: int) -> np.ndarray:
        group = int(self._firsts.searchsorted(recording, "right")) - 1
        if group not in self._groups:
            self.fetch([recording])
        return rows_of(self._groups[group][recording - self._firsts[group]].as_buffer(), self._width)
