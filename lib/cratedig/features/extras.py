"""The optional features that `index --with NAME` stores, as bytes per track."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from cratedig.features.covers.frames import SAMPLE_RATE


@dataclass(frozen=True)
class Extra:
    """`extract` takes a track as mono float32 blocks at `rate` Hz."""

    rate: int
    extract: Callable[[Iterable[np.ndarray]], bytes]


def _covers(blocks: Iterable[np.ndarray]) -> bytes:
    from cratedig.features.covers.parts import encode_parts

    return encode_parts(blocks)


def _live(blocks: Iterable[np.ndarray]) -> bytes:
    from cratedig.features.covers.imprint import encode_imprint, take_imprint

    return encode_imprint(take_imprint(blocks))


EXTRAS = {"covers": Extra(SAMPLE_RATE, _covers), "live": Extra(SAMPLE_RATE, _live)}
