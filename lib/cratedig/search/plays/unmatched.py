"""The stretches of a query that have sound and no play."""

import numpy as np

from cratedig import storage
from cratedig.audio.decode import open_audio
from cratedig.errors import StorageError
from cratedig.features.levels import SILENT, LevelMeter, unpack_levels
from cratedig.features.spectrogram import FRAME_SECONDS, SAMPLE_RATE
from cratedig.index.fingerprinting import audio_file
from cratedig.settings import LimitSettings

SHORTEST_SECONDS = 10.0  # a shorter stretch is a link between two plays, and is not listed
BLUR_SECONDS = 0.3  # the plays on either side of a stretch may be placed this far into it
LONGEST_PAUSE_SECONDS = 5.0  # a longer silence ends a stretch; chosen to outlast a speaker's pause

Span = tuple[float, float]


def gaps_between(plays: list[Span], seconds: float) -> list[Span]:
    """Those that are long enough to list, in a query of this length."""
    reached, gaps = 0.0, []
    for start, end in [*sorted(plays), (round(seconds, 2), seconds)]:
        gaps.append((reached, start))
        reached = max(reached, end)
    return list(filter(_is_long, gaps))


def sounding_parts(uri: str, gaps: list[Span], limits: LimitSettings) -> list[Span]:
    """The gaps without their silences. Peaks have no level, so the file is read again if there is any gap."""
    sounding = np.flatnonzero(_levels(uri, limits) != SILENT) * FRAME_SECONDS if gaps else np.empty(0)
    parts = []
    for start, end in gaps:
        first, last = np.searchsorted(sounding, (start - FRAME_SECONDS, end))
        times = sounding[first:last]
        for part in np.split(times, np.flatnonzero(np.diff(times) > LONGEST_PAUSE_SECONDS) + 1) if len(times) else ():
            parts.append((max(start, round(float(part[0]), 2)), min(end, round(float(part[-1]) + FRAME_SECONDS, 2))))
    return list(filter(_is_long, parts))


def _is_long(span: Span) -> bool:
    return span[1] - span[0] >= SHORTEST_SECONDS - BLUR_SECONDS


def _levels(uri: str, limits: LimitSettings) -> np.ndarray:
    if not (info := storage.stat(uri)):
        raise StorageError(f"{uri} is gone")
    meter = LevelMeter()
    with audio_file(info, limits) as path, open_audio(path, rate=SAMPLE_RATE, limits=limits) as audio:
        for _ in meter.listening_to(audio.blocks()):
            pass
    return unpack_levels(meter.packed())
