"""With the shift and tempo of a sample known, every place where it, or a slice cut beside it, plays in the query."""

from collections.abc import Callable

import numpy as np

from cratedig.compiled import kernel
from cratedig.features.peaks import Peaks
from cratedig.match.reuse.prepare.constellation import Constellation
from cratedig.match.reuse.prepare.query import Query
from cratedig.match.reuse.verify.peak_alignment import Alignment, run_through, verify
from cratedig.match.reuse.verify.peak_likelihood import MODEST, Model, pair_peaks, peak_evidence

VOTE_HZ = 1.6  # a track peak and a query peak this close in frequency vote for their time offset; chosen
BIN_SECONDS = 0.012  # votes within ± this of an offset are summed; chosen
VOTING_CONDITION = 3  # index in peak_likelihood.CONDITIONS that weighs the votes: stretched and buried; chosen
OCCURRENCE_NATS = 7.5  # least score of an occurrence: about what chance reaches for one known passage; chosen
OCCURRENCE_SHARE = 0.22  # least share of the best occurrence's score, as repetitive music resembles itself; chosen
MOST_OVERLAP = 0.35  # share of the passage by which occurrences may overlap, as its ends are inexact; chosen
TRIES_PER_PLACE = 0.6  # offsets scored for each time that the passage would fit into the query; chosen
LEAST_TRIED = 12  # offsets scored in addition, however short the query; chosen
MOST_TRIED = 2000  # cap on the offsets scored, and on the occurrences kept; chosen
MOST_SHRINKING = 0.75  # a passage trimmed to under this share of its length is searched for again; chosen

# A profile is an occurrence's evidence over time. True occurrences are heard in the same parts of the passage.
PROFILE_SECONDS = 0.25  # width of a profile's bins; chosen
HEARD_SHARE = 0.15  # a bin counts as heard from this share of the highest bin; chosen
ALIKE_COSINE = 0.4  # least cosine between an occurrence's profile and the best one's; chosen

# A loop repeats at a steady period, so an occurrence on that grid needs less evidence than one off it.
GRID_SECONDS = 0.03  # tolerance of the grid; chosen
EXPECTED_NATS = 1.0  # least score of an occurrence on the grid; chosen
EXPECTED_SHARE = 0.06  # least share of the best occurrence's score, on the grid; chosen
STRAY_SHARE = 0.5  # least share of the best occurrence's score, off the grid; chosen

# The search for the other slices of a chopped sample, around a known one.
SLICE_REACH_SECONDS = 6.0  # how far to either side it looks in the recording; chosen
SLICE_QUERY_SECONDS = 30.0  # how far to either side it looks in the query; chosen
SLICE_SECONDS = 0.6  # length of the stretches of the recording that it tries; chosen
SLICE_TRIES = 3  # offsets verified for each stretch; chosen

# A short passage gives its tempo only roughly, so the tempo is estimated again from all its occurrences.
SURE_TEMPO_SECONDS = 2.0  # a longer passage keeps its tempo; chosen
TEMPO_TRIALS = np.linspace(-0.09, 0.09, 19)  # relative changes of tempo that are tried; chosen
MOST_TEMPO_OCCURRENCES = 12  # only this many of the best occurrences are used; chosen
REPITCH_SHARE = 0.92  # the tempo of plain resampling wins if it reaches this share of the best score; chosen


def find_occurrences(query: Query, recording: Peaks, known: Alignment) -> list[Alignment]:
    """The occurrences of the known alignment's passage in order of time, with common ends.

    The known one need not be among them: the background also shows a loop in the bars around those that play it.
    """
    passage = recording.between(known.start - 1e-6, known.end + 1e-6)
    length = (known.end - known.start) / known.tempo
    tries = min(MOST_TRIED, LEAST_TRIED + int(TRIES_PER_PLACE * query.seconds / max(length, SLICE_SECONDS)))
    offsets = [known.offset, *_likely_offsets(query, passage, known, -np.inf, np.inf)[:tries].tolist()]
    scored = sorted(((_score_at(query, passage, known, offset), offset) for offset in offsets), reverse=True)
    model_profile = _profile(query, passage, known, scored[0][1])
    taken: dict[float, float] = {}
    for score, offset in scored:
        if score < max(OCCURRENCE_NATS, OCCURRENCE_SHARE * scored[0][0]):
            break
        vacant = all(abs(offset - other) > (1 - MOST_OVERLAP) * length for other in taken)
        if vacant and _alike(_profile(query, passage, known, offset), model_profile):
            taken[offset] = score
    taken = _on_the_grid(taken or {known.offset: 0.0}, lambda offset: _score_at(query, passage, known, offset))
    start, end = _common_ends(query, recording, known, sorted(taken))
    if 0 < end - start < MOST_SHRINKING * (known.end - known.start):
        # The alignment ran into the loop's next pass and hid it, so search again with the trimmed passage.
        return find_occurrences(query, recording, known._replace(start=start, end=end, offset=scored[0][1]))
    return [known._replace(score=taken[offset], offset=offset, start=start, end=end) for offset in sorted(taken)]


