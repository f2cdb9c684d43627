"""Many excerpts of a file from one pass through it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cratedig.audio.decode import open_audio
from cratedig.settings.inputs import LimitSettings


def read_spans(path: Path, spans: Sequence[Sequence[float]], *, rate: int, limits: LimitSettings) -> list[np.ndarray]:
    """Mono float32 samples for each (start, end) in seconds. One that reaches past the file's end is short."""
    edges = np.rint(np.array(spans, np.float64).reshape(-1, 2) * rate).astype(np.int64)
    parts: list[list[np.ndarray]] = [[np.empty(0, np.float32)] for _ in spans]
    position = 0
    with open_audio(path, rate=rate, limits=limits) as audio:
        for block in audio.blocks():
            for number in np.flatnonzero((edges[:, 0] < position + len(block)) & (edges[:, 1] > position)):
                first, last = edges[number] - position
                parts[number].append(block[max(0, first) : last].copy())
            position += len(block)
            if position >= edges.max(initial=0):
                break
    return [np.concatenate(some) for some in parts]
