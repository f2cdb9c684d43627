"""The inverted file over one shard's patches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cratedig.features.frames import OUTLINE_BYTES
from cratedig.features.patches import NO_CELL, centres

CROWDED_FACTOR = 6  # a cell keeps at most so many times its even share, which bounds what one probe can cost
CROWDED_LEAST = 512  # patches: a cell this small is never thinned


class PatchTable(NamedTuple):
    """Patches overlap, so the table holds only where each starts among the outlines."""

    outlines: np.ndarray  # (outlines, 2) uint64, recording after recording
    firsts: np.ndarray  # (recordings + 1,): each one's first outline
    owners: np.ndarray  # (outlines,) int32: the recording of each
    starts: np.ndarray  # uint32: the patches, by cell
    cell_firsts: np.ndarray  # (cells + 1,): where each cell begins in `starts`

    @staticmethod
    def of(outlines: Sequence[np.ndarray], cells: Sequence[np.ndarray]) -> "PatchTable":
        """From each recording's packed outlines and `features.patches.cells_of` them."""
        lengths, every = list(map(len, outlines)), np.concatenate([np.empty(0, np.uint16), *cells])
        starts = np.argsort(every, kind="stable")[: np.count_nonzero(every != NO_CELL)].astype(np.uint32)
        sizes = np.bincount(every[starts], minlength=len(centres()))
        most = max(CROWDED_LEAST, CROWDED_FACTOR * len(starts) // len(sizes))
        kept = [
            some[np.arange(most) * len(some) // most] if len(some) > most else some
            for some in np.split(starts, np.cumsum(sizes)[:-1])
        ]
        return PatchTable(
            np.concatenate([np.empty((0, OUTLINE_BYTES), np.uint8), *outlines]).view(np.uint64),
            np.cumsum([0, *lengths]),
            np.repeat(np.arange(len(lengths), dtype=np.int32), lengths),
            np.concatenate(kept),
            np.concatenate([[0], np.cumsum(np.minimum(sizes, most))]),
        )