def _on_the_grid(scores: dict[float, float], score_at: Callable[[float], float]) -> dict[float, float]:
    """Scores by offset, with the fainter occurrences added that a loop's period predicts.

    A faint occurrence that lies off that grid is dropped.
    """
    if len(scores) < 2:
        return scores
    offsets, best = np.array(sorted(scores)), max(scores.values())
    gaps = np.diff(offsets)
    period = float(gaps[np.argmax([np.count_nonzero(abs(gaps - gap) < GRID_SECONDS) - gap / 1e3 for gap in gaps])])
    steady = gaps[abs(gaps - period) < GRID_SECONDS]
    period = float(steady.mean())

    def keeps_time(offset: float) -> bool:
        periods = (offsets[offsets != offset] - offset) / period
        return bool((abs(periods - np.rint(periods)) * period < GRID_SECONDS).any())

    kept = {
        offset: score
        for offset, score in scores.items()
        if len(steady) < 2 or score > STRAY_SHARE * best or keeps_time(offset)
    }
    waiting = list(kept)
    while waiting and len(kept) < MOST_TRIED:
        offset = waiting.pop()
        for expected in (offset - period, offset + period):
            vacant = all(abs(expected - other) > (1 - MOST_OVERLAP) * period for other in kept)
            if vacant and (score := score_at(expected)) >= max(EXPECTED_NATS, EXPECTED_SHARE * best):
                kept[expected] = score
                waiting.append(expected)
    return kept


def find_slices(query: Query, recording: Peaks, known: Alignment) -> list[Alignment]:
    """Alignments, at the known one's shift and tempo, of the recording just before and after it."""
    middle = known.in_query((known.start + known.end) / 2)
    slices = []
    for start in np.arange(
        known.start - SLICE_REACH_SECONDS, known.end + SLICE_REACH_SECONDS, SLICE_SECONDS / 2
    ).tolist():
        if known.start - SLICE_SECONDS / 2 < start < known.end - SLICE_SECONDS / 2:
            continue
        stretch = recording.between(start, start + SLICE_SECONDS)
        offsets = _likely_offsets(query, stretch, known, middle - SLICE_QUERY_SECONDS, middle + SLICE_QUERY_SECONDS)
        for offset in offsets[:SLICE_TRIES].tolist():
            seed = known._replace(offset=offset, start=start, end=start + SLICE_SECONDS)
            slices += [
                verify(constellation, recording, query.model, seed, offset_only=True)
                for constellation in query.constellations
            ]
    return slices


def likeliest_tempo(query: Query, recording: Peaks, occurrences: list[Alignment]) -> float:
    """The tempo that best fits all occurrences together, since one stab or slice is too short to give it well."""
    known = occurrences[0]
    if known.end - known.start > SURE_TEMPO_SECONDS:
        return known.tempo
    repitched = 2 ** (known.semitones / 12)
    tempos = np.array([*known.tempo * (1 + TEMPO_TRIALS), repitched])
    totals = np.zeros(len(tempos))
    for occurrence in sorted(occurrences, reverse=True)[:MOST_TEMPO_OCCURRENCES]:
        passage = recording.between(occurrence.start - 1e-6, occurrence.end + 1e-6)
        weights = np.maximum(_evidence(query, passage, occurrence, occurrence.offset)[0], 0) + 1e-9
        pivot = float(np.average(passage.seconds, weights=weights)) if len(passage) else occurrence.start
        for trial, tempo in enumerate(tempos.tolist()):
            offset = occurrence.in_query(pivot) - pivot / tempo
            totals[trial] += _score_at(query, passage, occurrence._replace(tempo=tempo), offset)
    plain = totals[-1] >= REPITCH_SHARE * totals.max() > 0
    return repitched if plain else float(tempos[np.argmax(totals)])


def heard_spans(query: Query, recording: Peaks, occurrences: list[Alignment]) -> list[tuple[float, float]]:
    """The spans of the query in which the occurrences are heard. Another slice may play in a gap within one."""
    known = occurrences[0]
    passage = recording.between(known.start - 1e-6, known.end + 1e-6)
    profile = np.sum([_profile(query, passage, known, occurrence.offset) for occurrence in occurrences], axis=0)
    edges = np.flatnonzero(np.diff(profile >= HEARD_SHARE * profile.max(), prepend=False, append=False))
    runs = np.minimum(known.start + edges * PROFILE_SECONDS, known.end).reshape(-1, 2).tolist()
    return [(occurrence.in_query(start), occurrence.in_query(end)) for occurrence in occurrences for start, end in runs]


def hit_peaks(query: Query, recording: Peaks, occurrences: list[Alignment]) -> np.ndarray:
    """The indices of the query's peaks that the occurrences account for."""
    hits = []
    for occurrence in occurrences:
        passage = recording.between(occurrence.start - 1e-6, occurrence.end + 1e-6)
        nats, partner = _evidence(query, passage, occurrence, occurrence.offset)
        hits.append(partner[nats > 1])
    return np.unique(np.concatenate(hits))


