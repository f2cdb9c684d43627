"""From a decoder's chunks, whose format may change at any time, to one rate and one layout."""

import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import soxr

from cratedig.audio.chunks import Chunk

# Flat to within 0.1 dB up to 93% of the Nyquist frequency (3.7 kHz at 8 kHz). "LQ" loses 31 dB there and saves little.
QUALITY = "MQ"
LOUDEST = 2.0**32  # some programs store integers as floats; anything larger is damage
# Energy of the channels' difference over that of their sum. Over a whole recording it is below 1 in real stereo, so
# well above that means that one channel is wired backwards. A single chunk counts only if it all but cancels.
INVERTED_SO_FAR = 3.0
INVERTED_NOW = 30.0
HALF_POWER = 0.5**0.5


class MeasuredChunk(Chunk):
    """A chunk whose products were needed earlier, and so cost `Downmix` nothing."""

    products: tuple[float, float]  # left × left + right × right, and left × right


class Downmix:
    """The sum of left and right, which does not cancel when one of them is inverted."""

    def __init__(self) -> None:
        self._sum_energy = self._difference_energy = 0.0

    def __call__(self, chunk: Chunk) -> np.ndarray:
        if len(chunk.channels) == 1:
            return 2 * chunk.channels[0]
        left, right = to_stereo(chunk)
        if isinstance(chunk, MeasuredChunk):
            total, shared = chunk.products
        else:
            total, shared = float(left @ left + right @ right), float(left @ right)
        return left - right if self._is_inverted(total + 2 * shared, total - 2 * shared) else left + right

    def _is_inverted(self, sum_energy: float, difference_energy: float) -> bool:
        self._sum_energy += sum_energy
        self._difference_energy += difference_energy
        if max(sum_energy, difference_energy) > INVERTED_NOW * min(sum_energy, difference_energy):
            return difference_energy > sum_energy
        return self._difference_energy > INVERTED_SO_FAR * self._sum_energy


def to_stereo(chunk: Chunk) -> Sequence[np.ndarray]:
    if len(chunk.channels) == 2:
        return chunk.channels
    return list(_stereo_weights(len(chunk.channels), chunk.speakers) @ np.stack(chunk.channels))


@functools.lru_cache(maxsize=16)
def _stereo_weights(channels: int, speakers: tuple[str, ...]) -> np.ndarray:
    """(2, channels). The centre and the surrounds are 3 dB down, as in ITU-R BS.775; unnamed channels alternate."""
    weights = np.ones((2, channels), np.float32)
    for index in range(channels if channels > 1 else 0):
        name = speakers[index] if speakers else ""
        if name in ("FC", "BC", "LFE"):
            weights[:, index] = HALF_POWER
        elif name in ("BL", "SL", "BR", "SR"):
            weights[:, index] = (HALF_POWER, 0) if name.endswith("L") else (0, HALF_POWER)
        else:
            weights[1 - index % 2, index] = 0
    return weights / max(weights.sum(axis=1).max(), 1)


def finite(chunk: Chunk) -> Chunk:
    """With zeros for NaN and infinity, one of which would otherwise spread through every filter after it."""
    if chunk.step or all(samples @ samples < LOUDEST**2 for samples in chunk.channels):
        return chunk
    return chunk._replace(channels=[np.where(np.abs(samples) <= LOUDEST, samples, 0) for samples in chunk.channels])


def convert(chunks: Iterable[Chunk], rate: int, channels: int | None) -> Iterator[np.ndarray]:
    """Blocks at `rate`: (samples,) of mono if `channels` is None, else (samples, channels)."""
    downmix = Downmix()
    for source_rate, run in itertools.groupby(chunks, key=lambda chunk: chunk.rate):
        if channels is None:  # halving comes last, where there are fewer samples
            yield from (0.5 * block for block in _resampled(map(downmix, run), source_rate, rate, ()))
        else:
            yield from _resampled((_with_channels(chunk, channels) for chunk in run), source_rate, rate, (channels,))


def _resampled(
    blocks: Iterable[np.ndarray], source_rate: int, rate: int, sample_shape: tuple[int, ...]
) -> Iterator[np.ndarray]:
    if source_rate == rate:
        yield from blocks
        return
    resampler = soxr.ResampleStream(source_rate, rate, max(sample_shape, default=1), quality=QUALITY)
    yield from map(resampler.resample_chunk, blocks)
    yield resampler.resample_chunk(np.zeros((0, *sample_shape), np.float32), last=True)


def _with_channels(chunk: Chunk, channels: int) -> np.ndarray:
    if len(chunk.channels) == channels:
        return np.stack(chunk.channels, axis=1)
    stereo = np.stack(to_stereo(chunk), axis=1)
    samples = np.zeros((chunk.length, channels), np.float32)
    samples[:, :2] = stereo if channels > 1 else stereo.mean(axis=1, keepdims=True)
    return samples
