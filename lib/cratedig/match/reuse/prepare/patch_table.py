"""The inverted file over one shard's patches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cratedig.compiled.hamming import CODES_AT_ONCE
from cratedig.features.frames import OUTLINE_BYTES
from cratedig.features.patches import NO_CELL, OUTLINE_WORDS, centres, on_their_side

CROWDED_FACTOR = 6  # a cell keeps at most this many times the mean size, which bounds a probe's cost; chosen
CROWDED_LEAST = 512  # patches; a cell this small is never thinned; chosen


class PatchTable(NamedTuple):
    """The index stores only each patch's cell. In memory a cell's patches lie together, at 1.8 MB an hour."""

    outlines: np.ndarray  # (outlines, 2) uint64, recording after recording
    firsts: np.ndarray  # (recordings + 1,): each one's first outline
    starts: np.ndarray  # uint32: each patch's first outline, by cell; a cell's last patch is repeated as padding
    owners: np.ndarray  # int32: the recording of each of those
    blocks: np.ndarray  # those patches, transposed by `on_their_side`
    cell_firsts: np.ndarray  # (cells + 1,): each cell's first block

    @staticmethod
    def of(outlines: Sequence[np.ndarray], cells: Sequence[np.ndarray]) -> "PatchTable":
        """From each recording's packed outlines and `features.patches.cells_of` them."""
        lengths, every = list(map(len, outlines)), np.concatenate([np.empty(0, np.uint16), *cells])
        starts = np.argsort(every, kind="stable")[: np.count_nonzero(every != NO_CELL)].astype(np.uint32)
        sizes = np.bincount(every[starts], minlength=len(centres()))
        most = max(CROWDED_LEAST, CROWDED_FACTOR * len(starts) // len(sizes))
        kept = np.minimum(sizes, most)
        filled = -(-kept // CODES_AT_ONCE) * CODES_AT_ONCE
        cell = np.repeat(np.arange(len(sizes)), filled)
        turn = np.minimum(np.arange(len(cell)) - (np.cumsum(filled) - filled)[cell], kept[cell] - 1)
        starts = starts[(np.cumsum(sizes) - sizes)[cell] + turn * sizes[cell] // kept[cell]]
        words = np.concatenate([np.empty((0, OUTLINE_BYTES), np.uint8), *outlines]).view(np.uint64)
        return PatchTable(
            words,
            np.cumsum([0, *lengths]),
            starts,
            np.repeat(np.arange(len(lengths), dtype=np.int32), lengths)[starts],
            on_their_side(words.ravel(), starts.astype(np.int64) * OUTLINE_WORDS),
            np.concatenate([[0], np.cumsum(filled // CODES_AT_ONCE)]),
        )
