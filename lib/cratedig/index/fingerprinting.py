"""From an audio object to what the index keeps of it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from cratedig import storage
from cratedig.audio.decode import Audio, check_size, open_audio
from cratedig.audio.tags import Texts
from cratedig.errors import UnusableAudioError
from cratedig.features import packing
from cratedig.features.extras import EXTRAS
from cratedig.features.frames import Frames, find_peaks_and_frames
from cratedig.features.gridhash import signature
from cratedig.features.levels import LevelMeter
from cratedig.features.peaks import Peaks, find_peaks
from cratedig.features.spectrogram import SAMPLE_RATE
from cratedig.index.labels import label_track
from cratedig.index.snapshot import Catalog
from cratedig.settings import FingerprintSettings, LimitSettings
from cratedig.storage import ObjectInfo


class Recording(msgspec.Struct, frozen=True):
    """The features of one recording."""

    peaks: bytes  # PACKED_PEAK records
    signature: list[int]
    extras: dict[str, bytes]
    frames: bytes | None = None  # None, with `outlines`, if it was indexed in format 1
    outlines: bytes | None = None
    cells: bytes | None = None  # known only if it comes from a shard; the writer derives them otherwise


@contextmanager
def audio_file(info: ObjectInfo, limits: LimitSettings) -> Iterator[Path]:
    """A local path to the object, which is refused before any download if it is too large."""
    check_size(info.size, limits)
    with storage.local_copy(info) as path:
        yield path


class Analysis(NamedTuple):
    peaks: Peaks
    frames: Frames  # empty unless they were asked for
    seconds: float
    texts: Texts


def analyse(
    path: Path,
    fingerprint: FingerprintSettings,
    limits: LimitSettings,
    *,
    with_frames: bool = False,
    meter: LevelMeter | None = None,
) -> Analysis:
    with open_audio(path, rate=SAMPLE_RATE, limits=limits) as audio:
        return _analysis(audio, fingerprint, with_frames, meter)


def _analysis(audio: Audio, fingerprint: FingerprintSettings, with_frames: bool, meter: LevelMeter | None) -> Analysis:
    blocks = meter.listening_to(audio.blocks()) if meter else audio.blocks()
    if with_frames:
        peaks, frames = find_peaks_and_frames(blocks, fingerprint)
    else:
        peaks, frames = find_peaks(blocks, fingerprint), Frames.join([])
    if not len(peaks):
        raise UnusableAudioError("silent: nothing in it changes, or rises above the noise floor")
    return Analysis(peaks, frames, audio.seconds, audio.texts)


def fingerprint_track(
    info: ObjectInfo, catalog: Catalog, tally: Counter[str] | None = None
) -> tuple[dict[str, Any], Recording]:
    """A row of schema.DESCRIBED, and the features. Raises UnusableAudioError or StorageError."""
    with audio_file(info, catalog.limits) as path:
        meter = LevelMeter()
        with open_audio(path, rate=SAMPLE_RATE, limits=catalog.limits, profiled=True) as audio:
            peaks, frames, seconds, texts = _analysis(audio, catalog.fingerprint, True, meter)
        extras = _read_extras(path, catalog.extras, catalog.limits)
    packed = packing.pack(peaks)
    labels = label_track(info.uri, seconds, texts, catalog.code_page, tally)
    row = {"seconds": seconds, **labels, "digest": packing.digest(packed)}
    row |= {"levels": meter.packed(), "profile": audio.profile}
    minhash = signature(peaks, catalog.gridhash).tolist()
    return row, Recording(packed.tobytes(), minhash, extras, frames.fine.tobytes(), frames.outlines.tobytes())


def _read_extras(path: Path, names: Sequence[str], limits: LimitSettings) -> dict[str, bytes]:
    extras = {}
    for name in names:
        with open_audio(path, rate=EXTRAS[name].rate, limits=limits) as audio:
            extras[name] = EXTRAS[name].extract(audio.blocks())
    return extras
