"""What a file holds before it is mixed down and resampled: its channels, its loudness over time and its spectrum.

Peaks know none of these, so only profiles can show that one copy lacks nothing of another.
"""

import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import msgspec
import numpy as np

from cratedig.audio.chunks import Chunk
from cratedig.audio.mixing import MeasuredChunk, to_stereo

BAND_HZ = 250.0  # chosen: the width of a band of the spectrum
WINDOW = 1024  # samples; chosen
# The spectrum is of a few windows, whose steps grow with the time. So a one-shot has several, and a song about 70.
SHORTEST_STEP_SECONDS = 0.1  # chosen
STEP_SHARE = 0.12  # of the time so far; chosen
LONGEST_STEP_SECONDS = 6.0  # chosen
WINDOWS_AT_ONCE = 64  # chosen to hide the cost of a call
STEPS = 100  # width, and the square root of balance, are stored in hundredths
RANGE_DB = 120  # levels are stored in whole decibels, down to this far under the highest
DEAD_DB = -45.0  # chosen: under the loudest channel, where only hum and crosstalk lie
HANN = np.hanning(WINDOW).astype(np.float32)


class Profile(NamedTuple):
    channels: int  # that have sound, of a file with more than two; otherwise 0
    decibels: np.ndarray  # for each second, relative to the loudest
    balance: np.ndarray  # for each second, from -1 (only left) to 1 (only right)
    width: np.ndarray  # for each second, from 0 (left equals right) to 1 (they are opposite)
    spectrum: np.ndarray  # decibels for each BAND_HZ, relative to the strongest


class ProfileMeter:
    """Listens to chunks on their way to something else."""

    def __init__(self) -> None:
        self._seconds = 0.0
        self._next_window = 0.0
        # Of each piece of a second: its number, left × left, right × right and left × right.
        self._pieces: list[tuple[int, float, float, float]] = []
        self._energies: dict[int, float] = {}  # of each channel of a file with more than two
        self._windows: dict[int, list[np.ndarray]] = {}  # by sample rate
        self._powers: np.ndarray = np.zeros(1)

    def listening_to(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        return map(self._measured, chunks)

    def packed(self) -> bytes:
        """About two bytes for each second."""
        for rate in list(self._windows):
            self._transform(rate)
        seconds, *products = np.array(self._pieces).T
        left, right, both = (np.bincount(seconds.astype(int), values) for values in products)
        total = np.maximum(left + right, np.finfo(float).tiny)
        width = np.sqrt(np.clip(0.5 - both / total, 0, 1))
        balance = np.sign(right - left) * np.sqrt(np.abs(right - left) / total)  # most music lies near the centre
        rows = _decibels(total), STEPS * balance, STEPS * width, _decibels(self._powers)
        channels = int((_decibels(np.array([0.0, *self._energies.values()])) > DEAD_DB).sum()) if self._energies else 0
        return zlib.compress(msgspec.msgpack.encode([channels, *(np.rint(row).astype("i1").tobytes() for row in rows)]))

    def _measured(self, chunk: Chunk) -> Chunk:
        count, rate, length = len(chunk.channels), chunk.rate, chunk.length
        left, right = to_stereo(chunk) if count > 1 else (chunk.channels[0],) * 2
        for number, samples in enumerate(chunk.channels if count > 2 else ()):
            self._energies[number] = self._energies.get(number, 0.0) + float(samples @ samples)
        position, first, total, shared = round(self._seconds * rate), 0, 0.0, 0.0
        self._seconds += length / rate
        while first < length:
            second, within = divmod(position + first, rate)
            one, other = left[first : first + rate - within], right[first : first + rate - within]
            own = float(one.dot(one))
            others, both = (float(other.dot(other)), float(one.dot(other))) if count > 1 else (own, own)
            self._pieces.append((second, own / rate, others / rate, both / rate))
            first, total, shared = first + len(one), total + own + others, shared + both
        while self._next_window < self._seconds:
            self._add_window(
                left, right, max(0, min(round(self._next_window * rate) - position, length - WINDOW)), rate
            )
            self._next_window += min(max(SHORTEST_STEP_SECONDS, STEP_SHARE * self._next_window), LONGEST_STEP_SECONDS)
        measured = MeasuredChunk(*chunk)
        measured.products = total, shared
        return measured

    def _add_window(self, left: np.ndarray, right: np.ndarray, first: int, rate: int) -> None:
        window = np.zeros(WINDOW, np.complex64)  # one transform serves both channels
        window.real[: len(left)], window.imag[: len(left)] = left[first : first + WINDOW], right[first : first + WINDOW]
        self._windows.setdefault(rate, []).append(window)
        if len(self._windows[rate]) == WINDOWS_AT_ONCE:
            self._transform(rate)

    def _transform(self, rate: int) -> None:
        if not (windows := self._windows[rate]):
            return
        spectra = np.fft.fft(np.stack(windows) * HANN, norm="forward")
        bands = (np.abs(np.fft.fftfreq(WINDOW, 1 / rate)) / BAND_HZ).astype(int)
        powers = np.bincount(bands, np.square(np.abs(spectra)).sum(axis=0), len(self._powers)).astype(float)
        powers[: len(self._powers)] += self._powers
        self._powers, self._windows[rate] = powers, []


def unpack_profile(packed: bytes) -> Profile:
    channels, *rows = msgspec.msgpack.decode(zlib.decompress(packed))
    decibels, balance, width, spectrum = (np.frombuffer(row, "i1").astype(float) for row in rows)
    return Profile(channels, decibels, balance * np.abs(balance) / STEPS**2, width / STEPS, spectrum)


def _decibels(powers: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(powers / (powers.max() or 1.0), 10 ** (-RANGE_DB / 10)))
