"""Aligning the peaks of a query with those of each recording that it is compared with."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from cratedig.features.peaks import TICK_SECONDS
from cratedig.match.reuse.effort import Care
from cratedig.match.reuse.nominate.peak_join import TEMPO_SLACK, join
from cratedig.match.reuse.nominate.peak_probes import make_probes
from cratedig.match.reuse.nominate.peak_seeds import GainMap, best_seeds, paint, seed_alignment
from cratedig.match.reuse.nominate.peak_speeds import collisions_at_speed, is_at_speed, is_filled
from cratedig.match.reuse.prepare.constellation import Constellation
from cratedig.match.reuse.prepare.query import Query
from cratedig.match.reuse.prepare.track import Track
from cratedig.match.reuse.verify.peak_alignment import PLAIN_NATS, Alignment, verify

HOLDERS = 40.0  # the join's limit on document frequency; here it bounds the collisions with a loop; chosen
RESCORED = 60  # collisions per span that are rescored; chosen
HOPELESS_NATS = 6.0  # a seed that scores less is not verified; chosen
PATIENCE = 3  # after this many seeds of a span fail, the rest are skipped; chosen
MOST_SEEDS = 12  # verified per span; chosen
SHORTEST_SECONDS = 0.4  # a shorter passage is scaled down, as unrelated tracks share a drum hit or a note; chosen

# Where an alignment is this long and strong, the query is not searched again for the same recording. Repetitive music
# would otherwise align in many ways.
SETTLING_SECONDS = 30.0  # least length; chosen
SETTLING_NATS = 300.0  # least score; chosen


def align_peaks(query: Query, tracks: Mapping[Track, Collection[int]], care: Care) -> dict[Track, list[Alignment]]:
    """Each track's alignments with its sections of the query. They share the probes, and nothing else."""
    searches = [_Search(query, track) for track in tracks]
    for start, end in query.spans:
        section = query.section_at((start + end) / 2)
        here = [one for one in searches if section in tracks[one.track] and one.settled_until(start) < end]
        for constellation, weakest in zip(query.constellations if here else (), care.weakest, strict=False):
            probes, gains = make_probes(constellation.peaks, start, end, weakest), paint(constellation, start, end)
            for search in here:
                search.look(constellation, probes, gains, start, end)
    return {search.track: search.found for search in searches}


@dataclass
class _Search:
    query: Query
    track: Track
    found: list[Alignment] = field(default_factory=list)
    plain: list[Alignment] = field(default_factory=list)

    def settled_until(self, start: float) -> float:
        long = (one for one in self.plain if one.score >= SETTLING_NATS and one.end - one.start >= SETTLING_SECONDS)
        return max((last for first, last in (one.query_span for one in long) if first <= start), default=0.0)

    def look(self, constellation: Constellation, probes: np.ndarray, gains: GainMap, start: float, end: float) -> None:
        question, settled = self.query.question, self.settled_until(start)
        probes, postings = self.track.postings_for(probes)
        limits = {"semitones": question.semitones, "tempo": question.tempo * TEMPO_SLACK}
        self._follow(constellation, join(probes, postings, holders=HOLDERS, **limits), gains, settled)
        if not question.of_sources and not is_filled(start, end, [one.query_span for one in self.plain]):
            self._follow(constellation, collisions_at_speed(probes, postings, question, HOLDERS), gains, settled)

    def _follow(self, constellation: Constellation, collisions: np.ndarray, gains: GainMap, settled: float) -> None:
        """Verify the best seeds that no better one has accounted for."""
        if not len(collisions):
            return
        seeds, scores = best_seeds(collisions, self.track.strong_peaks, gains, RESCORED)
        made: list[Alignment] = []
        for collision in seeds[scores >= HOPELESS_NATS]:
            seed = seed_alignment(collision, int(self.track.timeline.starts[0]))
            if collision["tick"] * TICK_SECONDS < settled or any(_accounts_for(known, seed) for known in made):
                continue
            made.append(alignment := verify(constellation, self.track.peaks, self.query.model, seed))
            if alignment.score and self._is_within_range(alignment):
                brevity = min(1.0, (alignment.end - alignment.start) / SHORTEST_SECONDS)
                self.found.append(alignment._replace(score=alignment.score * brevity))
                self.plain += self.found[-1:] if self.found[-1].score >= PLAIN_NATS else []
            if len(made) == MOST_SEEDS or sum(one.score < PLAIN_NATS for one in made) == PATIENCE:
                return

    def _is_within_range(self, alignment: Alignment) -> bool:
        is_near = abs(math.log(alignment.tempo)) <= math.log(self.query.question.tempo * TEMPO_SLACK)
        return is_near or (not self.query.question.of_sources and is_at_speed(alignment))


def _accounts_for(known: Alignment, seed: Alignment) -> bool:
    return (
        abs(known.semitones - seed.semitones) < 0.2
        and known.start - 0.3 <= seed.start <= known.end + 0.3
        and abs(known.in_query(seed.start) - seed.in_query(seed.start)) < 0.04
    )
