"""Where a recording is quiet or silent. Peaks have no level, so they cannot tell music from the dither of a pause."""

import zlib
from collections.abc import Iterable, Iterator

import numpy as np

from cratedig.features.spectrogram import FRAME_SECONDS, HOP

SILENT, QUIET, LOUD = range(3)
# Under the level that a twentieth of the recording's frames exceed. Codecs are careless below the second, and neither
# a codec nor an equaliser takes a frame from above it to below the first.
SILENT_DB, QUIET_DB, REFERENCE_PERCENTILE = -55.0, -35.0, 95


class LevelMeter:
    """Listens to mono blocks at SAMPLE_RATE on their way to something else."""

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
    """uint8[frames], or none of a track that was indexed without them."""
    return np.frombuffer(zlib.decompress(packed) if packed else b"", np.uint8)


def levels_at(levels: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """A recording whose levels are unknown counts as loud."""
    if not len(levels):
        return np.full(len(seconds), LOUD, np.uint8)
    return levels.take((seconds / FRAME_SECONDS).astype(np.int64), mode="clip")
