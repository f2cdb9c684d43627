"""One named audio file, on disk or on S3, for the commands that study a single track."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cratedig import storage
from cratedig.audio.decode import Audio, open_audio, read_samples
from cratedig.audio.remarks import listening
from cratedig.errors import CratedigError, NotFoundError, UnusableAudioError
from cratedig.index.fingerprinting import audio_file
from cratedig.index.progress import Progress
from cratedig.settings.inputs import LimitSettings

# `loops` and `redrum` hold a track and its spectrogram in memory.
LONGEST_MINUTES = 20


@dataclass(frozen=True)
class Recording:
    uri: str
    path: Path
    limits: LimitSettings
    _remarks: set[str] = field(default_factory=set, compare=False)

    @property
    def name(self) -> str:
        return self.uri.rpartition("/")[2]

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name this file in an error about unusable audio, and in a warning about what is left unread."""
        try:
            with listening(self._warn_once):
                yield
        except UnusableAudioError as error:
            raise CratedigError(f"cannot use {self.uri}: {error}") from error

    def _warn_once(self, remark: str) -> None:
        if remark not in self._remarks:
            self._remarks.add(remark)
            Progress().warn(f"{self.uri}: {remark}")

    @contextmanager
    def stream(self, rate: int, *, mono: bool = True) -> Iterator[Audio]:
        with self.blamed(), open_audio(self.path, rate=rate, limits=self.limits, mono=mono) as audio:
            yield audio

    def excerpt(self, rate: int, start: float, seconds: float) -> np.ndarray:
        with self.blamed():
            return read_samples(self.path, rate=rate, start=start, seconds=seconds, limits=self.limits)

    def whole(self, rate: int, *, mono: bool = True) -> np.ndarray:
        """(samples,) or, unless `mono`, (samples, channels)."""
        blocks = []
        with self.stream(rate, mono=mono) as audio:
            for block in audio.blocks():
                if audio.seconds > 60 * LONGEST_MINUTES:
                    raise UnusableAudioError(f"this command takes at most {LONGEST_MINUTES} minutes: cut out a part")
                blocks.append(block)
        return np.concatenate(blocks)


@contextmanager
def open_recording(location: str, limits: LimitSettings) -> Iterator[Recording]:
    uri = storage.normalize(location)
    info = storage.stat(uri)
    if info is None:
        raise NotFoundError(
            f"cannot read {uri}: {'it is a folder; name one file' if os.path.isdir(uri) else 'no such file'}"
        )
    with ExitStack() as stack:
        with Recording(uri, Path(), limits).blamed():
            path = stack.enter_context(audio_file(info, limits))
        yield Recording(uri, path, limits)
