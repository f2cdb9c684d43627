"""Patches: runs of outlines, and the cells of an inverted file that they fall into.

A patch is PATCH_OUTLINES outlines in a row, which is 1,024 bits over 2 s. Its cell is the nearest of a fixed set of
centres by Hamming distance. A cell's number is part of the format, so other centres take another CELLS_MODEL.
"""

from functools import cache
from importlib import resources

import numpy as np

from cratedig.compiled import inlined, kernel
from cratedig.compiled.vectors import count_word_bits
from cratedig.features.frames import OUTLINE_BYTES

CELLS_MODEL = "cells-1"
PATCH_OUTLINES = 8
OUTLINE_WORDS = OUTLINE_BYTES // 8
PATCH_WORDS = PATCH_OUTLINES * OUTLINE_WORDS
NO_CELL = 0xFFFF  # where a patch is mostly silent, or would run past the recording's end
BLOCK_PATCHES = 128  # a block of patches on its side is 16 kB, and stays in the first-level cache
PROBES_AT_ONCE = 32  # so many meet each block of centres while it is in that cache


@cache
def centres() -> np.ndarray:
    """(cells, PATCH_WORDS) uint64."""
    with resources.files("cratedig.features").joinpath(f"{CELLS_MODEL}.npy").open("rb") as file:
        return np.load(file).view(np.uint64)


def patches_of(outlines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each patch that sounds starts, and its (patches, PATCH_WORDS) words, from (outlines, OUTLINE_BYTES)."""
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
    """(patches, count) uint16, nearest first. `among` are other centres, a multiple of BLOCK_PATCHES of them."""
    return _nearest(words, _centre_blocks() if among is None else _on_their_side(among), count)


@cache
def _centre_blocks() -> np.ndarray:
    return _on_their_side(centres())


def _on_their_side(words: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(words.reshape(-1, BLOCK_PATCHES, PATCH_WORDS).transpose(0, 2, 1)).reshape(
        -1, PATCH_WORDS * BLOCK_PATCHES
    )


@inlined
def block_distances(block: np.ndarray, count: int, patch: np.ndarray, out: np.ndarray) -> None:
    """From one patch to the first `count` of a flat block that holds every first word, then every second, and so on.

    Each lane of a vector sums its own patch, so no sum has to cross the lanes.
    """
    w0, w1, w2, w3, w4, w5, w6, w7, w8, w9, w10, w11, w12, w13, w14, w15 = patch
    for k in range(count):
        out[k] = (
            _differing(block, k, 0, w0, w1, w2, w3)
            + _differing(block, k, 4, w4, w5, w6, w7)
            + _differing(block, k, 8, w8, w9, w10, w11)
            + _differing(block, k, 12, w12, w13, w14, w15)
        )


@inlined
def _differing(block: np.ndarray, k: int, word: int, a: int, b: int, c: int, d: int) -> int:
    at = word * BLOCK_PATCHES + k
    low = count_word_bits(block[np.uint64(at)] ^ a) + count_word_bits(block[np.uint64(at + BLOCK_PATCHES)] ^ b)
    high = count_word_bits(block[np.uint64(at + 2 * BLOCK_PATCHES)] ^ c)
    return low + high + count_word_bits(block[np.uint64(at + 3 * BLOCK_PATCHES)] ^ d)


@kernel
def _nearest(words: np.ndarray, blocks: np.ndarray, count: int) -> np.ndarray:
    cells, total = np.empty((len(words), count), np.uint16), len(blocks) * BLOCK_PATCHES
    distances, keys = np.empty((PROBES_AT_ONCE, total), np.int32), np.empty(total, np.int32)
    for first in range(0, len(words), PROBES_AT_ONCE):
        some = words[first : first + PROBES_AT_ONCE]
        for block in range(len(blocks)):
            for row in range(len(some)):
                block_distances(blocks[block], BLOCK_PATCHES, some[row], distances[row, block * BLOCK_PATCHES :])
        for row in range(len(some)):
            line = distances[row]
            for k in range(total):
                keys[k] = line[k] << 16 | k
            for place in range(count):
                cell = least(keys) & 0xFFFF
                cells[first + row, place], keys[cell] = cell, 0x7FFFFFFF
    return cells


@kernel
def least(values: np.ndarray) -> int:
    """`min` of int32, in a form that vectorises."""
    lowest = np.int32(0x7FFFFFFF)
    for k in range(len(values)):
        lowest = min(lowest, values[k])
    return int(lowest)