def _evidence(query: Query, passage: Peaks, known: Alignment, offset: float) -> tuple[np.ndarray, np.ndarray]:
    pairs = pair_peaks(query.constellation, passage.seconds, passage.semitones, known.semitones, known.tempo, offset)
    # Use the buried condition, since one pass may be in the clear and the next under a voice.
    return peak_evidence(query.constellation, passage.rank, pairs, query.model, MODEST[known.condition]), pairs.partner


def _profile(query: Query, passage: Peaks, known: Alignment, offset: float) -> np.ndarray:
    """The evidence for the passage in each PROFILE_SECONDS of it."""
    stretch = (np.maximum(passage.seconds - known.start, 0) / PROFILE_SECONDS).astype(np.int64)
    return np.maximum(np.bincount(stretch, _evidence(query, passage, known, offset)[0], 1), 0)


def _alike(profile: np.ndarray, other: np.ndarray) -> bool:
    return bool(profile @ other >= ALIKE_COSINE * np.linalg.norm(profile) * np.linalg.norm(other))


def _score_at(query: Query, passage: Peaks, known: Alignment, offset: float) -> float:
    return float(_evidence(query, passage, known, offset)[0].sum())


def _common_ends(query: Query, recording: Peaks, known: Alignment, offsets: list[float]) -> tuple[float, float]:
    """The passage's start and end by the summed evidence of all occurrences, at most their smallest gap apart."""
    if len(offsets) < 2:
        return known.start, known.end
    near = recording.between(known.start - SLICE_REACH_SECONDS, known.end + SLICE_REACH_SECONDS)
    nats = np.sum([_evidence(query, near, known, offset)[0] for offset in offsets], axis=0)
    _, low, high = run_through(nats, int(np.searchsorted(near.seconds, (known.start + known.end) / 2)))
    if high - low < 2:
        return known.start, known.end
    seconds, totals = near.seconds[low:high], np.concatenate([[0], np.cumsum(nats[low:high])])
    stops = np.searchsorted(seconds, seconds + np.diff(offsets).min() * known.tempo)
    first = int(np.argmax(totals[stops] - totals[:-1]))
    return float(seconds[first]), float(seconds[max(first, stops[first] - 1)])


def _likely_offsets(query: Query, passage: Peaks, known: Alignment, start: float, end: float) -> np.ndarray:
    """Offsets at which the passage may play between `start` and `end`, likeliest first."""
    shifted = passage.semitones + np.float32(known.semitones)
    offsets, votes = _offset_votes(
        query.constellation,
        *query.by_pitch,
        passage.seconds / known.tempo,
        shifted,
        passage.rank,
        query.model,
        start,
        end,
    )
    order = np.argsort(offsets)
    offsets, votes = _crests(offsets[order], votes[order])
    return offsets[np.argsort(-votes, kind="stable")]


@kernel
def _offset_votes(
    constellation: Constellation,
    by_pitch: np.ndarray,
    pitches: np.ndarray,
    seconds: np.ndarray,
    semitones: np.ndarray,
    rank: np.ndarray,
    model: Model,
    start: float,
    end: float,
) -> tuple[np.ndarray, np.ndarray]:
    offsets, votes = [0.0][:0], [0.0][:0]
    for i in range(len(seconds)):
        reach = VOTE_HZ / (440 * 2 ** ((semitones[i] - 69) / 12) * np.log(2) / 12)
        for j in by_pitch[
            np.searchsorted(pitches, semitones[i] - reach) : np.searchsorted(pitches, semitones[i] + reach)
        ]:
            if start <= constellation.seconds[j] <= end:
                offsets.append(constellation.seconds[j] - seconds[i])
                votes.append(
                    np.log1p(model.odds[rank[i], constellation.rank[j], VOTING_CONDITION] / constellation.chance[j] / 2)
                )
    return np.array(offsets), np.array(votes)


@kernel
def _crests(offsets: np.ndarray, votes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centres of the densest clusters of sorted offsets that could reach OCCURRENCE_NATS, and their votes."""
    centres, heights = [0.0][:0], [0.0][:0]
    low = high = 0
    total = moment = 0.0
    for i in range(len(offsets)):
        while high < len(offsets) and offsets[high] <= offsets[i] + BIN_SECONDS:
            total, moment, high = total + votes[high], moment + votes[high] * offsets[high], high + 1
        while offsets[low] < offsets[i] - BIN_SECONDS:
            total, moment, low = total - votes[low], moment - votes[low] * offsets[low], low + 1
        if total < OCCURRENCE_NATS:
            continue
        if not centres or offsets[i] - centres[-1] > 4 * BIN_SECONDS:
            centres.append(moment / total)
            heights.append(total)
        elif total > heights[-1]:
            centres[-1], heights[-1] = moment / total, total
    return np.array(centres), np.array(heights)
