"""Samples in, the bytes of an audio file out."""

import io
from collections.abc import Mapping
from typing import NamedTuple, cast

import av
import numpy as np
import soundfile

from cratedig.errors import UsageError

MP3_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
AAC_RATES = (*MP3_RATES, 64000, 88200, 96000)
BITS_PER_SECOND_AND_CHANNEL = 64_000
# libvorbis copies each write to the stack, which a whole track overflows.
FRAMES_PER_WRITE = 1 << 15
# Tags that FFmpeg and libsndfile know by another name.
TAG_NAMES = {"year": "date"}
SNDFILE_TAGS = ("artist", "title", "album", "date", "genre")


class _Format(NamedTuple):
    container: str
    codec: str
    lossy_rates: tuple[int, ...] = ()


FFMPEG_FORMATS = {
    ".wav": _Format("wav", "pcm_s16le"),
    ".flac": _Format("flac", "flac"),
    ".mp3": _Format("mp3", "libmp3lame", MP3_RATES),
    ".m4a": _Format("ipod", "aac", AAC_RATES),
}
SUFFIXES = (*FFMPEG_FORMATS, ".ogg")


def encode_audio(samples: np.ndarray, rate: int, suffix: str, tags: Mapping[str, object] | None = None) -> bytes:
    """Encode samples in [-1, 1], shaped (n,) or (channels, n), in the format that `suffix` names.

    `tags` may hold artist, title, album, year and genre. A rate that the codec lacks becomes the next higher one.
    """
    ending = "." + suffix.lower().lstrip(".")
    if ending not in SUFFIXES:
        raise UsageError(f"cannot write audio as {suffix!r}: use one of {', '.join(SUFFIXES)}")
    channels = np.atleast_2d(np.clip(samples, -1, 1)).astype(np.float32)
    if channels.ndim != 2 or not 1 <= len(channels) <= 8 or not channels.size:
        raise UsageError(f"cannot write audio of shape {np.shape(samples)}: it must be (n,) or (channels, n)")
    text = {TAG_NAMES.get(name, name): str(value) for name, value in (tags or {}).items() if value is not None}
    if ending == ".ogg":  # PyAV's wheels lack libvorbis
        return _encode_vorbis(channels, rate, text)
    return _encode_with_ffmpeg(channels, rate, FFMPEG_FORMATS[ending], text)


def _encode_vorbis(channels: np.ndarray, rate: int, tags: dict[str, str]) -> bytes:
    buffer = io.BytesIO()
    with soundfile.SoundFile(buffer, "w", rate, len(channels), "VORBIS", format="OGG") as file:
        for name in filter(tags.get, SNDFILE_TAGS):
            setattr(file, name, tags[name])
        for start in range(0, channels.shape[1], FRAMES_PER_WRITE):
            file.write(channels[:, start : start + FRAMES_PER_WRITE].T)
    return buffer.getvalue()


def _encode_with_ffmpeg(channels: np.ndarray, rate: int, form: _Format, tags: dict[str, str]) -> bytes:
    buffer, layout = io.BytesIO(), f"{len(channels)}c"
    stored_rate = next((r for r in form.lossy_rates if r >= rate), max(form.lossy_rates, default=rate))
    with av.open(buffer, "w", format=form.container) as container:
        container.metadata.update(tags)
        stream = cast(av.AudioStream, container.add_stream(form.codec, rate=stored_rate, layout=layout))
        if form.lossy_rates:
            stream.codec_context.bit_rate = BITS_PER_SECOND_AND_CHANNEL * len(channels)
        for start in range(0, channels.shape[1], FRAMES_PER_WRITE):
            interleaved = channels[:, start : start + FRAMES_PER_WRITE].T.reshape(1, -1)
            frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(interleaved), format="flt", layout=layout)
            frame.sample_rate, frame.pts = rate, start
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return buffer.getvalue()
