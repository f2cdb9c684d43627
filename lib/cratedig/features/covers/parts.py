"""A concert or an album in one file, as overlapping parts that are each described like a song.

Stored form: a recording of one part is that song. A longer one is the byte SEVERAL, then a MessagePack array of parts.
"""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import msgspec
import numpy as np

from cratedig.features.covers.frames import BATCH_SAMPLES, SAMPLE_RATE, batches
from cratedig.features.covers.song import describe_song, encode_song, upgraded

SEVERAL = b"\x03"  # follows song.FORMAT, so that an earlier version refuses it
BATCH_SECONDS = BATCH_SAMPLES // SAMPLE_RATE  # the three lengths below must be multiples of it; derived
WHOLE_SECONDS = 480  # a longer recording is split, as a descriptor of several songs resembles none; chosen
PART_SECONDS = 300  # holds a usual song whole; chosen
HOP_SECONDS = 150  # between parts, so that every stretch of this length lies within one; chosen


class Part(NamedTuple):
    start: float  # seconds into the recording
    song: bytes  # as `encode_song` gives it


def encode_parts(blocks: Iterable[np.ndarray]) -> bytes:
    """From all of a recording's mono audio at SAMPLE_RATE. No more than WHOLE_SECONDS of it are held at a time."""
    parts = [Part(start, encode_song(describe_song(audio))) for start, audio in _stretches(batches(blocks))]
    return parts[0].song if len(parts) == 1 else SEVERAL + msgspec.msgpack.encode(parts)


def decode_parts(data: bytes) -> list[Part]:
    if data[:1] == SEVERAL:
        return msgspec.msgpack.decode(data[1:], type=list[Part])
    return [Part(0.0, upgraded(data))]


def _stretches(audio: Iterator[np.ndarray]) -> Iterator[tuple[float, list[np.ndarray]]]:
    whole, part, hop = (seconds // BATCH_SECONDS for seconds in (WHOLE_SECONDS, PART_SECONDS, HOP_SECONDS))
    start, held = 0.0, list(islice(audio, whole + 1))
    if len(held) > whole:
        while len(held) > part:
            yield start, held[:part]
            start, held = start + HOP_SECONDS, held[hop:]
            held += islice(audio, max(0, part + 1 - len(held)))
    yield start, held
