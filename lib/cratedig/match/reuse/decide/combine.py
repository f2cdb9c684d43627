"""Where the two kinds of evidence meet: one score and one description for each recording that a song may sample."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from cratedig.match.reuse.decide.noise import is_noise, is_used_as_music
from cratedig.match.reuse.describe.frame_passages import describe
from cratedig.match.reuse.describe.peak_passages import Passage
from cratedig.match.reuse.frame_search import FrameSearch
from cratedig.match.reuse.peak_search import best_passages
from cratedig.match.reuse.verify.joint_score import Finding
from cratedig.match.reuse.verify.peak_alignment import Alignment
from cratedig.match.reuse.verify.stock_sounds import without_stock_sounds

# Peaks that score this many times the threshold need no second opinion.
SURE = 2.5
# The peaks describe a passage more exactly, if they find this share of the threshold and of its length.
DESCRIBING_SCORE, DESCRIBING_LENGTH = 0.8, 0.6
SAME_SEMITONES, SAME_TEMPO = 0.5, 0.05


def find_samples(
    search: FrameSearch,
    verified: Iterable[tuple[int, Alignment]],
    *,
    threshold: float,
    candidates: int = 0,
    wanted: np.ndarray | None = None,
) -> dict[int, list[Passage]]:
    """The passages of each recording that reaches `threshold`, and the best one of `candidates` more recordings.

    `verified` are the alignments that the search of the peaks found. Replays and noise count as candidates.
    """
    query, catalog, aligned = search.query, search.catalog, list(verified)
    wanted = np.ones(len(catalog.timeline.starts), bool) if wanted is None else wanted.copy()
    every: dict[int, list[Finding]] = defaultdict(list)
    for number, finding in _findings(search, aligned, wanted, threshold, candidates):
        every[number].append(finding)
    findings = {number: _settled(search, number, some, threshold) for number, some in every.items()}
    aligned += [(number, alignment) for number, finding in findings.items() for alignment in finding.alignments]
    found = best_passages(query, catalog, aligned, threshold, candidates + len(findings) * bool(candidates))
    for number in found.keys() | findings.keys():
        if both := _combined(search, number, findings.get(number), found.get(number, []), threshold, candidates):
            found[number] = both
    found = {number: _without_noise(search, number, passages, threshold) for number, passages in found.items()}
    best_first = sorted(found, key=lambda number: (-found[number][0].score, number))
    others = [number for number in best_first if not found[number][0].is_match(threshold)]
    dropped = set(others[candidates:])
    return {number: found[number] for number in best_first if number not in dropped}


def _findings(
    search: FrameSearch, aligned: list[tuple[int, Alignment]], wanted: np.ndarray, threshold: float, candidates: int
) -> Iterator[tuple[int, Finding]]:
    """Of the recordings that the peaks nominate, then of those that the scan does. Clears the sure ones in `wanted`."""
    best = dict(sorted(aligned, key=lambda pair: pair[1]))
    budget = math.ceil(search.effort.judged_from_peaks * math.sqrt(max(1.0, search.query.seconds / 60)))
    for number in sorted(best, key=best.__getitem__, reverse=True):
        short = threshold - best[number].score
        if short > search.effort.hopeless or (short > 0 and (budget := budget - 1) < 0):
            break
        alignment = without_stock_sounds(search.query, search.catalog.recording_peaks(number), best[number])
        if alignment.score >= SURE * threshold:
            wanted[number] = False
        elif finding := search.along(number, alignment):
            yield number, finding
    if search.effort.seeds:
        yield from search.scanned(wanted, threshold, candidates)
    elif (lacking := candidates - sum(one.score < threshold for one in best.values())) > 0:
        # The scan only fills the list here: asking for candidates must not change what matches.
        wanted[list(best)] = False
        scanned = search.scanned(wanted, threshold, lacking)
        yield from ((n, one._replace(score=min(one.score, threshold - 0.1), alignments=[])) for n, one in scanned)


def _settled(search: FrameSearch, number: int, findings: list[Finding], threshold: float) -> Finding:
    """The best finding. A match that its peaks do not settle is judged in other places, which may show a replay."""
    best = _best_of(findings, threshold)
    if best.replayed or best.score < threshold or best.exact_nats >= threshold:
        return best
    return _best_of([*findings, *search.elsewhere(best.window, number, best.line)], threshold)


def _best_of(findings: list[Finding], threshold: float) -> Finding:
    """A cover agrees with its original in many places, and by luck one of them may pass for the same audio."""
    best = max(findings, key=lambda one: one.score)
    elsewhere = any(one.replayed and one.score >= threshold for one in findings)
    return best._replace(replayed=True) if elsewhere and best.exact_nats < threshold else best


def _combined(
    search: FrameSearch, number: int, finding: Finding | None, by_peaks: list[Passage], threshold: float, listed: int
) -> list[Passage]:
    """The recording's passages under its one score. Unless candidates are `listed`, only a match is described."""
    peaks = by_peaks[0].score if by_peaks else 0.0
    if peaks >= SURE * threshold or (peaks >= threshold and not finding):
        return by_peaks
    score = max(peaks - search.effort.doubt, finding.score if finding else 0.0)
    if not finding or score > finding.score or (score < threshold and not listed):
        return _rescored(by_peaks, score, threshold, search.effort.doubt)
    whole = describe(finding, search.frames, search.stored.fine(number), every_play=score >= threshold)
    if peaks >= DESCRIBING_SCORE * threshold and not whole.backwards:
        best, matched = by_peaks[0], peaks >= threshold + search.effort.doubt
        same = abs(best.semitones - whole.semitones) < SAME_SEMITONES and abs(best.tempo / whole.tempo - 1) < SAME_TEMPO
        long_enough = best.track_end - best.track_start >= DESCRIBING_LENGTH * (whole.track_end - whole.track_start)
        if matched and whole.replayed:
            return by_peaks
        if same and (peaks >= threshold or long_enough):
            return _rescored(
                [replace(best, replayed=whole.replayed), *by_peaks[1:]], score, threshold, search.effort.doubt
            )
    return [whole]


def _without_noise(search: FrameSearch, number: int, passages: list[Passage], threshold: float) -> list[Passage]:
    """The passages that are music, or else the best one, marked. What two recordings share is noise if either's is."""

    def is_shared_noise(one: Passage) -> bool:
        if not one.is_match(threshold) or is_used_as_music(one):
            return False
        track = search.catalog.recording_peaks(number), search.stored.fine(number), one.track_start, one.track_end
        return is_noise(*track) or is_noise(search.query.peaks, search.frames.fine, one.query_start, one.query_end)

    return [one for one in passages if not is_shared_noise(one)] or [replace(passages[0], noise=True)]


def _rescored(passages: list[Passage], score: float, threshold: float, doubt: float) -> list[Passage]:
    """The best passage with this score, and if that makes a match, the others that the peaks leave no doubt of."""
    best = [replace(passage, score=score) for passage in passages[:1]]
    others = (replace(one, score=min(score, one.score)) for one in passages[1:] if one.score >= threshold + doubt)
    return [*best, *others] if best and best[0].is_match(threshold) else best
