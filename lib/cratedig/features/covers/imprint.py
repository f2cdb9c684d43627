"""A track as a binary constant-Q image (Rafii, Coover and Han 2014): where it is louder than its surroundings."""

from collections.abc import Iterable, Iterator

import numpy as np

from cratedig.compiled import kernel
from cratedig.errors import DamagedIndexError
from cratedig.features.covers.frames import SAMPLE_RATE, SILENT_POWER, band_power, constant_q_weights

FORMAT = b"\x01"  # the first byte of a stored imprint
WINDOW = 1536  # samples (192 ms); resolves quarter tones from 180 Hz up; chosen
HOP = 640  # samples (80 ms); chosen
FRAME_SECONDS = HOP / SAMPLE_RATE  # between frames; derived
BANDS = 128  # two 64-bit words a frame; chosen
BANDS_PER_SEMITONE = 2  # quarter tones; chosen
LOWEST_SEMITONE = 43  # MIDI pitch G2 (98 Hz), which puts the highest band at 3.8 kHz; chosen

# A bit's neighbourhood is larger than a note, but narrower than the colouring of a hall or a microphone.
REACH_FRAMES = 7  # to either side (1.2 s in all); chosen
REACH_BANDS = 8  # to either side (8 semitones in all); chosen


def take_imprint(blocks: Iterable[np.ndarray]) -> np.ndarray:
    """uint64[frames, 2]: a bit per band, lowest first, set where it exceeds the median of its neighbourhood."""
    runs = [np.packbits(bits, axis=1, bitorder="little") for bits in _binary_runs(blocks)]
    return np.concatenate(runs).view("<u8")


def encode_imprint(imprint: np.ndarray) -> bytes:
    return FORMAT + imprint.tobytes()


def decode_imprint(data: bytes) -> np.ndarray:
    if data[:1] != FORMAT or (len(data) - 1) % (BANDS // 8):
        raise DamagedIndexError("the index holds live features that this version of cratedig cannot read: upgrade it")
    return np.frombuffer(data, "<u8", offset=1).reshape(-1, 2).copy()


def _binary_runs(blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    weights = constant_q_weights(LOWEST_SEMITONE + np.arange(BANDS) / BANDS_PER_SEMITONE, WINDOW)
    held = np.empty((0, BANDS), np.float32)
    done = 0  # leading frames of `held` that are only there as neighbours
    for power in band_power(blocks, weights, hop=HOP):
        held = np.concatenate([held, power])
        ready = len(held) - REACH_FRAMES
        if ready > REACH_FRAMES:
            yield _above_median(held)[done:ready]
            held, done = held[ready - REACH_FRAMES :], REACH_FRAMES
    yield _above_median(held)[done:]


def _above_median(power: np.ndarray) -> np.ndarray:
    padded = np.pad(power, ((REACH_FRAMES, REACH_FRAMES), (REACH_BANDS, REACH_BANDS)), mode="reflect")
    neighbours = (2 * REACH_FRAMES + 1) * (2 * REACH_BANDS + 1)
    return (_count_weaker(power, padded) > neighbours // 2) & (power > SILENT_POWER)


@kernel
def _count_weaker(power: np.ndarray, padded: np.ndarray) -> np.ndarray:
    """Counting needs no sort, so it is far faster than a median filter and gives the same image."""
    counts = np.zeros(power.shape, np.int32)
    for frame in range(len(power)):
        own, count = power[frame], counts[frame]
        for row in range(frame, frame + len(padded) - len(power) + 1):
            for shift in range(padded.shape[1] - power.shape[1] + 1):
                other = padded[row, shift:]
                for band in range(len(own)):
                    count[band] += other[band] < own[band]
    return counts
