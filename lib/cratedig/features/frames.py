"""Frames: a coarse spectrogram in bits, made so that a sample's bits survive whatever is mixed over it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cratedig.features import spectrogram
from cratedig.features.bands import pitch_bands
from cratedig.features.frame_model import BINS, ROWS_PER_FRAME, run_model
from cratedig.features.peaks import MARGIN_SECONDS, Peaks, chunk_peaks
from cratedig.features.spectrogram import Chunk, spectrogram_chunks
from cratedig.settings.matching import FingerprintSettings

# 128 ms. Frame n is centred on n × FRAME_SECONDS, and outline n lies between frames 2n and 2n + 1.
FRAME_SECONDS = ROWS_PER_FRAME * spectrogram.FRAME_SECONDS  # between frames; derived
BINS_PER_SEMITONE = 2  # the bins then span 88 Hz to 3.4 kHz; chosen
FRAME_BYTES = 2 * BINS // 8  # two channels of one bit per bin; derived
OUTLINE_BYTES = BINS // 8  # one channel; derived
CONTEXT_FRAMES = 8  # of a chunk's margin that the network sees before the chunk's own frames; chosen

# Silence, hum and test tones are the same on any record, so silent and steady frames get all bits 0.
SILENT = -2.0  # a frame is silent if no band reaches this, in the units of `pitch_bands`; chosen
AUDIBLE_DB = 35.0  # bins within this of a frame's loudest are audible; chosen
STEADY_DB = 0.5  # a frame is steady if no audible bin changes by more before the next; chosen


@dataclass(frozen=True)
class Frames:
    """Packed bits, lowest pitch first. A frame has two channels of BINS; an outline has one, at half the rate."""

    fine: np.ndarray  # (frames, FRAME_BYTES) uint8
    outlines: np.ndarray  # (frames // 2, OUTLINE_BYTES) uint8

    @staticmethod
    def of(fine: bytes | memoryview, outlines: bytes | memoryview) -> "Frames":
        return Frames(rows_of(fine, FRAME_BYTES), rows_of(outlines, OUTLINE_BYTES))

    @staticmethod
    def join(parts: Iterable["Frames"]) -> "Frames":
        every = [Frames.of(b"", b""), *parts]
        return Frames(np.concatenate([part.fine for part in every]), np.concatenate([part.outlines for part in every]))


def rows_of(data: bytes | memoryview, width: int) -> np.ndarray:
    return np.frombuffer(data, np.uint8).reshape(-1, width)


def find_peaks_and_frames(blocks: Iterable[np.ndarray], settings: FingerprintSettings) -> tuple[Peaks, Frames]:
    """Both from one spectrogram of mono float32 blocks at its SAMPLE_RATE."""
    chunks = spectrogram_chunks(blocks, MARGIN_SECONDS)
    parts = [(chunk_peaks(chunk, settings.peak_ranks), _chunk_frames(chunk)) for chunk in chunks]
    return Peaks.join(peaks for peaks, _ in parts), Frames.join(frames for _, frames in parts)


def _chunk_frames(chunk: Chunk) -> Frames:
    """The frames that this chunk owns."""
    first, count = chunk.own.start - chunk.first_frame, -(-len(chunk.own) // ROWS_PER_FRAME)
    before = min(CONTEXT_FRAMES, first // ROWS_PER_FRAME)
    bands = pitch_bands(chunk.decibels)[first - before * ROWS_PER_FRAME :]
    own = slice(before, before + count)
    values = run_model(bands)[own]
    values[bands[::ROWS_PER_FRAME][own].max(axis=1) < SILENT] = 0
    values[_is_steady(chunk.decibels[first::ROWS_PER_FRAME])[:count]] = 0
    outlines = values[0 : count - 1 : 2, 2] + values[1::2, 2]
    return Frames(np.packbits(values[:, :2] > 0, axis=2).reshape(count, FRAME_BYTES), np.packbits(outlines > 0, axis=1))


def _is_steady(decibels: np.ndarray) -> np.ndarray:
    audible = decibels > decibels.max(axis=1, keepdims=True) - AUDIBLE_DB
    return ~(audible & (np.abs(np.diff(decibels, axis=0, append=np.float32(0))) > STEADY_DB)).any(axis=1)


def signs(packed: np.ndarray) -> np.ndarray:
    """(rows, channels, BINS) float32: 1 and -1, or 0 in silence."""
    values = np.unpackbits(packed, axis=1).astype(np.float32) * 2 - 1
    values[~packed.any(axis=1)] = 0
    return values.reshape(len(packed), packed.shape[1] * 8 // BINS, BINS)
