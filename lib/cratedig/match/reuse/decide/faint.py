"""Naming a clip whose peaks are mostly lost in noise, by its frames."""

from dataclasses import replace

import numpy as np

from cratedig.match.reuse.describe.frame_passages import describe
from cratedig.match.reuse.describe.peak_passages import Passage
from cratedig.match.reuse.frame_search import FrameSearch
from cratedig.match.reuse.verify.joint_score import Finding

# A close cover agrees in the frames as well as a faint recording does. But it is seldom in tune to within this,
SAME_SEMITONES = 0.025
# and it has fewer nats of exactly aligned peaks for each deviation of its quick patterns, and of its slow ones past 4.
NATS_PER_QUICK, NATS_PER_SLOW, SLOW_BY_CHANCE = 1.3, 3.0, 4.0


def find_faint(search: FrameSearch, wanted: np.ndarray, threshold: float) -> dict[int, list[Passage]]:
    """One passage of each recording that reaches `threshold`."""
    found = {}
    for number, finding in search.scanned(wanted, threshold, 0):
        if finding.score >= threshold:
            passage = describe(finding, search.frames, search.stored.fine(number), every_play=False)
            passage = _snapped(passage, search, float(search.catalog.timeline.seconds[number]))
            found[number] = [replace(passage, replayed=not _is_same_audio(finding))]
    return found


def _is_same_audio(finding: Finding) -> bool:
    expected = max(NATS_PER_QUICK * finding.likeness.quick, NATS_PER_SLOW * (finding.likeness.slow - SLOW_BY_CHANCE))
    return abs(finding.semitones) < SAME_SEMITONES and finding.exact_nats >= expected


def _snapped(passage: Passage, search: FrameSearch, track_seconds: float) -> Passage:
    """Reaching the end of the clip or the track where it comes near, as the peaks' passages do."""
    room = (
        min(passage.query_start, passage.track_start),
        min(search.query.seconds - passage.query_end, track_seconds - passage.track_end),
    )
    before, after = (seconds * (seconds < search.query.effort.snap_seconds) for seconds in room)
    return replace(
        passage,
        query_start=passage.query_start - before,
        track_start=passage.track_start - before,
        query_end=passage.query_end + after,
        track_end=passage.track_end + after,
        occurrences=[passage.query_start - before],
    )
