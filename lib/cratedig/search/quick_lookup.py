"""Naming one clean clip from a small part of a large index.

A full search probes nearly every bucket. A clean clip keeps most of its recording's own triplets, so one run of
buckets says which recordings to read. The answer stands only if they leave none of the clip unexplained.
"""

from collections.abc import Iterable

import numpy as np

from cratedig.features.hashes import find_triplets
from cratedig.features.peaks import Peaks
from cratedig.index.shard_reader import ShardReader
from cratedig.match.reuse.nominate.peak_join import count_votes, join
from cratedig.match.reuse.nominate.peak_probes import make_probes
from cratedig.match.reuse.prepare.peak_catalog import BLOCK_BITS
from cratedig.match.reuse.question import IDENTIFY
from cratedig.settings import FingerprintSettings

# A smaller index is read whole in under a second, and a shorter clip leaves too few votes for its other releases.
LEAST_INDEX_HOURS, SHORTEST_SECONDS, LONGEST_SECONDS = 25.0, 3.0, 900.0
BUCKET_SHARE = 1 / 16
PROBED_SECONDS, WEAKEST_PROBE = 30.0, 2.5
# So many of the clip's anchors must agree on a recording's offset and shift.
LEAST_ANCHORS = 4
MOST_RECORDINGS = 100
# A match explains a clip if it accounts for this share of the peaks under this rank, in every stretch this long.
EXPLAINED_SHARE, EXPLAINED_RANKS, STRETCH_SECONDS = 0.6, 40, 1.5


def is_worthwhile(query_seconds: float, index_hours: float) -> bool:
    return index_hours >= LEAST_INDEX_HOURS and SHORTEST_SECONDS <= query_seconds <= LONGEST_SECONDS


def shortlist(peaks: Peaks, reader: ShardReader, fingerprint: FingerprintSettings) -> list[int]:
    """The live recordings that the clip may be from, likeliest first."""
    if not len(peaks):
        return []
    start = max(0.0, peaks.seconds[-1] - PROBED_SECONDS) / 2
    triplets = find_triplets(peaks.between(start, start + PROBED_SECONDS), fingerprint)
    collisions = join(
        make_probes(peaks, start, start + PROBED_SECONDS, WEAKEST_PROBE),
        reader.busiest_postings(triplets.hash, BUCKET_SHARE),
        semitones=IDENTIFY.semitones,
        tempo=IDENTIFY.tempo,
        holders=len(reader.timeline.starts),
    )
    # One anchor's triplets share peaks, so they collide together, by chance too.
    _, firsts = np.unique(collisions["position"].astype(np.int64) << 32 | collisions["tick"], return_index=True)
    collisions = collisions.take(firsts)
    votes = np.zeros(len(reader.live), np.int32)
    np.maximum.at(votes, reader.timeline.owners[collisions["position"] >> BLOCK_BITS], count_votes(collisions)[0])
    likeliest = np.argsort(-votes * reader.live, kind="stable")[:MOST_RECORDINGS]
    return likeliest[(votes * reader.live)[likeliest] >= LEAST_ANCHORS].tolist()


def is_explained(peaks: Peaks, hits: Iterable[np.ndarray]) -> bool:
    """Whether the peaks at these places leave no room for another track."""
    hit = np.zeros(len(peaks), bool)
    for places in hits:
        hit[places] = True
    strong = peaks.rank < EXPLAINED_RANKS
    stretches = max(1, round(peaks.seconds[-1] / STRETCH_SECONDS))
    stretch = np.minimum(peaks.seconds[strong] / peaks.seconds[-1] * stretches, stretches - 1).astype(np.int64)
    return bool((np.bincount(stretch, hit[strong]) >= EXPLAINED_SHARE * np.bincount(stretch)).all())
