"""One file from bytes to blocks. This runs in the decoder process."""

import contextlib
import itertools
import os
import re
from collections.abc import Iterable, Iterator

import numpy as np

from cratedig.audio import ffmpeg, mixing, sndfile
from cratedig.audio.chunks import Chunk, Decoding, RejectedError
from cratedig.audio.file_span import SCAN_BYTES, FileSpan, ogg_links
from cratedig.audio.limits import check_duration, check_size
from cratedig.audio.profile import ProfileMeter
from cratedig.audio.remarks import remark
from cratedig.audio.tag_blocks import complete_texts
from cratedig.audio.tags import Texts, printable
from cratedig.errors import NotFoundError, StorageError, UnusableAudioError
from cratedig.settings.inputs import LimitSettings

SHORTEST_SECONDS = 0.3  # less holds no landmark
BLOCK_SAMPLES = 1 << 16  # each block costs a switch between processes
FAINTEST = 1e-6  # −120 dB from peak to peak, below what any converter records
DITHER_STEPS = 2.5  # dithered silence stays within one step of zero
CONTAINER_START = re.compile(rb"OggS\x00\x02|fLaC[\x00\x80]|RIFF....WAVE|FORM....AIF|\x00\x00\x00.ftyp", re.DOTALL)


def read(
    path: str, rate: int | None, mono: bool, limits: LimitSettings, profiled: bool = False
) -> Iterator[Texts | np.ndarray | bytes]:
    """The tags and, if there is a `rate`, the blocks; then, if `profiled`, the profile."""
    with _opened(path) as file:
        if not file.size:
            raise UnusableAudioError("unreadable: the file is empty")
        check_size(file.size, limits)
        decodings = _decode_links(file, limits)
        texts, opening = next(decodings)
        yield texts
        if rate is None:
            return
        chunks = itertools.chain(opening, itertools.chain.from_iterable(link.chunks for link in decodings))
        checked = _checked(map(mixing.finite, chunks), limits)
        meter = ProfileMeter()
        if profiled:
            checked = meter.listening_to(checked)
        first = next(checked)
        channels = None if mono else 2 if first.gap else len(first.channels)
        yield from _joined(mixing.convert(itertools.chain([first], checked), rate, channels))
        if profiled:
            yield meter.packed()


@contextlib.contextmanager
def _opened(path: str) -> Iterator[FileSpan]:
    """A disk error outranks whatever the decoder made of the missing bytes."""
    disk_errors: list[OSError] = []
    shown = printable(path)
    try:
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)  # a named pipe must not block
    except OSError as error:
        kind = NotFoundError if isinstance(error, FileNotFoundError) else StorageError
        raise kind(f"cannot read {shown}: {error.strerror}; check the path and its permissions") from error
    try:
        suffix = os.path.splitext(path)[1]  # FFmpeg's hint where the content leaves doubt
        name = "audio" + (suffix if suffix[1:].isalnum() and suffix.isascii() else "")
        yield FileSpan(descriptor, 0, os.fstat(descriptor).st_size, name, disk_errors)
    finally:
        os.close(descriptor)
        if disk_errors:
            raise StorageError(f"cannot read {shown}: {disk_errors[0].strerror}; check its disk")


def _decode_links(file: FileSpan, limits: LimitSettings) -> Iterator[Decoding]:
    reason, any_decoded = None, False
    for link in ogg_links(file):
        try:
            yield _decode(link, limits)
            any_decoded = True
        except RejectedError as error:
            reason = reason or error
    if not any_decoded:
        raise UnusableAudioError(f"unreadable: {reason}")
    if reason:
        remark("a part of the chained Ogg file is unreadable and was not searched, so later times are too early")


def _decode(file: FileSpan, limits: LimitSettings) -> Decoding:
    """The first decoder that gives any sound."""
    reasons = []
    for span, decoder in ((span, decoder) for span in _possible_starts(file) for decoder in (ffmpeg, sndfile)):
        try:
            texts, chunks = decoder.decode(span.part(), limits)
            if first := next(chunks, None):
                return Decoding(complete_texts(texts, span), itertools.chain([first], chunks))
            reasons.append("no sound could be decoded")
        except RejectedError as error:
            reasons.append(str(error))
    raise RejectedError(reasons[0])


def _possible_starts(file: FileSpan) -> Iterator[FileSpan]:
    """Taggers and downloaders put bytes before a container, and ID3 tags overstate their size."""
    yield file
    head = file.at(0, SCAN_BYTES)
    if start := CONTAINER_START.search(head, 1):
        yield file.part(start.start())
    if head.startswith(b"ID3"):
        yield file.part(len(b"ID3"))


def _checked(chunks: Iterable[Chunk], limits: LimitSettings) -> Iterator[Chunk]:
    seconds, heard = 0.0, False
    for chunk in chunks:
        seconds += chunk.length / chunk.rate
        check_duration(seconds, limits)
        heard = heard or max(map(np.ptp, chunk.channels)) > max(FAINTEST, DITHER_STEPS * chunk.step)
        yield chunk
    if seconds < SHORTEST_SECONDS:
        raise UnusableAudioError(f"too short: {seconds:.2f} s, and the least is {SHORTEST_SECONDS} s")
    if not heard:
        raise UnusableAudioError("silent")


def _joined(blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    waiting, count = [], 0
    for block in blocks:
        waiting.append(block)
        count += len(block)
        if count >= BLOCK_SAMPLES:
            yield np.concatenate(waiting)
            waiting, count = [], 0
    if count:
        yield np.concatenate(waiting)
