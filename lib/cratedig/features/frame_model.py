"""The small convolutional network that turns pitch bands into frames. docs/model.md says how it was trained."""

from functools import cache
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from cratedig.compiled import inlined, kernel
from cratedig.compiled.vectors import FLOAT_LANES, load_float_repeated, load_floats, multiply_add, store
from cratedig.features import FRAME_MODEL

BINS = 128  # pitch bins in each channel of a frame; chosen
ROWS_PER_FRAME = 4  # spectrogram rows per frame; chosen
OUTPUTS = 3  # channels: two for the frame, and one for the outline; chosen
INPUT_OFFSET = 0.6  # added to the input bands, as in training; chosen
NEIGHBOUR_BINS = 28  # the mean over ± this is subtracted from each output bin; chosen
SIDE = 16  # zeros on either side of a channel's bins; chosen
WIDTH = BINS + 32  # values in a channel, with that padding; derived
END_FRAMES = 3  # frames of zeros at either end, for the widest dilation in time; derived
DILATIONS = ((1, 1), (2, 2), (3, 1), (1, 1))  # in time and pitch, for each layer after the first; chosen


class _Layer(NamedTuple):
    weights: np.ndarray  # (outputs / 4, taps, 4)
    bias: np.ndarray  # (outputs, BINS)
    taps: np.ndarray  # where each tap's input lies, from the first value of the frame


def run_model(bands: np.ndarray) -> np.ndarray:
    """(frames, OUTPUTS, BINS) float32 from (rows, bands). Frame n is centred on row 4n."""
    count = -(-len(bands) // ROWS_PER_FRAME)
    # Separate the even and odd bands, which turns a stride of two bands into a stride of one.
    rows = np.zeros((count * ROWS_PER_FRAME + 8, 2, WIDTH), np.float32)
    for parity in range(2):
        np.add(bands[:, 2 + parity : -2 : 2], INPUT_OFFSET, out=rows[4 : 4 + len(bands), parity, : BINS + 6])
    first, second, *blocks, last = _layers()
    wide, state, active, change, result = (
        np.zeros((count + 2 * END_FRAMES, channels, WIDTH), np.float32) for channels in (32, 16, 16, 16, 4)
    )
    _convolve(rows.ravel(), ROWS_PER_FRAME * rows[0].size, *first, wide)
    np.maximum(wide, 0, out=wide)
    _convolve(wide.ravel(), wide[0].size, *second, state)
    for block in blocks:
        _convolve(np.maximum(state, 0, out=active).ravel(), state[0].size, *block, change)
        state += change
    _convolve(state.ravel(), state[0].size, *last, result)
    values = result[END_FRAMES:-END_FRAMES, :OUTPUTS, SIDE : SIDE + BINS]
    return (values.reshape(-1, BINS) @ detail_filter()).reshape(values.shape)


@cache
def detail_filter() -> np.ndarray:
    """(BINS, BINS): subtracts the local mean from each bin, to remove the rhythm that unrelated music shares."""
    near = np.abs(np.arange(BINS) - np.arange(BINS)[:, None]) <= NEIGHBOUR_BINS
    return (np.eye(BINS) - near / near.sum(axis=0)).astype(np.float32)


@cache
def _layers() -> list[_Layer]:
    with (resources.files("cratedig.features") / f"{FRAME_MODEL}.npz").open("rb") as file:
        arrays = dict(np.load(file))
    layers = []
    for number in range(1 + len(DILATIONS)):
        weights = arrays[f"weights{number}"]
        outputs, channels, height, breadth = weights.shape
        channel, row, column = np.indices(weights.shape[1:]).reshape(3, -1)
        if number:
            in_time, in_pitch = DILATIONS[number - 1]
            frame = END_FRAMES + (row - height // 2) * in_time
            taps = (frame * channels + channel) * WIDTH + SIDE + (column - breadth // 2) * in_pitch
        else:
            taps = (2 * row + column % 2) * WIDTH + column // 2
        in_fours = weights.reshape(outputs // 4, 4, -1).transpose(0, 2, 1)
        layers.append(_Layer(np.ascontiguousarray(in_fours), arrays[f"bias{number}"], taps))
    return layers


@kernel
def _convolve(
    source: np.ndarray, stride: int, weights: np.ndarray, bias: np.ndarray, taps: np.ndarray, out: np.ndarray
) -> None:
    """Four outputs by two vectors are summed in registers. `stride` counts the source's values from frame to frame."""
    for frame in range(len(out) - 2 * END_FRAMES):
        for first in range(0, BINS, 2 * FLOAT_LANES):
            for group in range(len(weights)):
                at = 4 * group * BINS + first
                a, b = _load(bias, at), _load(bias, at + BINS)
                c, d = _load(bias, at + 2 * BINS), _load(bias, at + 3 * BINS)
                for tap in range(len(taps)):
                    values, at = _load(source, frame * stride + taps[tap] + first), 4 * (group * len(taps) + tap)
                    a, b = _added(a, values, weights, at), _added(b, values, weights, at + 1)
                    c, d = _added(c, values, weights, at + 2), _added(d, values, weights, at + 3)
                at = ((END_FRAMES + frame) * out.shape[1] + 4 * group) * WIDTH + SIDE + first
                for sums in (a, b, c, d):
                    for part in range(2):
                        store(out, at + FLOAT_LANES * part, sums[part])
                    at += WIDTH


@inlined
def _load(values: np.ndarray, at: int) -> Any:
    return load_floats(values, at), load_floats(values, at + FLOAT_LANES)


@inlined
def _added(sums: Any, values: Any, weights: np.ndarray, at: int) -> Any:
    weight = load_float_repeated(weights, at)
    return multiply_add(weight, values[0], sums[0]), multiply_add(weight, values[1], sums[1])
