"""The likeliest path through the cells: at each frame the query plays one place of the track, or none."""

from typing import NamedTuple

import numpy as np

from cratedig.compiled import kernel
from cratedig.match.reuse.trace.cells import STEPS

SLIP_NATS = 2.0  # cost of running a column early or late, as a warped or inexact tempo does; fitted
WAKING_NATS = 3.0  # extra cost of starting a piece after a rest; fitted
MOST_FRAME_NATS = 4.0  # cap on a frame's evidence, since a loud frame spills into its neighbours; fitted
NEVER = np.float32(-1e9)  # the sum of an unreachable cell
ON, LATE, EARLY, ENTERED = range(4)  # how a cell was reached


class Costs(NamedTuple):
    """All are float32. A cell adds `weight` × its deviations − `toll`, in nats."""

    weight: np.ndarray  # (columns,)
    toll: np.ndarray  # (columns,)
    entering: np.ndarray  # (columns,): for starting a piece there
    leaving: np.ndarray  # (columns,): for ending one
    line: np.ndarray  # (lines,): for starting one on that line


class Piece(NamedTuple):
    """An unbroken run of the track."""

    frames: np.ndarray  # consecutive rows of the cells
    columns: np.ndarray  # one for each


def line_count(cells: np.ndarray) -> int:
    return len(cells) * STEPS + int(cells.shape[1])


def line_of(piece: Piece, cells: np.ndarray) -> int:
    """The piece's diagonal in the cells. Two plays' diagonals differ by their lag in columns."""
    return int(np.median(piece.columns + (len(cells) - 1 - piece.frames) * STEPS))


def best_pieces(cells: np.ndarray, costs: Costs) -> list[Piece]:
    columns, is_first = _viterbi(cells, Costs(*(np.asarray(array, np.float32) for array in costs)))
    playing = np.flatnonzero(columns >= 0)
    return [Piece(frames, columns[frames]) for frames in np.split(playing, np.flatnonzero(is_first[playing]))[1:]]


@kernel
def _viterbi(cells: np.ndarray, costs: Costs) -> tuple[np.ndarray, np.ndarray]:
    """The column at each frame or -1, and whether a piece starts there."""
    rows, width = cells.shape
    before, now = np.full(width + STEPS + 1, NEVER), np.full(width + STEPS + 1, NEVER)
    ways, exits = np.empty((rows, width), np.int8), np.zeros(rows, np.int64)
    follows_on, improves = np.zeros(rows, np.bool_), np.zeros(rows, np.bool_)
    resting, ending = np.float32(0), NEVER  # the best sums with no piece under way, and with one just ended
    weight, toll, entering, leaving, lines = costs
    slip, most = np.float32(SLIP_NATS), np.float32(MOST_FRAME_NATS)
    for row in range(rows):
        follows_on[row] = ending > resting - WAKING_NATS
        free, resting = np.float32(max(resting - WAKING_NATS, ending)), max(resting, ending)
        line, sums, way, own = lines[(rows - 1 - row) * STEPS :], now[STEPS + 1 :], ways[row], cells[row]
        late, on, early = before[:width], before[1:], before[2:]
        for k in range(width):
            slipped, entered = max(late[k], early[k]) - slip, free - entering[k] - line[k]
            best = max(max(on[k], slipped), entered)
            bent = LATE if late[k] > early[k] else EARLY
            way[k] = ON if best == on[k] else ENTERED if entered > slipped else bent
            sums[k] = best + min(most, weight[k] * own[k] - toll[k])
        ending = NEVER
        for k in range(width):
            if sums[k] - leaving[k] > ending:
                ending, exits[row] = sums[k] - leaving[k], k
        improves[row] = ending > resting
        before, now = now, before
    columns, is_first, column = np.full(rows, -1), np.zeros(rows, np.bool_), -1
    for row in range(rows - 1, -1, -1):
        if column < 0 and improves[row]:
            column = exits[row]
        if column >= 0:
            columns[row], came = column, ways[row, column]
            if came == ENTERED:
                is_first[row], column = True, exits[row - 1] if follows_on[row] else -1
            else:
                column -= STEPS + (came == LATE) - (came == EARLY)
    return columns, is_first
