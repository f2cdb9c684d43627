"""Checking a result row against the audio: the excerpts to read, the tests, and their evidence in nats."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cratedig.match.audio_check.claim import RATE, Claim, Span, windows
from cratedig.match.audio_check.clearest import looks
from cratedig.match.audio_check.waveform import FULL, LOWER, Correlator

__all__ = ["RATE", "AudioEvidence", "Claim", "compare", "is_confirmed", "nats", "spans"]

# Fitted to the tails of 1,100 nominated pairs of unrelated records, and of 43 rows of covers and replays.
WAVEFORM_CHANCE = 4.2  # in the waveform tests' own nats; about a third of the unrelated pairs exceed it
WAVEFORM_PER_NAT = 1.15  # each further step of this size is e times rarer by chance
SPECTRUM_CHANCE = 6.3  # standard deviations; about a third of the covers exceed it, and few unrelated pairs
SPECTRUM_PER_NAT = 0.32  # standard deviations; each further step of this size is e times rarer
CONFIRMING_NATS = 7.0  # chance reaches this about once in 1,100 pairs; chosen


class AudioEvidence(NamedTuple):
    """All are 0 where a file has no sound at the claimed times."""

    waveform: float = 0.0  # the best path near the claimed line, under 3.6 kHz
    full_band: float = 0.0  # the same up to 7.5 kHz, where drums are clearest
    slices: float = 0.0  # the best path under 3.6 kHz through any part of the passage
    spectrum: float = 0.0  # standard deviations of the spectrograms' grain along the best line


def spans(claim: Claim) -> tuple[list[Span], list[Span]]:
    """The (start, end) seconds that `compare` needs of the query, and of the track. They may overlap."""
    chosen = windows(claim)
    return [window.query for window in chosen], [window.track for window in chosen]


def compare(claim: Claim, query_excerpts: Sequence[np.ndarray], track_excerpts: Sequence[np.ndarray]) -> AudioEvidence:
    """From an excerpt (samples,) at RATE for each of the `spans`. At a file's end it may be short or empty."""
    if not (found := looks(claim, query_excerpts, track_excerpts)):
        return AudioEvidence()
    # The other two tests cost too much to try every window and speed.
    white, speeds = found[0].white, found[0].speeds
    return AudioEvidence(
        waveform=max(look.path.nats for look in found),
        full_band=Correlator(white, FULL, anywhere=False).best_path(speeds).nats,
        slices=Correlator(white, LOWER, anywhere=True).best_path(speeds).nats,
        spectrum=max(look.spectrum for look in found),
    )


def nats(evidence: AudioEvidence) -> float:
    """The evidence, 0 or more. A nominated pair without shared audio reaches x at most about once in exp(x).

    That holds for replays too, and is measured up to 7. A clear sample scores hundreds.
    """
    waveform = max(evidence.waveform, evidence.full_band, evidence.slices)
    by_waveform = (waveform - WAVEFORM_CHANCE) / WAVEFORM_PER_NAT
    by_spectrum = (evidence.spectrum - SPECTRUM_CHANCE) / SPECTRUM_PER_NAT
    return max(0.0, by_waveform, by_spectrum)


def is_confirmed(evidence: AudioEvidence) -> bool:
    """Whether the passage is the very recording. A sample that is buried or reworked may well fail."""
    return nats(evidence) >= CONFIRMING_NATS
