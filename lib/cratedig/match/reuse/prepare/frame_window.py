"""A few minutes of a query's frames, prepared once for every shard that they meet."""

import itertools
import math
from functools import cached_property

import numpy as np

from cratedig.compiled import kernel
from cratedig.features.frame_model import BINS
from cratedig.features.frames import Frames, signs
from cratedig.match.reuse.effort import Reach
from cratedig.match.reuse.nominate.frame_scan import ScanRows, scan_rows
from cratedig.match.reuse.prepare.frame_bits import agreement, packed_words, unshifted

WINDOW_FRAMES = 2048  # greatest length of a window (4.4 minutes), without the overlap; chosen
OVERLAP_FRAMES = 32  # between neighbouring windows (4 s); chosen
LIKE_FRAMES = 8  # two frames are compared by the mean correlation over ± this (1 s); chosen
SHORTEST_LAG = 7  # frames; the shortest loop (0.9 s); chosen
MOST_REPEATS = 6  # averaged into one frame; chosen
FAINT = 0.1  # correlation from which a repeat starts to count; chosen
PLAIN = 0.2  # correlation from which it counts fully; chosen
REPEAT_WEIGHT = 0.8  # relative to the frame itself; it falls to 0 for an exact repeat, which adds nothing; chosen
SHORTEST_SKIP = 8  # outlines of a repeat that are still scanned, since short skips only break lines; chosen
PART_OUTLINES = 32  # least length of the parts in which a window is scanned against one recording; chosen
MOST_PARTS = 8  # per window; chosen


