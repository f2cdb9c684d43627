"""The best straight line through the frames around a place that the scan or the peaks nominated."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cratedig.compiled import kernel
from cratedig.match.reuse.nominate.frame_hypotheses import surprise
from cratedig.match.reuse.prepare.frame_bits import agreement, known_bits
from cratedig.match.reuse.prepare.frame_window import Window

DRIFT = 12  # bits; a frame adds to a line only what it agrees beyond half its bits plus this; chosen
BITS_PER_NAT = 4.0  # converts `surprise` into a line's bits; chosen
SAME_LINE_FRAMES = 4  # closer lines count as one, since a path can slip from either to the other; chosen


class Line(NamedTuple):
    """Frames `first` to `last` of a window meet the track's frame `offset` + frame × `tempo`."""

    bits: float
    shift: int
    tempo: float  # under 0 if the track plays backwards
    offset: float
    first: int
    last: int

    @property
    def in_track(self) -> tuple[float, float]:
        ends = self.offset + self.first * self.tempo, self.offset + (self.last - 1) * self.tempo
        return min(ends), max(ends)

    def runs_along(self, other: "Line") -> bool:
        apart = self.offset - other.offset + self.first * (self.tempo - other.tempo)
        return self.first < other.last and other.first < self.last and abs(apart) < SAME_LINE_FRAMES


def best_line(
    window: Window, track: np.ndarray, shift: int, tempos: np.ndarray, rows: slice, columns: slice, drift: float = 1.0
) -> Line:
    """`track` is a recording's packed frames. The slices start at 0 or later."""
    cells = agreement(window.words(shift)[rows], known_bits(shift), track[columns].view(np.uint64).copy())
    cells -= round(DRIFT * drift)
    bits, which, offset, first, last = _best_line(cells, tempos, _costs(shift, tempos.tobytes()))
    tempo = float(tempos[which])
    return Line(bits, shift, tempo, columns.start + offset - rows.start * tempo, rows.start + first, rows.start + last)


@lru_cache(maxsize=256)
def _costs(shift: int, tempos: bytes) -> np.ndarray:
    return surprise(shift, np.frombuffer(tempos)) * BITS_PER_NAT


@kernel
def _best_line(cells: np.ndarray, tempos: np.ndarray, costs: np.ndarray) -> tuple[float, int, int, int, int]:
    rows, columns = cells.shape
    best, which, offset = -1e9, 0, 0
    room = np.empty((2, columns + int(np.abs(tempos).max() * rows) + 2), np.int16)
    for number, tempo in enumerate(tempos):
        lead = max(0, int(np.floor((rows - 1) * tempo + 0.5)))
        room[:] = 0
        for row in range(rows):
            start = lead - int(np.floor(row * tempo + 0.5))
            running, tops, line = room[0, start:], room[1, start:], cells[row]
            for k in range(columns):
                grown = max(np.int16(0), np.int16(running[k] + line[k]))
                running[k], tops[k] = grown, max(tops[k], grown)
        top = _highest(room[1])
        # A slowed track meets several rows with one frame.
        bits = top * np.sqrt(min(1.0, abs(tempo))) - costs[number]
        if bits > best:
            best, which, offset = bits, number, int(np.argmax(room[1])) - lead
    total = begun = first = 0
    highest, last = 0, 1
    for row in range(rows):
        column = offset + int(np.floor(row * tempos[which] + 0.5))
        total = total + cells[row, column] if 0 <= column < columns else 0
        if total > highest:
            highest, first, last = total, begun, row + 1
        elif total <= 0:
            total, begun = 0, row + 1
    return best, which, offset, first, last


@kernel
def _highest(values: np.ndarray) -> int:
    """`max`, in a form that vectorises."""
    top = np.int16(0)
    for k in range(len(values)):
        top = max(top, values[k])
    return int(top)
