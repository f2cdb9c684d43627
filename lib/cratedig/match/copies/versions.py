"""Which of two versions of a recording a query plays, such as the clean or the explicit one.

Their scores differ more by codec and noise than by a muted word. So they are compared only where they differ.
"""

from typing import NamedTuple

import numpy as np

from cratedig.features.peaks import Peaks, hertz_of
from cratedig.match.copies.differences import Copy, Span, find_differences
from cratedig.match.copies.nearby import are_found
from cratedig.match.reuse.describe.peak_passages import Passage

# A track's peak at the query's time and pitch, and whether the query has it.
CHECKED_PEAK = np.dtype([("seconds", "<f4"), ("semitones", "<f4"), ("rank", "u1"), ("heard", "?")])
LONGEST_SECONDS = 600.0  # only this much of a passage is checked, which bounds a finding's size; chosen
STRONG_RANKS = 28  # only peaks under this rank count as evidence; chosen
CHANCE_HEARD = 0.04  # share of an unrelated track's peaks that a query has by chance; chosen
DECISIVE_NATS = 2.0  # the lead that one version needs over the other; chosen
NO_LEVELS = np.empty(0, np.uint8)


class Verdict(NamedTuple):
    first_plays: bool
    differences: list[Span]  # in the query's seconds


def pack_checked_peaks(query: Peaks, track: Peaks, passage: Passage) -> bytes:
    """The track's peaks in the passage's first occurrence, as CHECKED_PEAK records."""
    peaks = track.between(passage.track_start, min(passage.track_end, passage.track_start + LONGEST_SECONDS))
    seconds = passage.query_start + (peaks.seconds - passage.track_start) / passage.tempo
    semitones = peaks.semitones + np.float32(passage.semitones)
    near = query.between(passage.query_start - 1, passage.query_end + 1)
    heard = are_found(seconds, hertz_of(semitones), near.seconds, hertz_of(near.semitones))
    return np.rec.fromarrays([seconds, semitones, peaks.rank, heard], dtype=CHECKED_PEAK).tobytes()


def compare_versions(first: bytes, second: bytes, start: float, end: float) -> Verdict | None:
    """From the checked peaks of both and the seconds of the query that both match. None if nothing tells them apart."""
    sides = [np.frombuffer(packed, CHECKED_PEAK) for packed in (first, second)]
    one, other = (
        Copy(Peaks(side["seconds"].astype(float), side["semitones"], side["rank"]), NO_LEVELS) for side in sides
    )
    if not (differences := find_differences(one, other, start, min(end, start + LONGEST_SECONDS))):
        return None
    lead = _support(sides[0], differences) - _support(sides[1], differences)
    return Verdict(lead > 0, differences) if abs(lead) >= DECISIVE_NATS else None


def _support(checked: np.ndarray, spans: list[Span]) -> float:
    """The log-likelihood ratio that this version's peaks are heard in the spans as often as elsewhere."""
    strong = checked[checked["rank"] < STRONG_RANKS]
    within, heard = np.searchsorted(np.ravel(spans), strong["seconds"]) % 2 == 1, strong["heard"]
    usual = np.clip((heard[~within].sum() + 1) / ((~within).sum() + 2), 2 * CHANCE_HEARD, 0.9)
    nats = np.where(heard, np.log(usual / CHANCE_HEARD), np.log((1 - usual) / (1 - CHANCE_HEARD)))
    return float(nats[within].sum())
