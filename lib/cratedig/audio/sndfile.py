"""Decoding with libsndfile, which is slower than FFmpeg but accepts some headers that FFmpeg rejects."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cratedig.audio.chunks import DAMAGED_END, Chunk, Decoding, RejectedError, chunk_samples
from cratedig.audio.file_span import FileSpan
from cratedig.audio.limits import check_format
from cratedig.audio.remarks import remark
from cratedig.audio.tags import gather_texts
from cratedig.settings.inputs import LimitSettings


def decode(file: FileSpan, limits: LimitSettings) -> Decoding:
    import soundfile  # seldom needed

    unnamed = file.part()
    unnamed.name = ""  # else it takes a .raw file for bare samples, whatever the content
    try:
        sound = soundfile.SoundFile(unnamed)
    except soundfile.SoundFileError as error:
        raise RejectedError(str(error)) from error
    check_format(sound.samplerate, sound.channels, limits)
    return Decoding(gather_texts([sound.copy_metadata()]), _chunks(sound, soundfile.SoundFileError))


def _chunks(sound: Any, damage: type[Exception]) -> Iterator[Chunk]:
    with sound:
        try:
            while len(samples := sound.read(chunk_samples(sound.samplerate), dtype="float32", always_2d=True)):
                yield Chunk(list(np.ascontiguousarray(samples.T)), sound.samplerate)
        except damage:
            remark(DAMAGED_END)
