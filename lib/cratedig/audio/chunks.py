"""What a decoder hands on."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cratedig.audio.tags import Texts

CHUNK_SAMPLES = 1 << 16  # per channel: hides Python's overhead and still fits the CPU's cache
DAMAGED_END = "the file is damaged, and what follows the damage was not searched"


class Chunk(NamedTuple):
    """`channels` holds float32 samples for each channel, left where the decoder put them.

    `speakers` are FFmpeg's channel names, if known. `step` is the smallest change that the source can store, or 0.
    A `gap` is silence that stands for lost audio, and says nothing about the file's layout.
    """

    channels: Sequence[np.ndarray]
    rate: int
    speakers: tuple[str, ...] = ()
    step: float = 0.0
    gap: bool = False

    @property
    def length(self) -> int:
        return len(self.channels[0])


class Decoding(NamedTuple):
    texts: Texts
    chunks: Iterator[Chunk]


class RejectedError(Exception):
    """One decoder cannot read the file; another may."""


def chunk_samples(rate: int) -> int:
    """At most two seconds, so that upsampling stays bounded too."""
    return min(CHUNK_SAMPLES, 2 * rate)
