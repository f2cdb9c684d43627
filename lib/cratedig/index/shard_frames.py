"""Reading a shard's frames: all of its outlines and cells, and the fine frames of only the recordings asked for."""

import threading
import zlib
from collections.abc import Iterable
from functools import cache, cached_property

import numpy as np
import pyarrow as pa

from cratedig.features.frames import FRAME_BYTES, OUTLINE_BYTES, Frames, rows_of
from cratedig.features.patches import CELLS_MODEL, cells_of, centres
from cratedig.index.files import ParquetReader, StoredFile
from cratedig.index.locking import locked
from cratedig.index.snapshot import Centres, FrameFiles
from cratedig.match.reuse.nominate.frame_scan import OutlineTable
from cratedig.match.reuse.prepare.patch_table import PatchTable

CELL = np.dtype("<u2")


@cache
def centres_in_use() -> Centres:
    return Centres(CELLS_MODEL, zlib.crc32(centres().tobytes()))


def has_cells(files: FrameFiles) -> bool:
    """Whether they are stored, and by the centres that a query's probes go by."""
    return files.cells is not None and files.cells.centres == centres_in_use()


class ShardFrames:
    def __init__(self, root: str, files: FrameFiles) -> None:
        self._fine, self._outlines = _Rows(root, files.frames, FRAME_BYTES), _Rows(root, files.outlines, OUTLINE_BYTES)
        self._cells = _Rows(root, files.cells.file, CELL.itemsize) if files.cells and has_cells(files) else None

    @cached_property
    def table(self) -> OutlineTable:
        return OutlineTable.of(self._outlines.every())

    @cached_property
    def patches(self) -> PatchTable:
        return PatchTable.of(self._outlines.every(), self.every_cells())

    def every_cells(self) -> list[np.ndarray]:
        """`cells_of` each recording's outlines."""
        if self._cells:
            return [rows.reshape(-1).view(CELL) for rows in self._cells.every()]
        return list(map(cells_of, self._outlines.every()))

    def cells(self, recording: int) -> np.ndarray:
        return (
            self._cells.of(recording).reshape(-1).view(CELL) if self._cells else cells_of(self._outlines.of(recording))
        )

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
