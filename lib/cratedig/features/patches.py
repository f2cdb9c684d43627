"""Patches: runs of outlines, and the cells of an inverted file that they fall into.

A patch is PATCH_OUTLINES outlines in a row, which is 1,024 bits over 2 s. Its cell is the nearest of a fixed set of
centres by Hamming distance. A cell's number is part of the format, so other centres take another CELLS_MODEL.
"""

from functools import cache
from importlib import resources

import numpy as np

from cratedig.compiled import kernel, prefetch
from cratedig.compiled.hamming import CODES_AT_ONCE, distances
from cratedig.features.frames import OUTLINE_BYTES

CELLS_MODEL = "cells-1"  # names the file of centres
PATCH_OUTLINES = 8  # 2 s; chosen
OUTLINE_WORDS = OUTLINE_BYTES // 8  # 64-bit words; derived
PATCH_WORDS = PATCH_OUTLINES * OUTLINE_WORDS  # 64-bit words; derived
NO_CELL = 0xFFFF  # the cell of a patch that is mostly silent, or would run past the recording's end
VECTOR_BYTES = 64  # alignment that keeps a vector within one cache line; chosen
PROBES_AT_ONCE = 16  # patches compared with each block of centres while it is in the L1 cache; chosen


@cache
def centres() -> np.ndarray:
    """(cells, PATCH_WORDS) uint64."""
    with resources.files("cratedig.features").joinpath(f"{CELLS_MODEL}.npy").open("rb") as file:
        return np.load(file).view(np.uint64)


def patches_of(outlines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The starts and the (patches, PATCH_WORDS) words of the non-silent patches in (outlines, OUTLINE_BYTES)."""
    sounding = np.concatenate([[0], np.cumsum(outlines.any(axis=1))])
    starts = np.flatnonzero(sounding[PATCH_OUTLINES:] - sounding[:-PATCH_OUTLINES] > PATCH_OUTLINES // 2)
    rows = outlines[starts[:, None] + np.arange(PATCH_OUTLINES)]
    return starts, rows.reshape(-1, PATCH_OUTLINES * OUTLINE_BYTES).view(np.uint64)


def cells_of(outlines: np.ndarray) -> np.ndarray:
    """(outlines,) little-endian uint16: the cell of the patch that starts at each."""
    cells = np.full(len(outlines), NO_CELL, "<u2")
    starts, words = patches_of(outlines)
    cells[starts] = nearest_cells(words, 1)[:, 0]
    return cells


def nearest_cells(words: np.ndarray, count: int, among: np.ndarray | None = None) -> np.ndarray:
    """(patches, count) uint16, nearest first. `among` are other centres, a multiple of CODES_AT_ONCE of them."""
    return _nearest(np.ascontiguousarray(words), _centre_blocks() if among is None else _blocks_of(among), count)


def on_their_side(words: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The patches at these starts in `words`, transposed to (blocks, PATCH_WORDS, CODES_AT_ONCE) for `distances`."""
    room = np.empty(len(starts) * PATCH_WORDS + VECTOR_BYTES // 8, np.uint64)
    first = -room.ctypes.data % VECTOR_BYTES // 8
    blocks = room[first : first + len(starts) * PATCH_WORDS].reshape(-1, PATCH_WORDS, CODES_AT_ONCE)
    _lay(words, starts, blocks)
    return blocks


@cache
def _centre_blocks() -> np.ndarray:
    return _blocks_of(centres())


def _blocks_of(patches: np.ndarray) -> np.ndarray:
    return on_their_side(patches.ravel(), np.arange(len(patches)) * PATCH_WORDS)


@kernel
def _lay(words: np.ndarray, starts: np.ndarray, blocks: np.ndarray) -> None:
    for number in range(len(starts)):
        for word in (0, PATCH_WORDS // 2, PATCH_WORDS - 1):
            prefetch(words, starts[min(number + 16, len(starts) - 1)] + word)
        for word in range(PATCH_WORDS):
            blocks[number // CODES_AT_ONCE, word, number % CODES_AT_ONCE] = words[np.uint64(starts[number] + word)]


@kernel
def _nearest(words: np.ndarray, blocks: np.ndarray, count: int) -> np.ndarray:
    cells, total = np.empty((len(words), count), np.uint16), len(blocks) * CODES_AT_ONCE
    apart, keys = np.empty(PROBES_AT_ONCE * total, np.int32), np.empty(total, np.int32)
    for first in range(0, len(words), PROBES_AT_ONCE):
        rows = min(PROBES_AT_ONCE, len(words) - first)
        for block in range(len(blocks)):
            for row in range(rows):
                distances(blocks, block, words, first + row, apart, row * total + block * CODES_AT_ONCE, 0)
        for row in range(rows):
            line = apart[row * total :]
            for k in range(total):
                keys[k] = line[k] << 16 | k
            for place in range(count):
                cell = _least(keys) & 0xFFFF
                cells[first + row, place], keys[cell] = cell, 0x7FFFFFFF
    return cells


@kernel
def _least(values: np.ndarray) -> int:
    """`min` of int32, in a form that vectorises."""
    lowest = np.int32(0x7FFFFFFF)
    for k in range(len(values)):
        lowest = min(lowest, values[k])
    return int(lowest)
