"""Decoding with the FFmpeg libraries inside PyAV."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import av
import numpy as np
from av.audio.plane import AudioPlane
from av.container import InputContainer
from av.stream import Disposition

from cratedig.audio import timeline
from cratedig.audio.chunks import DAMAGED_END, Chunk, Decoding, RejectedError, chunk_samples
from cratedig.audio.file_span import FileSpan
from cratedig.audio.limits import check_duration, check_format
from cratedig.audio.remarks import remark
from cratedig.audio.tags import gather_texts
from cratedig.settings.inputs import LimitSettings

# Formats that hold their own audio. Playlists, manifests and scripts (hls, concat, dash, sdp, …) are not among them.
FORMATS = (
    "aac,ac3,aea,aiff,amr,amrnb,amrwb,ape,asf,au,avi,caf,dsf,dts,dtshd,eac3,flac,flv,g722,gsm,iff,ircam,loas,matroska,"
    "mlp,mov,mp3,mpc,mpc8,mpeg,mpegts,mxf,nistsphere,nsv,nut,ogg,oma,osq,qoa,rm,shn,sox,spdif,tak,truehd,tta,voc,vqf,"
    "w64,wav,wtv,wv,xwma"
)
OPTIONS = {"format_whitelist": FORMATS, "protocol_whitelist": "none"}
# Bytes of a tag that are not UTF-8 must survive as surrogates. PyAV 19 always does that, and has no such argument.
TAG_ARGUMENTS: dict[str, Any] = {"metadata_errors": "surrogateescape"} if int(av.__version__.split(".")[0]) < 19 else {}
BARE_STREAMS = {"mp3", "aac", "ac3", "eac3"}  # no timestamps of their own
# Samples that encoders put first, 0.14 s at 8 kHz. FFmpeg drops them only where a header declares them.
ENCODER_DELAYS = {"mp3": 1105, "mp2": 481, "aac": 1024, "ac3": 256, "eac3": 256}
NOT_THE_PROGRAMME = Disposition.comment | Disposition.visual_impaired | Disposition.hearing_impaired
READ_BYTES = 1 << 18
MOST_FAILED_READS = 10_000  # in a row; each passes over up to 64 kB of damage
LEAST_UNREAD_SECONDS = 1.0  # chosen: a header's length can be this far out
LONGEST_REREAD_SECONDS = 7200.0  # decoding this much takes a small share of limits.stall_seconds
MEASURED_PACKETS = 20_000  # several minutes: enough to tell a long file from a wrong header
# By FFmpeg's sample format: the stored type, its value for silence, and its full scale.
SAMPLE_TYPES: dict[str, tuple[type[np.generic], int, int]] = {
    "u8": (np.uint8, 128, 2**7),
    "s16": (np.int16, 0, 2**15),
    "s32": (np.int32, 0, 2**31),
    "s64": (np.int64, 0, 2**63),
    "flt": (np.float32, 0, 1),
    "dbl": (np.float64, 0, 1),
}


def decode(file: FileSpan, limits: LimitSettings) -> Decoding:
    container, stream = _open(file)
    if len(streams := container.streams.audio) > 1:
        remark(f"only audio stream {streams.index(stream) + 1} of {len(streams)} was searched")
    context = stream.codec_context
    if context.sample_rate:
        check_format(context.sample_rate, context.layout.nb_channels, limits)
    declared = container.duration and container.duration / av.time_base
    if not declared or declared > limits.hours * 3600:
        _check_true_duration(file.part(), limits, extrapolate=bool(declared))
    if container.format.name == "aac":  # its parser reports positions as if the damage it skipped were not there
        container, stream = _open(file.part(), fflags="+noparse")
    stream.codec_context.thread_count = 1
    decoded = _decode_packets(container, stream)
    delay = 0
    if container.format.name in BARE_STREAMS:
        frames = timeline.by_bytes(decoded, file)
        if not stream.start_time:
            delay = ENCODER_DELAYS.get(context.codec.canonical_name, 0)
        elif declared and declared < LONGEST_REREAD_SECONDS:  # a LAME header, which states the exact length
            frames = timeline.with_gaps_fitted(frames, declared, lambda: _decode_again(file))
    else:
        frames = timeline.by_timestamps(decoded, float(stream.time_base or 0), stream.start_time)
    texts = gather_texts([container.metadata, stream.metadata])
    return Decoding(texts, _without_first(delay, _gather(frames, limits)))


def _open(file: FileSpan, **options: str) -> tuple[InputContainer, av.AudioStream]:
    try:
        container = av.open(file, "r", container_options=OPTIONS | options, buffer_size=READ_BYTES, **TAG_ARGUMENTS)
    except av.FFmpegError as error:
        if isinstance(error, MemoryError):
            raise
        raise RejectedError("not a known audio format, or its header is damaged") from error
    streams = [stream for stream in container.streams.audio if stream.codec_context]
    if not streams:
        raise RejectedError("no decoder for its codec" if container.streams.audio else "no audio stream")
    return container, min(streams, key=_preference)


def _preference(stream: av.AudioStream) -> tuple[bool, bool]:
    """The default stream, as a player chooses. Among equals, a commentary or a description comes last."""
    return not stream.disposition & Disposition.default, bool(stream.disposition & NOT_THE_PROGRAMME)


def _check_true_duration(file: FileSpan, limits: LimitSettings, *, extrapolate: bool) -> None:
    """Headers omit or overstate the length. Adding up packets is twenty times faster than decoding them."""
    container, stream = _open(file)
    seconds, tick_seconds = 0.0, float(stream.time_base or 0)
    for number, packet in enumerate(_packets(container, stream)):
        seconds += min((packet.duration or 0) * tick_seconds, timeline.LONGEST_GAP_SECONDS)
        check_duration(seconds, limits)
        if extrapolate and number >= MEASURED_PACKETS and packet.pos:
            check_duration(seconds * file.size / packet.pos, limits)
            return


def _packets(container: InputContainer, stream: av.AudioStream) -> Iterator[av.Packet]:
    failures = last_tick = 0
    while failures < MOST_FAILED_READS:
        try:
            for packet in container.demux(stream):
                if packet.size:
                    failures, last_tick = 0, (packet.pts or last_tick) + (packet.duration or 0)
                yield packet
            break
        except (av.FFmpegError, IndexError):  # PyAV raises the latter when damage looks like a new stream
            failures += 1
    # Junk after the last packet fails too, and costs nothing.
    unread_seconds = ((stream.duration or 0) - last_tick) * (stream.time_base or 0)
    if failures >= MOST_FAILED_READS or (failures and unread_seconds > LEAST_UNREAD_SECONDS):
        remark(DAMAGED_END)


def _decode_packets(container: InputContainer, stream: av.AudioStream) -> Iterator[timeline.Decoded]:
    decode_packet = stream.codec_context.decode
    for packet in _packets(container, stream):
        try:
            frames = decode_packet(packet)
        except av.FFmpegError:
            frames = []
        yield packet, frames


def _decode_again(file: FileSpan) -> Iterator[av.AudioFrame | float]:
    return timeline.by_bytes(_decode_packets(*_open(file.part())), file)


def _gather(frames: Iterable[av.AudioFrame | float], limits: LimitSettings) -> Iterator[Chunk]:
    """Frames last a few milliseconds, so they are joined in C before NumPy sees them."""
    queue, enough, gap_seconds, width = av.AudioFifo(), 0, 0.0, 0
    for frame in frames:
        if isinstance(frame, float):
            yield from _drain(queue)
            enough, gap_seconds = 0, frame
            continue
        frame.pts = None
        if frame.layout.nb_channels != width:  # before PyAV 18.1 the queue would read past the frame's end
            yield from _drain(queue)
            enough, width = 0, frame.layout.nb_channels
        if enough:
            try:
                queue.write(frame)
            except ValueError:  # the rate, layout or sample format changed
                yield from _drain(queue)
                enough = 0
        if not enough:
            check_format(frame.sample_rate, frame.layout.nb_channels, limits)
            yield from _silence(gap_seconds, frame.sample_rate)
            queue, enough, gap_seconds = av.AudioFifo(), chunk_samples(frame.sample_rate), 0.0
            queue.write(frame)
        while queue.samples >= enough:
            yield from _drain(queue, enough)
    yield from _drain(queue)


def _without_first(count: int, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    for chunk in chunks:
        if count < chunk.length:
            yield chunk._replace(channels=[samples[count:] for samples in chunk.channels])
        count = max(count - chunk.length, 0)


def _silence(seconds: float, rate: int) -> Iterator[Chunk]:
    whole, rest = divmod(round(seconds * rate), chunk_samples(rate))
    for length in itertools.chain(itertools.repeat(chunk_samples(rate), whole), [rest] if rest else []):
        yield Chunk([np.zeros(length, np.float32)], rate, gap=True)


def _drain(queue: av.AudioFifo, count: int = 0) -> Iterator[Chunk]:
    frame = queue.read(count)
    if frame is None:
        return
    stored, zero, full_scale = SAMPLE_TYPES[frame.format.packed.name]
    width = frame.layout.nb_channels
    planes: list[Any] = [AudioPlane(frame, index) for index in range(width if frame.format.is_planar else 1)]
    channels: list[np.ndarray]
    if frame.format.is_planar:
        channels = [np.frombuffer(plane, stored, frame.samples) for plane in planes]
    else:
        channels = list(np.frombuffer(planes[0], stored, frame.samples * width).reshape(-1, width).T)
    channels = [np.ascontiguousarray(samples, np.float32) for samples in channels]
    step = 1 / full_scale if full_scale > 1 else 0.0
    for samples in channels if step else ():
        if zero:
            samples -= zero
        samples *= step
    speakers = tuple(channel.name for channel in frame.layout.channels) if width > 2 else ()
    yield Chunk(channels, frame.sample_rate, speakers, step)
