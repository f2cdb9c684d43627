"""With the shift and tempo of a sample known, every place where it, or a slice cut beside it, plays in the query."""

from collections.abc import Callable

import numpy as np

from cratedig.compiled import kernel
from cratedig.features.peaks import Peaks
from cratedig.match.reuse.prepare.constellation import Constellation
from cratedig.match.reuse.prepare.query import Query
from cratedig.match.reuse.verify.peak_alignment import Alignment, run_through, verify
from cratedig.match.reuse.verify.peak_likelihood import MODEST, Model, pair_peaks, peak_evidence

# Peaks this near in frequency vote for their offset, in bins this wide.
VOTE_HZ, BIN_SECONDS = 1.6, 0.012
VOTING_CONDITION = 3  # the loosest
# Searching a query for one known passage, chance reaches about this score. Parts of a repetitive passage resemble
# each other, so an occurrence also needs a share of the best one's score.
OCCURRENCE_NATS, OCCURRENCE_SHARE = 7.5, 0.22
# Occurrences may overlap by this share of the passage, since its ends are not exact.
MOST_OVERLAP = 0.35
# So many offsets are scored, for each time that the passage would fit in the query.
TRIES_PER_PLACE, LEAST_TRIED, MOST_TRIED = 0.6, 12, 2000
MOST_SHRINKING = 0.75
# They are heard in the same parts of the passage: where a stretch this long has this share of the best one's evidence.
PROFILE_SECONDS, HEARD_SHARE, ALIKE_COSINE = 0.25, 0.15, 0.4
# Where the others say that one is due, to within these seconds, this score and share will do. A stray needs the last.
GRID_SECONDS, EXPECTED_NATS, EXPECTED_SHARE, STRAY_SHARE = 0.03, 1.0, 0.06, 0.5
# Slices are looked for this far from a known one in the recording and in the query, in stretches this long.
SLICE_REACH_SECONDS, SLICE_QUERY_SECONDS, SLICE_SECONDS, SLICE_TRIES = 6.0, 30.0, 0.6, 3
# A passage this long gives its tempo well. A shorter one tries others, and takes that of plain repitching if it keeps
# this share of the best one's score.
SURE_TEMPO_SECONDS, TEMPO_TRIALS, MOST_TEMPO_OCCURRENCES, REPITCH_SHARE = 2.0, np.linspace(-0.09, 0.09, 19), 12, 0.92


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
        # The alignment ran on into the next pass, and left no room for that one.
        return find_occurrences(query, recording, known._replace(start=start, end=end, offset=scored[0][1]))
    return [known._replace(score=taken[offset], offset=offset, start=start, end=end) for offset in sorted(taken)]


def _on_the_grid(scores: dict[float, float], score_at: Callable[[float], float]) -> dict[float, float]:
    """Occurrences that keep time say where to expect more, and there much less evidence will do.

    A faint one that keeps no time with the others is dropped.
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
    """A stab or a slice is too short to give its tempo well, but all its occurrences together do better."""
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
    """When the occurrences are heard in the query. Two slices may keep their distance, with a third between them."""
    known = occurrences[0]
    passage = recording.between(known.start - 1e-6, known.end + 1e-6)
    profile = np.sum([_profile(query, passage, known, occurrence.offset) for occurrence in occurrences], axis=0)
    edges = np.flatnonzero(np.diff(profile >= HEARD_SHARE * profile.max(), prepend=False, append=False))
    runs = np.minimum(known.start + edges * PROFILE_SECONDS, known.end).reshape(-1, 2).tolist()
    return [(occurrence.in_query(start), occurrence.in_query(end)) for occurrence in occurrences for start, end in runs]


def hit_peaks(query: Query, recording: Peaks, occurrences: list[Alignment]) -> np.ndarray:
    """The places of the query's peaks that the occurrences account for."""
    hits = []
    for occurrence in occurrences:
        passage = recording.between(occurrence.start - 1e-6, occurrence.end + 1e-6)
        nats, partner = _evidence(query, passage, occurrence, occurrence.offset)
        hits.append(partner[nats > 1])
    return np.unique(np.concatenate(hits))


def _evidence(query: Query, passage: Peaks, known: Alignment, offset: float) -> tuple[np.ndarray, np.ndarray]:
    pairs = pair_peaks(query.constellation, passage.seconds, passage.semitones, known.semitones, known.tempo, offset)
    # One pass may be in the clear and the next under a voice.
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
    """Where the evidence of all occurrences together ends. A passage is no longer than the gap to its next one."""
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
    """The centres of the thickest clusters of sorted offsets that could reach OCCURRENCE_NATS, and their votes."""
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
