"""What lies along one path: how alike the frames are, and how the peaks agree in pitch and in time."""

from dataclasses import dataclass, replace

import numpy as np

from cratedig.features.frames import BINS_PER_SEMITONE, FRAME_SECONDS
from cratedig.features.peaks import Peaks
from cratedig.match.reuse.nominate.frame_lines import Line
from cratedig.match.reuse.prepare.frame_window import Window
from cratedig.match.reuse.prepare.query import Query
from cratedig.match.reuse.verify.frame_correlation import Likeness
from cratedig.match.reuse.verify.frame_paths import Path
from cratedig.match.reuse.verify.peak_alignment import Alignment
from cratedig.match.reuse.verify.peaks_on_path import RANKS, Detail, compare_peaks, exact_alignments
from cratedig.match.reuse.verify.stock_sounds import without_stock_sounds

CHANCE_NATS = 8.0  # unrelated peaks align this well; chosen


@dataclass(frozen=True, eq=False)
class Finding:
    """The fields after `likeness` are empty until `with_peaks` fills them."""

    window: Window
    line: Line
    path: Path
    likeness: Likeness
    detail: Detail | None = None
    exact: tuple[Alignment, ...] = ()  # alignments of the peaks that also agree in exact time, best first
    nats: float = 0.0  # the best one's score, less what stock sounds account for

    @property
    def semitones(self) -> float:
        if self.detail and self.detail.sharpness > CHANCE_NATS:
            return self.detail.semitones
        return (self.line.shift + self.likeness.bins) / BINS_PER_SEMITONE

    @property
    def hits(self) -> np.ndarray:
        """The indices of the query's peaks that agree."""
        return np.unique(self.detail.partners[self.detail.partners >= 0]) if self.detail else np.empty(0, np.int32)

    @property
    def alignments(self) -> list[Alignment]:
        return [one for one in self.exact if one.score > CHANCE_NATS and self.line.tempo > 0]


def with_peaks(finding: Finding, query: Query, recording: Peaks) -> Finding:
    line, path = finding.line, finding.path
    low, high = int(path.frames.min()), int(path.frames.max())
    peaks = recording.between((low - 0.5) * FRAME_SECONDS, (high + 0.5) * FRAME_SECONDS)
    peaks = peaks[peaks.rank < RANKS]
    frames = peaks.seconds / FRAME_SECONDS
    nearest = np.rint(frames).astype(np.int64).clip(low, high)
    places = finding.window.first + path.places[np.abs(nearest - path.frames[0])] + (frames - nearest) / line.tempo
    in_query = places * FRAME_SECONDS
    detail = compare_peaks(query.constellation, peaks, in_query, finding.semitones)
    if line.tempo < 0:
        recording, peaks = _reversed(recording), Peaks(-peaks.seconds, peaks.semitones, peaks.rank)
    exact = sorted(exact_alignments(query, recording, peaks, in_query, detail, abs(line.tempo)), reverse=True)
    nats = without_stock_sounds(query, recording, exact[0]).score if exact[0].score > CHANCE_NATS else exact[0].score
    return replace(finding, detail=detail, exact=tuple(exact), nats=nats)


def _reversed(peaks: Peaks) -> Peaks:
    return Peaks(-peaks.seconds[::-1], peaks.semitones[::-1].copy(), peaks.rank[::-1].copy())
