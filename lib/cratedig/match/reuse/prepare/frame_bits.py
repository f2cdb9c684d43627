"""Frames as words, and how well two of them agree."""

from functools import cache

import numpy as np

from cratedig.compiled import kernel
from cratedig.compiled.vectors import count_word_bits
from cratedig.features.frame_model import BINS


def unshifted(values: np.ndarray, shift: int) -> np.ndarray:
    """(..., BINS) moved down by `shift` bins, with zeros where nothing is known."""
    out = np.zeros_like(values)
    out[..., max(0, -shift) : BINS - max(0, shift)] = values[..., max(0, shift) : BINS - max(0, -shift)]
    return out


def packed_words(values: np.ndarray) -> np.ndarray:
    """(rows, 2, BINS) signs as (rows, 4) words."""
    return np.packbits(values.reshape(-1, 2 * BINS) > 0, axis=1).view(np.uint64)


@cache
def known_bits(shift: int) -> np.ndarray:
    return packed_words(unshifted(np.ones((1, 2, BINS)), shift))[0]


@kernel
def agreement(query: np.ndarray, known: np.ndarray, track: np.ndarray) -> np.ndarray:
    """(query frames, track frames) int16: how many more than half of the `known` bits are equal; 0 in silence."""
    cells, words = np.zeros((len(query), len(track)), np.int16), np.ascontiguousarray(track.T)
    half = sum([count_word_bits(word) for word in known]) // 2
    k0, k1, k2, k3 = known
    t0, t1, t2, t3 = words[0], words[1], words[2], words[3]
    for row in range(len(query)):
        q0, q1, q2, q3 = query[row]
        line = cells[row]
        for k in range(len(track) if q0 | q1 | q2 | q3 else 0):
            low = count_word_bits((q0 ^ t0[k]) & k0) + count_word_bits((q1 ^ t1[k]) & k1)
            line[k] = half - low - count_word_bits((q2 ^ t2[k]) & k2) - count_word_bits((q3 ^ t3[k]) & k3)
    return cells
