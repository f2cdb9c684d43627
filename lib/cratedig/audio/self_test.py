"""A decoder proves itself on a file that is known to be good, before any user's file is blamed for its failures."""

import io
import wave

import numpy as np

from cratedig.audio import ffmpeg, mixing
from cratedig.audio.file_span import FileSpan
from cratedig.audio.tag_blocks import complete_texts
from cratedig.errors import ProgramError
from cratedig.settings.inputs import LimitSettings

RATE = 16_000  # Hz, of the known file; it is resampled to half of that
SAMPLES = 1600  # a tenth of a second, which takes about a millisecond to decode
TONE_HZ = 1000.0
AMPLITUDE = 0.5  # of full scale
TOLERANCE = 0.05  # as a share of the expected length and level


class _Memory(FileSpan):
    def __init__(self, data: bytes) -> None:
        super().__init__(-1, 0, len(data), "audio.wav", [])
        self._data = data

    def part(self, start: int = 0, end: int | None = None) -> FileSpan:
        return _Memory(self._data[start:end])

    def at(self, position: int, length: int) -> bytes:
        return self._data[position:][:length]


def check_libraries() -> None:
    """Raises whatever the libraries do, or ProgramError if they give other sound than the file holds."""
    file = _Memory(_known_file())
    texts, chunks = ffmpeg.decode(file.part(), LimitSettings())
    complete_texts(texts, file)
    samples = np.concatenate(list(mixing.convert(chunks, RATE // 2, None)))
    found, expected = (len(samples), float(samples.std())), (SAMPLES / 2, AMPLITUDE / 2**0.5)
    if not np.allclose(found, expected, rtol=TOLERANCE):
        raise ProgramError(f"a known tone came out with the length and level {found}, not {expected}")


def _known_file() -> bytes:
    tone = AMPLITUDE * np.sin(2 * np.pi * TONE_HZ * np.arange(SAMPLES) / RATE)
    buffer = io.BytesIO()
    with wave.open(buffer, "wb") as file:
        file.setnchannels(2)
        file.setsampwidth(2)
        file.setframerate(RATE)
        file.writeframes((np.repeat(tone, 2) * 2**15).astype(np.int16).tobytes())
    return buffer.getvalue()
