"""Peaks as the whole numbers that are stored and sent between tasks."""

import hashlib

import numpy as np

from cratedig.compiled import kernel
from cratedig.features.hashes import ticks_of
from cratedig.features.peaks import STEP_HZ, STEP_SEMITONES, TICK_SECONDS, Peaks, hertz_of

# `gap` is the ticks since the peak before, or since the start; `frequency` counts STEP_HZ.
PACKED_PEAK = np.dtype([("gap", "<i4"), ("frequency", "<i2"), ("rank", "u1")])


def pack(peaks: Peaks) -> np.ndarray:
    packed = np.empty(len(peaks), PACKED_PEAK)
    packed["gap"] = np.diff(ticks_of(peaks), prepend=0)
    packed["frequency"] = np.rint(hertz_of(peaks.semitones) / STEP_HZ)
    packed["rank"] = peaks.rank
    return packed


def unpack(packed: np.ndarray) -> Peaks:
    return Peaks(*_unpack(packed, STEP_SEMITONES))


@kernel
def _unpack(packed: np.ndarray, step_semitones: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    seconds, semitones = np.empty(len(packed)), np.empty(len(packed), step_semitones.dtype)
    rank, ticks = np.empty(len(packed), np.uint8), 0
    for i in range(len(packed)):
        ticks += packed[i].gap
        seconds[i], semitones[i], rank[i] = ticks * TICK_SECONDS, step_semitones[packed[i].frequency], packed[i].rank
    return seconds, semitones, rank


def from_bytes(data: bytes | memoryview) -> np.ndarray:
    return np.frombuffer(data, PACKED_PEAK)


def digest(packed: np.ndarray) -> int:
    """A signed 64-bit name for the recording. Copies that decode to the same audio share it."""
    return int.from_bytes(hashlib.sha256(packed.tobytes()).digest()[:8], "little", signed=True)
