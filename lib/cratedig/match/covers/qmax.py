"""Aligning two songs' harmony, after Qmax (Serrà, Serra and Andrzejak 2009), and scoring what lies along the path.

Qmax counts nearest neighbours. Here each pair of steps adds its own correlation, after each song's commonest chords
have been played down. Unrelated songs still share progressions, so the score also weighs the quick changes within the
chords, and sets both against what chance gives the same two songs: played backwards, and in the eleven wrong keys.
"""

from dataclasses import dataclass
from math import log

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cratedig.features.covers.chroma import FRAME_SECONDS, about_mean, balanced, moving_mean, unit
from cratedig.features.covers.descriptor import similarity_by_key
from cratedig.features.covers.song import Song
from cratedig.match.covers.alignment import Alignment, align, best_sum
from cratedig.match.covers.beats import sample_at

KEYS_TRIED = 3  # transpositions that are aligned, since the likeliest is sometimes a fifth out; chosen
STRIDE = 3  # chroma frames in one step of the alignment; chosen
BACKGROUND_FRAMES = 49  # the mean over 6 s is subtracted, so that a held chord counts less than a change; chosen
WHITENING = 0.45  # exponent; 0.5 would weigh every pattern of notes alike, however common in the song; chosen
DRIFT = 0.8  # what a step must exceed to add to a path, in standard deviations of unrelated steps; chosen
SLANT = 0.5  # cost of a step that changes the tempo, in the same unit; chosen

DETAIL_FRAMES = 9  # "detail" is what changes within this time (about a second); chosen
PIECE_FRAMES = 24  # the detail along the path is compared in pieces of this length (3 s); chosen
SLACK_FRAMES = np.arange(-STRIDE, STRIDE + 0.5, 0.5)  # the lags tried for each piece: up to one step; chosen
FEWEST_PIECES = 3  # a shorter path is a quotation, not a cover; chosen
SHORTEST_SECONDS = 10.0  # the shortest query that can hold FEWEST_PIECES; derived
MOST_PIECES = 20  # only this many count (one minute), since songs repeat and more is no new evidence; chosen
CHANCE_SPREAD = 0.055  # standard deviation of a piece's correlation in a wrong key; chosen

# The evidence is √(the path's sum) and three weighted terms. The score is the evidence, standardised.
BACKWARDS = 0.5  # weight of √(the best sum with the query reversed), which is subtracted; chosen
DETAIL = 0.4  # weight of the detail's agreement; chosen
DESCRIPTOR = 6.0  # weight of the descriptors' cosine; chosen
CHANCE_MEAN = 4.9  # mean of the evidence for unrelated songs; fitted
CHANCE_DEVIATION = 1.1  # its standard deviation for unrelated songs; fitted

MOST_PER_DETAIL = 1.5  # cap on score ÷ detail, as two loops of the same chords make a path of any length; chosen

USUAL_REPETITION = 2.5  # above this `_repetition` the songs are loops, and the score is scaled down; chosen
FIRM_SHARE = 0.7  # a path's ends are trimmed where they agree less than this share of its mean; chosen

# The best chance score among n tracks grows with ln n. docs/covers.md shows the measured tail.
THRESHOLD_AT_ONE_TRACK = 2.5  # standard deviations; fitted
THRESHOLD_PER_LOG_TRACK = 0.6  # standard deviations per unit of ln n; fitted
FEWEST_TRACKS = 100  # a smaller catalog gets no lower threshold; chosen


@dataclass(frozen=True)
class Likeness:
    """The passage that two performances share. Times are seconds; pitch and tempo are the query's over the track's."""

    score: float
    query_start: float
    query_end: float
    track_start: float
    track_end: float
    semitones: float
    tempo: float


def threshold(tracks: int) -> float:
    """The score from which a query is taken for a performance of one of so many tracks."""
    return THRESHOLD_AT_ONE_TRACK + THRESHOLD_PER_LOG_TRACK * log(max(tracks, FEWEST_TRACKS))


