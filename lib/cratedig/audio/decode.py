"""Audio files as blocks of samples. A child process decodes, so a file that hangs or crashes it costs only itself."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cratedig.audio import process
from cratedig.audio.limits import check_size
from cratedig.audio.own_isrc import note_tags
from cratedig.audio.process import prestart
from cratedig.audio.remarks import remark
from cratedig.audio.tags import Tags, Texts, printable, read_tags
from cratedig.errors import CratedigError
from cratedig.settings.inputs import LimitSettings

__all__ = ["Audio", "Tags", "check_size", "open_audio", "prestart", "read_samples", "read_texts"]

DEFAULT_LIMITS = LimitSettings()


class Audio:
    """An open file. `seconds` is the length of the blocks so far, and so the file's once they are used up."""

    def __init__(self, path: Path, rate: int | None, mono: bool, limits: LimitSettings, profiled: bool = False) -> None:
        self.seconds = 0.0
        self.profile: bytes | None = None  # as audio/profile.py packs it, if asked for, once the blocks are used up
        self._name, self._rate, self._limits, self._samples = printable(os.fspath(path)), rate or 1, limits, 0
        self._decoder: process.Decoder | None = process.take()
        self._decoder.send((os.path.abspath(path), rate, mono, limits, profiled))
        self.texts: Texts = self._receive()
        note_tags(self.texts)

    @property
    def tags(self) -> Tags:
        return read_tags([self.texts])

    def blocks(self) -> Iterator[np.ndarray]:
        """Float32 blocks of bounded size, once. A silent or too short file raises after its last block."""
        while (block := self._receive()) is not None:
            if isinstance(block, bytes):
                self.profile = block
                continue
            self._samples += len(block)
            self.seconds = self._samples / self._rate
            yield block

    def close(self) -> None:
        if self._decoder:
            self._decoder.send(None)
            with contextlib.suppress(CratedigError):
                while self._receive() is not None:
                    pass

    def _receive(self) -> Any:
        decoder, self._decoder = self._decoder, None
        if not decoder:
            return None
        try:
            while isinstance(message := decoder.receive(self._name, self._limits.stall_seconds), str):
                remark(message)
        except BaseException:
            decoder.stop()  # it may be in the middle of a message
            raise
        if message is None or isinstance(message, CratedigError):
            process.give_back(decoder)
            if message:
                raise message
        else:
            self._decoder = decoder
        return message


def open_audio(
    path: Path, *, rate: int, limits: LimitSettings = DEFAULT_LIMITS, mono: bool = True, profiled: bool = False
) -> contextlib.closing[Audio]:
    """The file at `rate` Hz, in blocks shaped (samples,) or, unless `mono`, (samples, channels).

    Opening and reading raise UnusableAudioError for the content's faults, StorageError for the disk's, and
    ProgramError for those of cratedig or its libraries.
    """
    if rate <= 0:
        raise ValueError(f"rate must be positive, not {rate}")
    return contextlib.closing(Audio(path, rate, mono, limits, profiled))


def read_texts(path: Path, limits: LimitSettings = DEFAULT_LIMITS) -> Texts:
    """The file's tags. Only its first moment is decoded, which tells the decoder that reads it."""
    with contextlib.closing(Audio(path, None, True, limits)) as audio:
        return audio.texts


def read_samples(
    path: Path,
    *,
    rate: int,
    start: float = 0.0,
    seconds: float | None = None,
    mono: bool = True,
    limits: LimitSettings = DEFAULT_LIMITS,
) -> np.ndarray:
    """Float32 samples from `start` seconds on, shaped (samples,) or, unless `mono`, (samples, channels).

    What lies before `start` is decoded too, since seeking is inexact in most formats.
    """
    first = max(round(start * rate), 0)
    end = None if seconds is None else first + max(round(seconds * rate), 0)
    parts, position = [], 0
    with open_audio(path, rate=rate, limits=limits, mono=mono) as audio:
        for block in audio.blocks():
            parts.append(block[max(first - position, 0) : None if end is None else end - position].copy())
            position += len(block)
            if end is not None and position >= end:
                break
    return np.concatenate(parts)
