"""The patches that a query looks up: its outlines under each shift and tempo, as a track would have had them."""

from typing import NamedTuple

import numpy as np

from cratedig.features.patches import PATCH_OUTLINES, PATCH_WORDS
from cratedig.match.reuse.effort import Reach
from cratedig.match.reuse.nominate.frame_hypotheses import surprise, tempos_at
from cratedig.match.reuse.nominate.frame_scan import BITS_PER_NAT
from cratedig.match.reuse.prepare.frame_window import Window

PHASES = 4  # interpolated positions per query outline, since a track's outlines fall between them; chosen
TEMPO_STEP = 0.105  # natural log; half a step moves a patch's ends by a fifth of an outline; chosen
EVERY = 2  # outlines between probes of one shift and tempo; the catalog has a patch at every outline; chosen


class PatchProbes(NamedTuple):
    rows: np.ndarray  # (shifts, outlines × PHASES, 2) uint64: the query with each shift undone
    words: np.ndarray  # (probes, PATCH_WORDS) uint64
    shift: np.ndarray  # (probes,): its place in `rows`
    start: np.ndarray  # (probes,): the row of its first outline
    step: np.ndarray  # (probes,): rows for each outline of the track
    cost: np.ndarray  # (probes,): the penalty for its shift and tempo, in bits


def patch_probes(window: Window, places: np.ndarray, reach: Reach) -> PatchProbes:
    """`places` are the window's outlines at which a patch may start."""
    rows, parts = _rows(window.outlines[:, 0], reach.resampled), []
    for number, shift in enumerate(range(-reach.resampled, reach.resampled + 1)):
        tempos = tempos_at(shift, reach, TEMPO_STEP)
        for turn, (tempo, nats) in enumerate(zip(tempos, surprise(shift, tempos), strict=True), number):
            starts = places[turn % EVERY :: EVERY] * PHASES
            starts = starts[starts + round((PATCH_OUTLINES - 1) * PHASES / tempo) < rows.shape[1]]
            parts.append(np.stack(np.broadcast_arrays(number, starts, PHASES / tempo, nats * BITS_PER_NAT)))
    shift_of, start, step, cost = np.concatenate(parts, axis=1)
    shift_of, start = shift_of.astype(np.int64), start.astype(np.int64)
    at = (shift_of * rows.shape[1] + start)[:, None] + np.rint(np.arange(PATCH_OUTLINES) * step[:, None]).astype(
        np.int64
    )
    words = rows.view("V16").ravel().take(at).view(np.uint64).reshape(-1, PATCH_WORDS)
    return PatchProbes(rows, words, shift_of, start, step, cost)


def _rows(outlines: np.ndarray, widest: int) -> np.ndarray:
    part = (np.arange(PHASES, dtype=np.float32) / PHASES)[:, None]
    between = (outlines[:-1, None] * (1 - part) + outlines[1:, None] * part).reshape(-1, outlines.shape[1]) > 0
    padded, bins = np.pad(between, ((0, 0), (widest, widest))), outlines.shape[1]
    moved = [np.packbits(padded[:, first : first + bins], axis=1) for first in range(2 * widest + 1)]
    return np.stack(moved).view(np.uint64)
