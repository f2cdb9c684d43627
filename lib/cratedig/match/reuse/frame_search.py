"""Searching one shard's frames for one query: scan, lines, judgement."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Protocol

import numpy as np

from cratedig.features.frames import BINS_PER_SEMITONE, FRAME_SECONDS, Frames
from cratedig.match.reuse.frame_effort import FrameEffort
from cratedig.match.reuse.nominate.frame_lines import Line
from cratedig.match.reuse.nominate.frame_scan import OutlineTable
from cratedig.match.reuse.nominate.frame_seeds import lines_of, other_lines, refined, seeds_of
from cratedig.match.reuse.prepare.frame_window import Window, windows_of
from cratedig.match.reuse.prepare.peak_catalog import Catalog
from cratedig.match.reuse.prepare.query import Query
from cratedig.match.reuse.verify.joint_score import Finding, judge
from cratedig.match.reuse.verify.peak_alignment import Alignment

# An effort's budgets are for a minute against this many hours. Seeds grow with the root of more, and judgements with
# the root of that.
SMALL_HOURS = 8.0
# From here on, the scan costs more than all the rest of a search.
LARGE_HOURS = 40.0
# The line with the most bits need not be the clearest play of a sample, so a recording that is revisited gets more.
OTHER_LINES = 3


class FrameCatalog(Protocol):
    """What a search needs of a shard's frames."""

    @property
    def table(self) -> OutlineTable: ...

    def fetch(self, recordings: Iterable[int]) -> None: ...

    def fine(self, recording: int) -> np.ndarray: ...

    def of(self, recording: int) -> Frames: ...


class MemoryFrames:
    """Recordings that are in no index."""

    def __init__(self, recordings: Sequence[Frames]) -> None:
        self._recordings = recordings
        self.table = OutlineTable.of([frames.outlines for frames in recordings])

    def fetch(self, recordings: Iterable[int]) -> None:
        pass

    def fine(self, recording: int) -> np.ndarray:
        return self._recordings[recording].fine

    def of(self, recording: int) -> Frames:
        return self._recordings[recording]


@dataclass(frozen=True)
class FrameSearch:
    query: Query
    frames: Frames  # the query's
    catalog: Catalog
    stored: FrameCatalog
    effort: FrameEffort

    @cached_property
    def windows(self) -> list[Window]:
        return windows_of(self.frames)

    def scanned(self, wanted: np.ndarray, threshold: float, least: int) -> Iterator[tuple[int, Finding]]:
        """The findings of the recordings that the scan nominates: `least` of them or more, if so many are wanted."""
        hours = float(self.catalog.timeline.seconds[wanted].sum()) / 3600
        skipped = self.effort.skipped if hours < LARGE_HOURS else self.effort.skipped_if_large
        for window in self.windows:
            growth = math.sqrt(max(1.0, len(window) * FRAME_SECONDS / 60) * max(1.0, hours / SMALL_HOURS))
            places, count = window.distinct(self.effort.repeat, skipped), math.ceil(self.effort.seeds * growth)
            seeds = seeds_of(window, places, self.stored.table, wanted, self.effort.reach, count, least)
            self.stored.fetch(number for number, *_ in seeds)
            lines = lines_of(window, seeds, self.stored.fine, self.effort.reach)
            budget = max(least, math.ceil(self.effort.judged * math.sqrt(growth)))
            short: dict[int, float] = {}
            for number in sorted(lines, key=lines.__getitem__, reverse=True):
                if finding := self._judged(window, number, lines[number]):
                    yield number, finding
                    if finding.score < threshold:  # only these count, so that copies of a source leave room for others
                        short[number] = finding.score
                    if len(short) == budget:
                        break
            nearest = sorted(short, key=short.__getitem__, reverse=True)
            for number in nearest[: math.ceil(self.effort.revisited * math.sqrt(growth))]:
                yield from ((number, finding) for finding in self.elsewhere(window, number, lines[number]))

    def along(self, number: int, alignment: Alignment) -> Finding | None:
        """What the frames say of an alignment of the peaks."""
        first, last = (seconds / FRAME_SECONDS for seconds in alignment.query_span)
        if not (window := next((one for one in reversed(self.windows) if one.first <= max(0, first)), None)):
            return None
        offset = (window.first - alignment.offset / FRAME_SECONDS) * alignment.tempo
        rows = min(max(0, round(first) - window.first), len(window) - 1), round(last) - window.first + 1
        line = Line(0.0, round(alignment.semitones * BINS_PER_SEMITONE), alignment.tempo, offset, *rows)
        return self._judged(window, number, line, alignment.score)

    def elsewhere(self, window: Window, number: int, judged: Line) -> Iterator[Finding]:
        """The findings of a recording's best lines besides the one that was judged."""
        for line in islice(other_lines(window, self.stored.of(number), self.effort.reach, judged), OTHER_LINES):
            if finding := self._judged(window, number, line):
                yield finding

    def _judged(self, window: Window, number: int, line: Line, known_nats: float = 0.0) -> Finding | None:
        track, peaks = self.stored.fine(number), self.catalog.recording_peaks(number)
        best = line if self.effort.reach.is_plain else refined(window, track, line)
        return judge(self.query, self.effort, window, best, track, peaks, known_nats)
