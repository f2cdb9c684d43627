"""The decibel spectrogram that peaks are picked from, computed in bounded chunks."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from cratedig.compiled import kernel

SAMPLE_RATE = 8000  # Hz; chosen
WINDOW = 1536  # samples (192 ms); long enough to resolve a sample's notes from what plays over them; chosen
HOP = 256  # samples (32 ms); chosen
FRAME_SECONDS = HOP / SAMPLE_RATE  # between frames; derived
BIN_HZ = SAMPLE_RATE / WINDOW  # between bins; derived
CHUNK_SECONDS = 64.0  # analysed at once, which bounds memory; chosen
FRAMES_AT_ONCE = 32  # transformed together, so that they fit in a core's own cache; chosen


@dataclass(frozen=True)
class Chunk:
    """Frames of a recording, with a margin of context. Frame n is centred on n × FRAME_SECONDS."""

    decibels: np.ndarray  # (frames, bins) float32; a full-scale sine reads 0
    first_frame: int
    own: range  # the frames that no other chunk owns


def spectrogram_chunks(blocks: Iterable[np.ndarray], margin_seconds: float) -> Iterator[Chunk]:
    """Cut mono float32 blocks at SAMPLE_RATE into chunks whose own frames tile the recording."""
    margin, length = round(margin_seconds / FRAME_SECONDS), round(CHUNK_SECONDS / FRAME_SECONDS)
    silence = np.zeros(WINDOW // 2, np.float32)
    held, held_samples, first, own = [silence], len(silence), 0, 0
    for block in blocks:
        held.append(block)
        held_samples += len(block)
        while held_samples >= (needed := (own + length + margin - first - 1) * HOP + WINDOW):
            samples = held[0] if len(held) == 1 else np.concatenate(held, dtype=np.float32)
            yield Chunk(spectrogram(samples[:needed]), first, range(own, own + length))
            own += length
            held = [samples[(own - margin - first) * HOP :]]
            held_samples, first = len(held[0]), own - margin
    decibels = spectrogram(np.concatenate([*held, silence], dtype=np.float32))
    yield Chunk(decibels, first, range(own, first + len(decibels)))


def spectrogram(samples: np.ndarray) -> np.ndarray:
    """(frames, bins) decibels of every whole window in `samples`."""
    count = (len(samples) - WINDOW) // HOP + 1
    hann = (np.hanning(WINDOW + 1)[:-1] * (4 / WINDOW)).astype(np.float32)
    decibels = np.empty((count, WINDOW // 2 + 1), np.float32)
    frames = np.empty((FRAMES_AT_ONCE, WINDOW), np.float32)
    spectra: np.ndarray = np.empty((FRAMES_AT_ONCE, WINDOW // 2 + 1), np.complex64)
    for first in range(0, count, FRAMES_AT_ONCE):
        some = min(FRAMES_AT_ONCE, count - first)
        _cut_frames(samples[first * HOP :], hann, HOP, frames[:some])
        # With any other norm numpy computes float32 input in double precision.
        np.fft.rfft(frames[:some], out=spectra[:some], norm="forward")
        _to_decibels(spectra[:some].view(np.float32).ravel(), WINDOW, decibels[first : first + some].ravel())
    return decibels


@kernel
def _cut_frames(samples: np.ndarray, window: np.ndarray, hop: int, frames: np.ndarray) -> None:
    for number in range(len(frames)):
        source, frame = samples[number * hop :], frames[number]
        for k in range(len(window)):
            frame[k] = source[k] * window[k]


@kernel
def _to_decibels(parts: np.ndarray, gain: int, decibels: np.ndarray) -> None:
    """10·log10 of interleaved real and imaginary parts, to 0.001 dB. The library logarithm does not vectorise."""
    scale = np.float32(gain * gain)
    for k in range(len(decibels)):
        decibels[k] = (parts[2 * k] * parts[2 * k] + parts[2 * k + 1] * parts[2 * k + 1]) * scale + np.float32(1e-14)
    bits = decibels.view(np.int32)
    for k in range(len(bits)):
        exponent = np.float32((bits[k] >> 23) - 127)
        x = np.float32(bits[k] & 0x7FFFFF) * np.float32(2.0**-23)
        # A least-squares fit of log2(1 + x) on [0, 1].
        octave = x * (
            np.float32(1.4380676)
            + x * (np.float32(-0.6746666) + x * (np.float32(0.3171279) + x * np.float32(-0.0805289)))
        )
        decibels[k] = np.float32(3.0103) * (exponent + octave)
