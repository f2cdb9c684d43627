"""Weighing one line: the likeness of the frames along it, and the fine detail of the peaks."""

import math
from typing import NamedTuple

import numpy as np

from cratedig.features.frames import BINS_PER_SEMITONE, FRAME_SECONDS
from cratedig.features.peaks import Peaks
from cratedig.match.reuse.frame_effort import FrameEffort
from cratedig.match.reuse.nominate.frame_hypotheses import surprise
from cratedig.match.reuse.nominate.frame_lines import Line
from cratedig.match.reuse.prepare.frame_window import Window
from cratedig.match.reuse.prepare.query import Query
from cratedig.match.reuse.verify.frame_correlation import Likeness, likeness
from cratedig.match.reuse.verify.frame_paths import Path, trace
from cratedig.match.reuse.verify.peak_alignment import Alignment
from cratedig.match.reuse.verify.peaks_on_path import RANKS, compare_peaks, exact_alignments
from cratedig.match.reuse.verify.stock_sounds import without_stock_sounds

# Evidence is counted in standard deviations of the quick patterns. These weigh the rest against one of those: a
# deviation of the slow patterns; a cut and a slip; a nat against the shift and tempo; a nat of exactly aligned
# peaks; and the root of the nats of roughly aligned ones.
SLOW, CUT, SLIP, SURPRISE, EXACT, ROUGH = 0.3, 1.05, 0.2, 0.15, 0.22, 0.1
# A unit of evidence is worth so many nats of the peaks' score, which puts both under one threshold.
NATS_PER_UNIT = 3.5
# A path with fewer sounding frames counts for less: one click or drum hit is common property.
SHORTEST_FRAMES = 5
# Peaks align this well anywhere.
CHANCE_NATS = 8.0
# And this well in some stretch of any other performance.
REPLAYED_NATS = 13.0
# A path this far behind the best by its frames alone is not worth a look at its peaks.
HOPELESS = 2.5
# The same audio gives this many nats of exactly aligned peaks a frame, or else its quick patterns cohere the more:
# the second and third say by how much. A path that falls this many nats short is another performance.
EXPECTED_NATS, USUAL_COHERENCE, NATS_PER_COHERENCE, SHORTFALL_NATS = 0.25, 0.11, 0.7, 11.0
# Musicians seldom change a piece's tempo by more than this, in logarithm. Each unit more says so much for a sample.
PLAYED_TEMPO, TEMPO_NATS = 0.25, 60.0


class Finding(NamedTuple):
    score: float  # on the scale of the peaks' scores
    replayed: bool
    likeness: Likeness
    exact_nats: float  # of the peaks that agree in their exact times
    semitones: float
    window: Window
    line: Line
    path: Path
    hits: np.ndarray  # the places of the query's peaks that agree
    alignments: list[Alignment]  # of the peaks, unless the line runs backwards


def judge(
    query: Query,
    effort: FrameEffort,
    window: Window,
    line: Line,
    track: np.ndarray,
    recording: Peaks,
    known_nats: float = 0.0,
) -> Finding | None:
    """The best path around the line. `known_nats` is the score of the peaks' alignment that the line came from."""
    paths = [(path, likeness(path.track, path.query)) for path in trace(window, track, line, effort.reach)]
    heights = [_by_frames(line, *pair) for pair in paths]
    hopeful = (pair for pair, height in zip(paths, heights, strict=True) if height >= max(heights) - HOPELESS)
    findings = [_weighed(query, effort, window, line, *pair, recording, known_nats) for pair in hopeful]
    best = max(findings, key=lambda finding: finding.score, default=None)
    # A longer path that is nearly as good shows better whether it is another performance.
    return best and best._replace(
        replayed=any(one.replayed for one in findings if one is best or not len(one.path.cuts))
    )


def _by_frames(line: Line, path: Path, alike: Likeness) -> float:
    unlikely = float(surprise(line.shift + alike.bins, np.array(line.tempo)))
    brevity = min(1.0, np.count_nonzero(path.track[:, 0, 0]) / SHORTEST_FRAMES)
    return brevity * (alike.quick + SLOW * alike.slow) - CUT * len(path.cuts) - SLIP * path.slips - SURPRISE * unlikely


def _weighed(
    query: Query,
    effort: FrameEffort,
    window: Window,
    line: Line,
    path: Path,
    alike: Likeness,
    recording: Peaks,
    known_nats: float,
) -> Finding:
    low, high = int(path.frames.min()), int(path.frames.max())
    peaks = recording.between((low - 0.5) * FRAME_SECONDS, (high + 0.5) * FRAME_SECONDS)
    peaks = peaks[peaks.rank < RANKS]
    frames = peaks.seconds / FRAME_SECONDS
    nearest = np.rint(frames).astype(np.int64).clip(low, high)
    places = window.first + path.places[np.abs(nearest - path.frames[0])] + (frames - nearest) / line.tempo
    in_query, semitones = places * FRAME_SECONDS, (line.shift + alike.bins) / BINS_PER_SEMITONE
    detail = compare_peaks(query.constellation, peaks, in_query, semitones)
    if line.tempo < 0:
        recording, peaks = _reversed(recording), Peaks(-peaks.seconds, peaks.semitones, peaks.rank)
    best, *others = sorted(exact_alignments(query, recording, peaks, in_query, detail, abs(line.tempo)), reverse=True)
    exact = without_stock_sounds(query, recording, best).score if best.score > CHANCE_NATS else best.score
    rough = math.sqrt(max(0.0, detail.nats) / (1 + len(path.cuts) / 2))
    evidence = _by_frames(line, path, alike) + EXACT * max(exact, known_nats) + ROUGH * rough
    expected = len(path.frames) * (EXPECTED_NATS - NATS_PER_COHERENCE * (alike.coherence - USUAL_COHERENCE))
    observed = max(known_nats, best.score + sum(max(0.0, other.score - REPLAYED_NATS) for other in others))
    observed += TEMPO_NATS * max(0.0, abs(math.log(abs(line.tempo))) - PLAYED_TEMPO)
    return Finding(
        score=max(0.0, query.effort.chance_score + NATS_PER_UNIT * (evidence - effort.chance_evidence)),
        replayed=line.tempo > 0 and expected - observed > SHORTFALL_NATS,
        likeness=alike,
        exact_nats=exact,
        semitones=detail.semitones if detail.sharpness > CHANCE_NATS else semitones,
        window=window,
        line=line,
        path=path,
        hits=np.unique(detail.partners[detail.partners >= 0]),
        alignments=[one for one in (best, *others) if one.score > CHANCE_NATS and line.tempo > 0],
    )


def _reversed(peaks: Peaks) -> Peaks:
    return Peaks(-peaks.seconds[::-1], peaks.semitones[::-1].copy(), peaks.rank[::-1].copy())