class Window:
    """A loop is the same on every pass and what plays over it is not, so each frame is averaged with its repeats."""

    def __init__(self, frames: Frames, first: int, last: int) -> None:
        self.first = first  # frames into the query; even
        self._fine, self._outlines = frames.fine[first:last], frames.outlines[first // 2 : last // 2]
        self._words: dict[int, np.ndarray] = {}
        self._parts: dict[Reach, list[tuple[np.ndarray, ScanRows]]] = {}

    def __len__(self) -> int:
        return len(self._fine)

    @cached_property
    def _repeats(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        words = packed_words(signs(self._fine))
        likeness = _along_diagonals(agreement(words, np.full(4, ~np.uint64(0)), words))
        return likeness, *_best_repeats(likeness)

    @cached_property
    def values(self) -> np.ndarray:
        """(frames, 2, BINS) float32."""
        _, places, weights = self._repeats
        return _averaged(signs(self._fine).reshape(len(self), -1), places, weights).reshape(-1, 2, BINS)

    def words(self, shift: int) -> np.ndarray:
        """The signs of `values` with this shift undone, as (frames, 4) words."""
        if shift not in self._words:
            self._words[shift] = packed_words(unshifted(self._positive, shift))
        return self._words[shift]

    @cached_property
    def _positive(self) -> np.ndarray:
        return (self.values > 0).view(np.uint8)

    @cached_property
    def outlines(self) -> np.ndarray:
        """(outlines, 1, BINS) float32."""
        _, places, weights = self._repeats
        own = slice(0, 2 * len(self._outlines), 2)
        values = signs(self._outlines).reshape(-1, BINS)
        return _averaged(values, places[own] / np.float32(2), np.ascontiguousarray(weights[own]))[:, None]

    def distinct(self, likeness: float) -> np.ndarray:
        """The indices of the outlines that are not silent, and do not correlate this well with an earlier one."""
        fresh = _fresh(self._repeats[0], len(self._outlines), round(likeness * BINS))
        return np.flatnonzero(fresh & self._outlines.any(axis=1))

    def parts(self, reach: Reach) -> list[tuple[np.ndarray, ScanRows]]:
        """The indices of the outlines that are not silent, in a few parts, each with its rows for a scan."""
        if reach not in self._parts:
            places = np.flatnonzero(self._outlines.any(axis=1))
            parts = np.array_split(places, min(MOST_PARTS, max(1, len(places) // PART_OUTLINES)))
            self._parts[reach] = [(part, scan_rows(self.outlines[part], part, reach)) for part in parts if len(part)]
        return self._parts[reach]


def window_edges(frames: Frames) -> list[tuple[int, int]]:
    """The first and last frame of each window."""
    count = math.ceil(len(frames.outlines) * 2 / WINDOW_FRAMES)
    edges = [len(frames.outlines) * number // count * 2 for number in range(count + 1)] if count else []
    return [(first, last + OVERLAP_FRAMES) for first, last in itertools.pairwise(edges)]


@kernel
def _along_diagonals(cells: np.ndarray) -> np.ndarray:
    """The mean of each cell's neighbours on its diagonal, with those beyond the edge as 0."""
    count = len(cells)
    means, sums = np.empty_like(cells), np.zeros(2 * count + 2 * LIKE_FRAMES, np.int16)  # by column less row
    for row in range(-LIKE_FRAMES, count):
        for other, sign in ((row + LIKE_FRAMES, 1), (row - LIKE_FRAMES - 1, -1)):
            if 0 <= other < count:
                some, line = sums[count - other :], cells[other]
                for k in range(count):
                    some[k] += np.int16(sign) * line[k]
        if row >= 0:
            some, line = sums[count - row :], means[row]
            for k in range(count):
                line[k] = np.int32(some[k]) * np.int32(4096 // (2 * LIKE_FRAMES + 1)) >> 12
    return means


@kernel
def _best_repeats(likeness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(frames, MOST_REPEATS) each: where a frame comes again, and the weight of that place."""
    count = len(likeness)
    places, heights = np.zeros((count, MOST_REPEATS), np.float32), np.zeros((count, MOST_REPEATS), np.float32)
    for row in range(count):
        line, best, at = likeness[row], heights[row], places[row]
        least = np.int16(FAINT * BINS)
        for k in range(1, count - 1):
            if line[k] > least and line[k - 1] < line[k] >= line[k + 1] and abs(k - row) >= SHORTEST_LAG:
                weakest, below, above = np.argmin(best), max(0, line[k - 1]), max(0, line[k + 1])
                best[weakest], at[weakest] = line[k], k + (above - below) / (below + line[k] + above)
                least = max(least, np.int16(max(best.min(), best.max() / 2)))
        half = best.max() / 2
        for k in range(MOST_REPEATS):
            share = best[k] / BINS
            rising, falling = min(1, max(0, (share - FAINT) / (PLAIN - FAINT))), min(1, 1.5 * (1 - share))
            best[k] = REPEAT_WEIGHT * rising * falling * (best[k] >= half)
    return places, heights


@kernel
def _averaged(values: np.ndarray, places: np.ndarray, weights: np.ndarray) -> np.ndarray:
    out = values.copy()
    for row in range(len(values)):
        line = out[row]
        for k in range(MOST_REPEATS if values[row, 0] else 0):
            if weights[row, k] > 0:
                before = min(int(places[row, k]), len(values) - 1)
                early, late = values[before], values[min(before + 1, len(values) - 1)]
                weight, part = weights[row, k], np.float32(places[row, k] - before)
                for bin_ in range(len(line)):
                    line[bin_] += weight * (early[bin_] + part * (late[bin_] - early[bin_]))
    return out


@kernel
def _fresh(likeness: np.ndarray, count: int, enough: int) -> np.ndarray:
    fresh = np.ones(count, np.bool_)
    run = 0
    for row in range(count):
        line, known = likeness[2 * row], False
        for k in range(max(0, 2 * row - SHORTEST_LAG)):
            known |= (line[k] >= enough) & fresh[k >> 1]
        run = run + 1 if known else 0
        fresh[row] = run <= SHORTEST_SKIP  # so a line may run on from a loop's end into its next pass
    return fresh
