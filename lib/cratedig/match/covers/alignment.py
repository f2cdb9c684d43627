"""The best local alignment of two sequences, from the similarity of every frame of one to every frame of the other."""

from dataclasses import dataclass

import numpy as np

from cratedig.compiled import kernel

MARGIN = 2  # frames of padding: the furthest that a step reaches back; derived
BLOCK_ROWS = 48  # rows computed at once, so that they stay in the processor's cache; chosen


@dataclass(frozen=True)
class Alignment:
    """A path through two sequences. The frames are ascending and equally many; no frames means no path."""

    score: float
    query_frames: np.ndarray
    track_frames: np.ndarray


def mutual_neighbours(similarity: np.ndarray, share: float) -> np.ndarray:
    """bool[query, track]: true where each frame is among the `share` most similar to the other.

    Only values above the cut count, so silence and drones, which tie with everything, have no neighbours.
    """
    rows, columns = (int((1 - share) * (size - 1)) for size in similarity.shape)
    row_cuts = np.partition(similarity, columns, axis=1)[:, columns]
    transposed = similarity.T.copy()
    transposed.partition(rows, axis=1)
    return (similarity > row_cuts[:, None]) & (similarity > transposed[:, rows].copy())


def align(gains: np.ndarray, *, slant: float) -> Alignment:
    """Smith–Waterman over what each pair of frames adds to a path, float32[query, track].

    Steps of (1, 2) and (2, 1) cost `slant` more than (1, 1), so that tempos may differ by up to a factor of 2.
    """
    totals = np.zeros((len(gains) + MARGIN, gains.shape[1] + MARGIN), np.float32)
    _accumulate(gains, np.float32(slant), totals)
    row, column = divmod(int(totals.argmax()), totals.shape[1])
    path = _trace(totals, row, column, np.float32(slant)) - MARGIN
    return Alignment(float(totals[row, column]), path[0], path[1])


def best_sum(rows: np.ndarray, columns: np.ndarray, *, slant: float) -> float:
    """The score of `align(rows @ columns)`, in blocks that stay in the cache."""
    totals, best = np.zeros((BLOCK_ROWS + MARGIN, columns.shape[1] + MARGIN), np.float32), 0.0
    for first in range(0, len(rows), BLOCK_ROWS):
        _accumulate(rows[first : first + BLOCK_ROWS] @ columns, np.float32(slant), totals)
        best = max(best, float(totals.max()))
        totals[:MARGIN] = totals[-MARGIN:]
    return best


@kernel
def _accumulate(gains: np.ndarray, slant: np.float32, totals: np.ndarray) -> None:
    rows, columns = gains.shape
    for row in range(rows):
        line, out = gains[row], totals[row + 2, 2:]
        even, faster, slower = totals[row + 1, 1:], totals[row + 1], totals[row, 1:]
        for k in range(columns):
            out[k] = max(np.float32(0), max(even[k], max(faster[k], slower[k]) - slant) + line[k])


@kernel
def _trace(totals: np.ndarray, row: int, column: int, slant: np.float32) -> np.ndarray:
    path = np.empty((2, len(totals)), np.int64)
    first = len(totals)
    while totals[row, column] > 0:
        first -= 1
        path[0, first], path[1, first] = row, column
        even, faster, slower = totals[row - 1, column - 1], totals[row - 1, column - 2], totals[row - 2, column - 1]
        if even >= max(faster, slower) - slant:
            row, column = row - 1, column - 1
        elif faster >= slower:
            row, column = row - 1, column - 2
        else:
            row, column = row - 2, column - 1
    return path[:, first:]
