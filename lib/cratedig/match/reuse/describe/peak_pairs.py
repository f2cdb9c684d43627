"""Which peak of the track each peak of the query repeats, for showing a passage that was already found."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from cratedig.features.peaks import Peaks, hertz_of
from cratedig.match.ranges import joined_ranges
from cratedig.match.reuse.describe.peak_passages import Passage

SAME_SECONDS = 0.03  # two peaks agree in time within this; chosen
PEAK_SEMITONES = 0.1  # two peaks agree in pitch within this; chosen
SAME_HZ = 1.5  # or within this, which is wider for low peaks; chosen
SLICE_PAIRS = 5  # this many pairs at one offset show a slice of a chopped sample; chosen
SLICE_SECONDS = 0.3  # those pairs lie this close together in the track; chosen


@dataclass(frozen=True)
class Agreement:
    """Pairs of peaks at the same pitch once the shift is undone. `aligned` marks those whose times fit as well."""

    track: Peaks
    query: Peaks
    aligned: np.ndarray
    clearest_start: float  # the occurrence with the most aligned pairs


def agreeing_peaks(query: Peaks, track: Peaks, passage: Passage, *, track_end: float, query_end: float) -> Agreement:
    """For the passage up to second `track_end` of the track, and its occurrences up to `query_end` in the query."""
    source = track.between(passage.track_start, track_end + SAME_SECONDS)
    places = np.arange(*np.searchsorted(query.seconds, (passage.query_start - 1, query_end)))
    places = places[np.argsort(query.semitones[places])]
    shifted = source.semitones + passage.semitones
    reach = np.maximum(PEAK_SEMITONES, 12 * np.log2(1 + SAME_HZ / hertz_of(shifted)))
    first, last = (np.searchsorted(query.semitones[places], shifted + side * reach) for side in (-1, 1))
    counts = last - first
    ours = np.repeat(np.arange(len(source)), counts)
    theirs = places[joined_ranges(first, counts)]

    implied_start = query.seconds[theirs] - (source.seconds[ours] - passage.track_start) / passage.tempo
    distance, occurrence = KDTree(np.c_[passage.occurrences]).query(np.c_[implied_start])
    aligned = distance < SAME_SECONDS
    clearest = passage.occurrences[np.bincount(occurrence[aligned], minlength=1).argmax()]
    # A chopped sample's slices have other offsets than the occurrences, so find them from the passage's hits.
    loose = np.flatnonzero(np.isin(theirs, np.setdiff1d(passage.hits, theirs[aligned])))
    points = np.c_[implied_start[loose] / SAME_SECONDS, source.seconds[ours[loose]] / SLICE_SECONDS]
    company = KDTree(points).query_ball_point(points, 1, return_length=True)
    most = np.zeros(len(query), int)
    np.maximum.at(most, theirs[loose], company)
    aligned[loose] = (company >= SLICE_PAIRS) & (company == most[theirs[loose]])
    return Agreement(source[ours], query[theirs], aligned, clearest)