def compare(query: Song, track: Song) -> Likeness | None:
    """The best passage that the two share, or None if nothing long enough aligns."""
    ours, theirs = (about_mean(song.registers) for song in (query, track))
    if ours.shape[1] != theirs.shape[1]:
        ours, theirs = (about_mean(song.chroma)[:, None] for song in (query, track))
    cosines = similarity_by_key(query.descriptor[None], track.descriptor[None])[0, :, 0]
    our_steps, their_steps = _steps(ours), _steps(theirs)
    path, key, backwards = _best_path(our_steps, their_steps, np.argsort(-cosines)[:KEYS_TRIED].tolist())
    pieces = STRIDE * np.ptp(path.query_frames) // PIECE_FRAMES if path.score else 0
    if pieces < FEWEST_PIECES:
        return None
    here = STRIDE * path.query_frames[0] + np.arange(pieces * PIECE_FRAMES)
    there = _smooth(np.interp(here, STRIDE * path.query_frames, STRIDE * path.track_frames))
    excess = _excess_correlation(np.roll(_detail(ours)[here], -key, axis=2), _detail(theirs), there)
    counted = min(pieces, MOST_PIECES)
    detail = sliding_window_view(excess, counted).sum(axis=1).max() / (CHANCE_SPREAD * np.sqrt(counted))
    evidence = path.score**0.5 - BACKWARDS * backwards**0.5 + DETAIL * detail + DESCRIPTOR * cosines[key]
    score = min((evidence - CHANCE_MEAN) / CHANCE_DEVIATION, MOST_PER_DETAIL * detail)
    aligned = np.roll(our_steps, -key, axis=2)[path.query_frames], their_steps[path.track_frames]
    score /= max(1.0, _repetition(*aligned) / USUAL_REPETITION) ** 0.5
    ends = _firm_ends((aligned[0] * aligned[1]).sum(axis=(1, 2)))
    query_start, query_end = (STRIDE * FRAME_SECONDS * path.query_frames[ends]).tolist()
    track_start, track_end = (STRIDE * FRAME_SECONDS * path.track_frames[ends]).tolist()
    tempo = (track_end - track_start) / (query_end - query_start)
    return Likeness(float(score), query_start, query_end, track_start, track_end, float((key + 5) % 12 - 5), tempo)


def _best_path(query: np.ndarray, track: np.ndarray, keys: list[int]) -> tuple[Alignment, int, float]:
    """The path, by how many semitones (0 to 11) the query is higher, and the best sum with the query backwards."""
    columns = np.hstack([track.reshape(len(track), -1), np.full((len(track), 1), -DRIFT, np.float32)]).T

    def rows(key: int) -> np.ndarray:
        return np.pad(np.roll(query, -key, axis=2).reshape(len(query), -1), ((0, 0), (0, 1)), constant_values=1)

    key = max(keys, key=lambda key: best_sum(rows(key), columns, slant=SLANT))
    return align(rows(key) @ columns, slant=SLANT), key, best_sum(rows(key)[::-1].copy(), columns, slant=SLANT)


def _steps(frames: np.ndarray) -> np.ndarray:
    """float32[steps, registers, 12], scaled so that products with another song's have a deviation of about 1."""
    changes = balanced(moving_mean(frames - moving_mean(frames, BACKGROUND_FRAMES), STRIDE)[::STRIDE])
    steps = changes.reshape(len(changes), -1)
    sounding = max(1, int(frames[::STRIDE].any(axis=(1, 2)).sum()))  # counting silence would inflate the other steps
    strengths, patterns = np.linalg.eigh(steps.T @ steps / sounding)
    steps = steps @ (patterns * (strengths + 0.2 * strengths.mean() + 1e-3) ** -WHITENING) @ patterns.T
    lengths = np.linalg.norm(steps, axis=1, keepdims=True)
    steps /= lengths + 0.05 * lengths.sum() / sounding + 1e-3
    return (steps / np.sqrt(np.linalg.norm(steps.T @ steps / sounding) + 1e-3)).reshape(changes.shape)


def _repetition(query: np.ndarray, track: np.ndarray) -> float:
    """The factor by which repetition in both sequences inflates the variance of their chance agreement."""
    spectra = np.fft.rfft(np.stack([query, track]).reshape(2, len(query), -1), 2 * len(query), axis=1)
    ours, theirs = np.fft.irfft(np.square(np.abs(spectra)).sum(axis=2), axis=1)
    return float(ours @ theirs / (ours[0] * theirs[0] + 1e-6))


def _firm_ends(agreement: np.ndarray) -> list[int]:
    """The first and last step of the path, without the weak stretches that chance adds at its ends."""
    sums = np.concatenate([[0], np.cumsum(agreement - FIRM_SHARE * agreement.mean())])
    last = int(np.argmax(sums - np.minimum.accumulate(sums)))
    first = int(np.argmin(sums[: last + 1]))
    return [first, last - 1] if last - first > 2 else [0, -1]


def _detail(frames: np.ndarray) -> np.ndarray:
    return balanced(frames - moving_mean(frames, DETAIL_FRAMES))


def _smooth(positions: np.ndarray) -> np.ndarray:
    """Smooth a path's staircase into a slowly drifting tempo."""
    extended = np.pad(positions, PIECE_FRAMES, "reflect", reflect_type="odd")
    return moving_mean(extended, 2 * PIECE_FRAMES + 1)[PIECE_FRAMES:-PIECE_FRAMES]


def _excess_correlation(query: np.ndarray, track: np.ndarray, there: np.ndarray) -> np.ndarray:
    """Per piece, how much better query[i] agrees with track[there[i]] than it does when transposed."""
    positions = there.reshape(-1, 1, PIECE_FRAMES) + SLACK_FRAMES[:, None]
    warped = unit(sample_at(track.reshape(len(track), -1), positions).reshape(*positions.shape[:2], -1))
    keys = np.stack([np.roll(query, key, axis=2).reshape(len(warped), -1) for key in range(12)], axis=1)
    correlation = (unit(keys) @ warped.transpose(0, 2, 1)).max(axis=2)
    return correlation[:, 0] - correlation[:, 1:].mean(axis=1)
