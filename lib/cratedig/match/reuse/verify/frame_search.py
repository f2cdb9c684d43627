"""Searching the frames of one recording: along the lines of a scan, and along an alignment of the peaks."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from cratedig.features.frames import BINS_PER_SEMITONE, FRAME_SECONDS
from cratedig.match.reuse.decide.score import Weights, score
from cratedig.match.reuse.effort import Care
from cratedig.match.reuse.evidence import evidence_of
from cratedig.match.reuse.evidence.place import Place
from cratedig.match.reuse.nominate.frame_lines import Line
from cratedig.match.reuse.nominate.frame_seeds import line_at, refined, seeds_in_one
from cratedig.match.reuse.prepare.frame_window import Window
from cratedig.match.reuse.prepare.query import Query
from cratedig.match.reuse.prepare.track import Track
from cratedig.match.reuse.verify.frame_correlation import likeness
from cratedig.match.reuse.verify.frame_findings import Finding, with_peaks
from cratedig.match.reuse.verify.frame_paths import trace
from cratedig.match.reuse.verify.peak_alignment import Alignment

HOPELESS_SCORE = 9.0  # points; a path this far behind its line's best by frames gets no test of its peaks; chosen
PROMISING_SCORE = 14.0  # points from which more lines are tried, for clearer plays or signs of a replay; chosen


@dataclass(frozen=True)
class FrameSearch:
    query: Query
    track: Track
    fine: np.ndarray  # the track's frames
    care: Care
    weights: Weights

    def place(self, finding: Finding, nats: float = 0.0) -> Place:
        """`nats` is the score of the peaks' alignment that the finding's line came from."""
        return Place(self.query, self.track, max(nats, finding.nats), finding)

    def score(self, place: Place) -> float:
        return score(evidence_of(place), self.weights)

    def scanned(self, sections: Collection[int]) -> Iterator[Place]:
        """The paths around the best lines in these sections of the query."""
        for window in self.query.windows:
            first, last = (self.query.section_at((window.first + end) * FRAME_SECONDS) for end in (0, len(window)))
            if not any(first <= section <= last for section in sections):
                continue
            best = -np.inf
            for line in self._best_lines(window):
                for place in self._around(window, line):
                    yield place
                    best = max(best, self.score(place))
                if best < PROMISING_SCORE:
                    break

    def along(self, alignment: Alignment) -> list[Place]:
        """The paths around an alignment of the peaks."""
        first, last = (seconds / FRAME_SECONDS for seconds in alignment.query_span)
        if not (before := [window for window in self.query.windows if window.first <= max(0, first)]):
            return []
        window = before[-1]
        offset = (window.first - alignment.offset / FRAME_SECONDS) * alignment.tempo
        rows = min(max(0, round(first) - window.first), len(window) - 1), round(last) - window.first + 1
        line = Line(0.0, round(alignment.semitones * BINS_PER_SEMITONE), alignment.tempo, offset, *rows)
        return self._around(window, line, alignment.score)

    def _best_lines(self, window: Window) -> list[Line]:
        seeds = seeds_in_one(window, self.track.outlines, self.care.reach, self.care.seeds)
        lines: list[Line] = []
        for line in sorted((line_at(window, self.fine, self.care.reach, seed) for seed in seeds), reverse=True):
            if not any(map(line.runs_along, lines)):
                lines.append(line)
        return lines[: self.care.lines]

    def _around(self, window: Window, line: Line, nats: float = 0.0) -> list[Place]:
        line = line if self.care.reach.is_plain else refined(window, self.fine, line)
        paths = trace(window, self.fine, line, self.care.reach)
        findings = [Finding(window, line, path, likeness(path.track, path.query)) for path in paths]
        scores = [self.score(self.place(finding)) for finding in findings]
        return [
            self.place(with_peaks(finding, self.query, self.track.peaks), nats)
            for finding, own in zip(findings, scores, strict=True)
            if own >= max(scores) - HOPELESS_SCORE
        ]
