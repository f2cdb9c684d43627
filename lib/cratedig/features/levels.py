"""Where a recording is quiet or silent. Peaks have no level, so they cannot tell music from the dither of a pause."""

import zlib
from collections.abc import Iterable, Iterator

import numpy as np

from cratedig.features.spectrogram import FRAME_SECONDS, HOP

SILENT, QUIET, LOUD = range(3)
SILENT_DB = -55.0  # a frame this far under the reference level is SILENT; chosen
QUIET_DB = -35.0  # under this it is QUIET. No codec or equaliser takes a LOUD frame down to SILENT; chosen
REFERENCE_PERCENTILE = 95  # the reference level, among the frames that are not digital silence; chosen


class LevelMeter:
    """Measures the level of mono blocks at SAMPLE_RATE while passing them on."""

    def __init__(self) -> None:
        self._powers = [np.empty(0, np.float32)]

    def listening_to(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        rest = np.empty(0, np.float32)
        for block in blocks:
            samples = np.concatenate([rest, block])
            whole = len(samples) // HOP * HOP
            self._powers.append(samples[:whole].reshape(-1, HOP).var(axis=1))
            rest = samples[whole:]
            yield block

    def packed(self) -> bytes:
        """SILENT, QUIET or LOUD for each FRAME_SECONDS. A song comes to a few dozen bytes."""
        powers = np.concatenate(self._powers)
        reference = np.percentile(powers[powers > 0], REFERENCE_PERCENTILE) if powers.any() else 1.0
        limits = reference * 10 ** (np.array([SILENT_DB, QUIET_DB]) / 10)
        return zlib.compress(np.searchsorted(limits, powers).astype(np.uint8).tobytes())


def unpack_levels(packed: bytes | None) -> np.ndarray:
    """uint8[frames]; empty for a track that was indexed without levels."""
    return np.frombuffer(zlib.decompress(packed) if packed else b"", np.uint8)


def levels_at(levels: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """A recording whose levels are unknown counts as loud."""
    if not len(levels):
        return np.full(len(seconds), LOUD, np.uint8)
    return levels.take((seconds / FRAME_SECONDS).astype(np.int64), mode="clip")
