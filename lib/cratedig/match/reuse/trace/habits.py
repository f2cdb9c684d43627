"""The costs of a path. A first pass finds the clear plays; a second takes its priors from them, to find faint ones.

The constants are fitted on the arranged songs of benchmarks/usage.py.
"""

import numpy as np
import scipy.signal
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from cratedig.match.reuse.trace.cells import STEPS
from cratedig.match.reuse.trace.path import Costs, Piece, best_pieces, line_count, line_of

INDEPENDENCE = 0.6  # share of a frame's evidence that its neighbours do not repeat
SPREAD_FRAMES = 5  # a frame's spread is averaged over this many frames
FIRST_DEVIATIONS = 1.6  # the strength of a play that the first pass expects, in standard deviations
FIRST_JUMP_NATS = 7.0  # cost of starting a piece, in the first pass
JUMP_NATS = 10.0  # cost of starting a piece, in the second pass
STRANGE_JUMP_NATS = 2.0  # extra cost of starting in a part of the track that is not known to be used
STRANGE_FRAME_NATS = 0.2  # cost of each frame in such a part
STRENGTH_SHARE = 0.45  # the second pass expects this share of a column's mean strength, as some plays are fainter
LEAST_DEVIATIONS = 0.75  # lower bound on that expected strength
MOST_DEVIATIONS = 3.0  # upper bound on that expected strength
STRENGTH_FRAMES = 3  # a column's strength is averaged over this many frames of each play
PRIOR_FRAMES = 2  # weight of the overall mean strength in that average
USUAL_SHARE = 0.3  # a column or a line with this share of the median number of plays counts as fully usual
SILENT_SHARE = 0.55  # outside the passage, a column under this share of the mean strength is a rest between plays
SILENT_FRAME_NATS = 3.0  # greatest cost of each frame in such a rest
USUAL_START_NATS = 2.0  # bonus for starting at a column where other pieces start
UNUSUAL_END_NATS = 1.5  # cost of ending at a column where no other piece ends
ON_THE_BEAT_NATS = 6.0  # bonus for starting at a common lag from another play
COMMON_LAG_SHARE = 0.3  # a lag is common above this share of the commonest lag's count
ALONE_FRAMES = 16  # pieces closer than this are kept or dropped as one run
ALONE_DEVIATIONS = 8.0  # standard deviations above chance that such a run needs


def find_pieces(cells: np.ndarray, is_known: np.ndarray) -> list[Piece]:
    """`is_known` marks the columns of the passage that was matched."""
    # A held note or a clear play agrees somewhat with every place, so such frames need more.
    spreads = np.sqrt(np.einsum("ij,ij->i", cells, cells) / cells.shape[1])
    cells = cells / np.maximum(1, uniform_filter1d(spreads, SPREAD_FRAMES))[:, None]
    if not (clear := _convincing(cells, best_pieces(cells, _first_costs(cells, is_known)))):
        return []
    return _convincing(cells, best_pieces(cells, _learned_costs(cells, is_known, clear)))


def _first_costs(cells: np.ndarray, is_known: np.ndarray) -> Costs:
    weight, toll = _frame_terms(np.full(len(is_known), FIRST_DEVIATIONS))
    entering = FIRST_JUMP_NATS + STRANGE_JUMP_NATS * ~is_known
    toll += STRANGE_FRAME_NATS * ~is_known
    return Costs(weight, toll, entering, np.zeros(len(is_known)), np.zeros(line_count(cells)))


def _learned_costs(cells: np.ndarray, is_known: np.ndarray, pieces: list[Piece]) -> Costs:
    frames, columns = map(np.concatenate, zip(*pieces, strict=True))
    heard, width = cells[frames, columns], len(is_known)
    mean = max(float(heard.mean()), LEAST_DEVIATIONS)

    def around(places: np.ndarray, weights: np.ndarray | None = None, frames: int = 1) -> np.ndarray:
        return uniform_filter1d(np.bincount(places, weights, width).astype(float), frames * STEPS) * frames * STEPS

    def is_shared(places: list[int]) -> np.ndarray:
        """For each column, from 0 where at most one piece has an end nearby, to 1 where three have."""
        return np.clip((around(np.array(places), frames=2) - 1) / 2, 0, 1)

    sums, counts = around(columns, heard, STRENGTH_FRAMES), around(columns, None, STRENGTH_FRAMES)
    strength = (sums + PRIOR_FRAMES * mean) / (counts + PRIOR_FRAMES)
    weight, toll = _frame_terms(np.clip(STRENGTH_SHARE * strength, LEAST_DEVIATIONS, MOST_DEVIATIONS))
    plays = around(columns)
    strange = 1 - np.clip(plays / max(1, USUAL_SHARE * float(np.median(plays[columns]))), 0, 1)
    silent = np.clip(2 * (plays - around(columns, heard) / (SILENT_SHARE * mean)) / (plays + 1), 0, 1) * ~is_known
    usual_start = is_shared([piece.columns[0] for piece in pieces])
    return Costs(
        weight,
        toll + STRANGE_FRAME_NATS * strange + SILENT_FRAME_NATS * silent,
        JUMP_NATS + STRANGE_JUMP_NATS * strange - USUAL_START_NATS * usual_start,
        UNUSUAL_END_NATS * (1 - is_shared([piece.columns[-1] for piece in pieces])),
        -ON_THE_BEAT_NATS * _expected_lines(cells, pieces),
    )


def _frame_terms(deviations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Slope and negated intercept of the log-likelihood ratio of a unit normal with this mean against mean 0."""
    return INDEPENDENCE * deviations, INDEPENDENCE * deviations**2 / 2


def _expected_lines(cells: np.ndarray, pieces: list[Piece]) -> np.ndarray:
    """From 0 to 1 for each line: how well its lags from the pieces match the common lags between pieces."""
    lines = [line_of(piece, cells) for piece in pieces]
    taken = np.bincount(lines, minlength=line_count(cells)).astype(float)
    lags = np.rint(uniform_filter1d(scipy.signal.fftconvolve(taken, taken[::-1]), 3) * 3)
    lags[len(taken) - STEPS : len(taken) + STEPS - 1] = 0
    lags = np.maximum(0, lags - max(1, COMMON_LAG_SHARE * lags.max()))
    votes = scipy.signal.fftconvolve(taken, lags, "same")
    return maximum_filter1d(np.clip(votes / (USUAL_SHARE * np.median(votes[lines]) + 1), 0, 1), 3)


def _convincing(cells: np.ndarray, pieces: list[Piece]) -> list[Piece]:
    """The pieces, without the runs that chance would give in a song of a few minutes."""
    runs: list[list[Piece]] = []
    for piece in pieces:
        if not runs or piece.frames[0] - runs[-1][-1].frames[-1] > ALONE_FRAMES:
            runs.append([])
        runs[-1].append(piece)
    heard = (np.concatenate([cells[piece.frames, piece.columns] for piece in run]) for run in runs)
    is_sure = [values.sum() >= ALONE_DEVIATIONS * np.sqrt(len(values)) for values in heard]
    return [piece for run, keep in zip(runs, is_sure, strict=True) if keep for piece in run]
