"""Whether a song took a passage of another song's whole mix, or only the older record that both of them play.

Two songs on one break have little in common but the break. A lift brings the other song's own parts along, and so the
two share peaks that the break does not have. Scores cannot tell: songs that repitch a break alike match each other far
better than either matches the break.
"""

import zlib
from collections.abc import Iterable
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter1d

from cratedig.features.peaks import Peaks, hertz_of
from cratedig.match.copies.nearby import are_found
from cratedig.match.copies.overlap import STRONG_RANKS, far_tolerance
from cratedig.match.copies.speed import Speed
from cratedig.match.reuse.describe.peak_passages import Passage

UNCOVERED, FOREIGN, EXPLAINED = range(3)  # a peak lies outside the plays, or the track lacks it, or has it
# A lift needs this share of the shared peaks to be absent from the source. Two songs on one break reach 0.15; fitted.
LEAST_OWN_SHARE = 0.2
SHARE_PER_SEMITONE = 0.04  # added to that, as repitching both alike creates peaks that the source lacks; fitted
FEWEST_OWN_PEAKS = 20  # a lift needs this many such peaks, since a few agree by chance; chosen
HEARD_PEAKS = 9  # strong peaks (about a second) over which the track is judged to be heard; chosen
HEARD_SHARE = 0.45  # share of those that the query must have; chance gives up to 0.3; fitted


def pack_reach(query: Peaks, track: Peaks, passage: Passage) -> bytes:
    """UNCOVERED, FOREIGN or EXPLAINED for each of the query's peaks, compressed. It errs toward EXPLAINED.

    A peak is covered only where the track is heard in step, which leaves out chopped and dropped-out moments.
    """
    speed, reach = Speed(passage.semitones, passage.tempo), np.zeros(len(query), np.uint8)
    near, moved = far_tolerance(speed), speed.applied_to(track)
    first, last = passage.track_start / speed.tempo, passage.track_end / speed.tempo
    theirs = moved.between(first - near.seconds, last + near.seconds)
    hertz, is_strong = hertz_of(theirs.semitones), theirs.rank < STRONG_RANKS
    found = partial(are_found, near_seconds=near.seconds, near_hertz=near.hertz)
    for start in passage.occurrences if is_strong.any() and not passage.backwards else ():
        during = slice(*np.searchsorted(query.seconds, (start, start + last - first)))
        ours = query.seconds[during] - start + first, hertz_of(query.semitones[during])
        heard = uniform_filter1d(found(theirs.seconds[is_strong], hertz[is_strong], *ours).astype(float), HEARD_PEAKS)
        is_covered = np.interp(ours[0], theirs.seconds[is_strong], heard) >= HEARD_SHARE
        states = np.where(found(*ours, theirs.seconds, hertz), EXPLAINED, FOREIGN) * is_covered
        reach[during] = np.maximum(reach[during], states)
    reach[passage.hits[reach[passage.hits] == FOREIGN]] = EXPLAINED
    return zlib.compress(reach.tobytes(), 1)


def is_lifted(hits: bytes, reaches: Iterable[bytes], semitones: float) -> bool:
    """Whether a song shares more peaks with another than their common sources explain.

    `hits` are the indices of the shared peaks, and `reaches` holds `pack_reach` of each source. Both songs change a
    source's pitch or speed by at least `semitones`. Only the moments at which a source was heard count, since a pass of
    it may have gone unnoticed.
    """
    places = np.frombuffer(hits, "<i4")
    states = np.zeros(len(places), np.uint8)
    for reach in reaches:
        states = np.maximum(states, np.frombuffer(zlib.decompress(reach), np.uint8).take(places, mode="clip"))
    own = int((states == FOREIGN).sum())
    return own >= max(
        FEWEST_OWN_PEAKS, (LEAST_OWN_SHARE + SHARE_PER_SEMITONE * semitones) * int((states != UNCOVERED).sum())
    )
