"""Matching one recording against one other, without an index."""

from cratedig.features.frames import Frames
from cratedig.features.peaks import Peaks
from cratedig.match.reuse.decide.combine import find_samples
from cratedig.match.reuse.decide.significance import threshold
from cratedig.match.reuse.describe.peak_passages import Passage
from cratedig.match.reuse.effort import NORMAL, Effort
from cratedig.match.reuse.frame_search import FrameSearch, MemoryFrames
from cratedig.match.reuse.peak_search import alignments, search
from cratedig.match.reuse.prepare.peak_catalog import MemoryCatalog
from cratedig.match.reuse.prepare.query import Query
from cratedig.settings.matching import FingerprintSettings, SearchSettings

DEFAULT_FINGERPRINT = FingerprintSettings()
# A pair has usually been picked from a catalog, so it is held to the standard of one with this many hours.
PAIR_HOURS = 10.0


def pair_threshold(
    query_seconds: float, effort: Effort = NORMAL, rate: float = SearchSettings().false_alarm_rate
) -> float:
    """The score from which `match_pair`'s passages are matches."""
    return threshold(effort, query_seconds=query_seconds, catalog_hours=PAIR_HOURS, false_alarm_rate=rate)


def match_pair(
    query: Peaks,
    track: Peaks,
    *,
    frames: tuple[Frames, Frames] | None = None,
    effort: Effort = NORMAL,
    fingerprint: FingerprintSettings = DEFAULT_FINGERPRINT,
) -> list[Passage]:
    """Best first: the passages that reach `pair_threshold`, or else the best candidate, if there is any.

    `frames` are the query's and the track's. Without them only the peaks are compared.
    """
    if not len(query) or not len(track):
        return []
    seconds = float(query.seconds[-1]) + 0.01
    prepared = Query(query, seconds, max(fingerprint.peak_ranks, int(query.rank.max()) + 1), effort.given(bool(frames)))
    catalog, least = MemoryCatalog([track], [float(track.seconds[-1])], fingerprint), pair_threshold(seconds, effort)
    if not frames or not effort.frames:
        return search(prepared, catalog, threshold=least, candidates=1).get(0, [])
    both = FrameSearch(prepared, frames[0], catalog, MemoryFrames(frames[1:]), effort.frames)
    return find_samples(both, alignments(prepared, catalog, least, None), threshold=least, candidates=1).get(0, [])
