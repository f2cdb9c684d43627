"""Whether what a search found is another release of the query: remastered, edited, or played a little fast."""

from collections.abc import Iterable

import numpy as np

from cratedig.match.landmarks.passages import Passage
from cratedig.match.landmarks.verify import Alignment

# Two releases of one recording differ by no more than this in pitch and speed, and share this much of each. Over half
# of the longer, or a mix of two tracks would make them one. A rap over a whole instrumental scores less a second.
RELEASE_SEMITONES, RELEASE_OF_SHORTER, RELEASE_OF_LONGER, RELEASE_NATS_PER_SECOND = 0.8, 0.75, 0.55, 40.0


def is_same_recording(passages: Iterable[Passage], query_seconds: float, track_seconds: float) -> bool:
    parts = (Alignment(p.score, p.semitones, p.tempo, 0.0, p.track_start, p.track_end) for p in passages)
    return is_release(parts, query_seconds, track_seconds)


def is_release(parts: Iterable[Alignment], query_seconds: float, track_seconds: float) -> bool:
    plain = [part for part in parts if max(abs(part.semitones), abs(np.log2(part.tempo)) * 12) <= RELEASE_SEMITONES]
    shared = reached = 0.0
    for part in sorted(plain, key=lambda part: part.start):
        shared += max(0.0, part.end - max(part.start, reached))
        reached = max(reached, part.end)
    shorter, longer = sorted((query_seconds, track_seconds))
    dense = sum(part.score for part in plain) >= RELEASE_NATS_PER_SECOND * shared
    return bool(dense and shared >= RELEASE_OF_SHORTER * shorter and shared >= RELEASE_OF_LONGER * longer)
