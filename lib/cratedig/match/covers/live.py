"""Finding a snippet of a live performance among tracks (Rafii, Coover and Han 2014).

The Hamming similarity of each frame of the snippet's imprint with each frame of a track's is an image, in which a
performance of the same passage is a straight line whose slope is the tempo. Moving the snippet's bits changes its key.
A search over an eighth of the image shortlists the tracks, and a full one places the snippet in each of those.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, log

import numpy as np

from cratedig.compiled import kernel
from cratedig.features.covers.chroma import moving_mean
from cratedig.features.covers.imprint import BANDS, BANDS_PER_SEMITONE, FRAME_SECONDS
from cratedig.match.covers.qmax import Likeness

SHORTEST_SECONDS = 4.0  # least length of a query; chosen
SNIPPET_FRAMES = round(10 / FRAME_SECONDS)  # musicians hold one tempo for about this long; chosen
SPARE_FRAMES = round(1 / FRAME_SECONDS)  # a query that is a second too long is still one snippet; chosen
SHIFTS = np.arange(-2 * BANDS_PER_SEMITONE, 2 * BANDS_PER_SEMITONE + 1)  # bands; up to a tone either way; chosen
TEMPOS = np.geomspace(0.8, 1.25, 19)  # ratios; the nearest is within a frame at a snippet's ends; chosen
COARSE_SNIPPET_STEP = 4  # stride through the snippet's frames when shortlisting; chosen
COARSE_TRACK_STEP = 2  # stride through the track's frames, and the tempos, when shortlisting; chosen
RUN_FRAMES = 2048  # track frames summed at once, so that the sums stay in the processor's cache; chosen

# Two tunes on one beat share a few notes by chance, but a performance agrees throughout. So a line scores a low
# quantile of its agreement, or that share of its mean if more, as when a snippet is talked over.
NOTE_FRAMES = 6  # agreement is first averaged over about one note; chosen
WORST_SHARE = 0.25  # the quantile, and the share of the mean; chosen

# The best chance score grows with the logarithm of the music searched. docs/covers.md shows the measured tail.
THRESHOLD_AT_ONE_HOUR = 3.7  # standard deviations; fitted
THRESHOLD_PER_LOG_HOUR = 0.5  # standard deviations per unit of ln(hours × snippets); fitted
FEWEST_HOURS = 5.0  # a smaller catalog gets no lower threshold; chosen


@dataclass(frozen=True)
class Line:
    agreement: int  # bits that agree less bits that differ, halved
    shift: int  # bands by which the snippet is higher
    tempo: float
    track_frame: int  # under the snippet's first frame


def threshold(hours: float, query: np.ndarray) -> float:
    """The score from which a query is taken for a performance of something in so much music."""
    return THRESHOLD_AT_ONE_HOUR + THRESHOLD_PER_LOG_HOUR * log(max(hours, FEWEST_HOURS) * len(_snippet_starts(query)))


def find_live(query: np.ndarray, tracks: Sequence[np.ndarray], *, shortlist: int) -> dict[int, Likeness]:
    """The best passage of each shortlisted track, by its position in `tracks`. All arrays are imprints."""
    found: dict[int, Likeness] = {}
    for first in _snippet_starts(query):
        for number, likeness in _find_snippet(query, first, tracks, shortlist).items():
            if number not in found or likeness.score > found[number].score:
                found[number] = likeness
    return found


def _find_snippet(query: np.ndarray, first: int, tracks: Sequence[np.ndarray], shortlist: int) -> dict[int, Likeness]:
    bits = _bits(query[first : first + SNIPPET_FRAMES])
    keys = np.stack([_words(np.roll(bits, -shift, axis=1)) for shift in SHIFTS])
    numbers = list(range(len(tracks)))
    if len(tracks) > shortlist:
        numbers.sort(key=lambda n: -_best_line(keys, tracks[n], COARSE_SNIPPET_STEP, COARSE_TRACK_STEP).agreement)
    return {n: _judge(bits, first, tracks[n], _best_line(keys, tracks[n], 1, 1)) for n in numbers[:shortlist]}


def _snippet_starts(query: np.ndarray) -> list[int]:
    count = max(ceil((len(query) - SPARE_FRAMES) / SNIPPET_FRAMES), 1)
    return np.linspace(0, max(0, len(query) - SNIPPET_FRAMES), count).astype(int).tolist()


def _best_line(keys: np.ndarray, track: np.ndarray, snippet_step: int, track_step: int) -> Line:
    tempos = TEMPOS[::track_step]
    offsets = np.rint(tempos[:, None] * np.arange(0, keys.shape[1], snippet_step) / track_step).astype(np.int64)
    low, high = (track[::track_step, word].copy() for word in range(2))
    agreement, key, tempo, frame = _search(keys[:, ::snippet_step].copy(), low, high, offsets)
    return Line(agreement, int(SHIFTS[key]), float(tempos[tempo]), frame * track_step)


def _judge(bits: np.ndarray, first: int, track: np.ndarray, line: Line) -> Likeness:
    frames = line.track_frame + np.rint(line.tempo * np.arange(len(bits))).astype(int)
    frames = frames[frames < len(track)]
    return Likeness(
        score=_significance(np.roll(bits[: len(frames)], -line.shift, axis=1), _bits(track[frames])),
        query_start=first * FRAME_SECONDS,
        query_end=(first + len(frames) - 1) * FRAME_SECONDS,
        track_start=float(frames[0] * FRAME_SECONDS),
        track_end=float(frames[-1] * FRAME_SECONDS),
        semitones=line.shift / BANDS_PER_SEMITONE,
        tempo=line.tempo,
    )


def _significance(ours: np.ndarray, theirs: np.ndarray) -> float:
    """How far two images agree, in standard deviations of their agreement when one is moved in time or pitch.

    Plain Hamming similarity is high for any two passages that hold one chord or keep one beat. Half whitening the
    cross-spectrum takes the weight off such regular patterns and leaves it on what is particular to a passage.
    """
    spectra = [np.fft.rfft2(image - image.mean(axis=0)) for image in (ours, theirs)]
    one, other = spectra / (np.abs(spectra[0] * spectra[1]) ** 0.25 + 1e-2)
    chance = np.fft.irfft2(one * other.conj(), ours.shape).std() + 1e-6
    by_frame = (np.fft.irfft2(one, ours.shape) * np.fft.irfft2(other, ours.shape)).sum(axis=1)
    kept_up = max(np.quantile(moving_mean(by_frame, NOTE_FRAMES), WORST_SHARE), WORST_SHARE * by_frame.mean())
    return float(kept_up * len(ours) / chance)


def _bits(imprint: np.ndarray) -> np.ndarray:
    return np.unpackbits(imprint.view(np.uint8), axis=1, bitorder="little")


def _words(bits: np.ndarray) -> np.ndarray:
    return np.packbits(bits, axis=1, bitorder="little").view("<u8")


@kernel
def _search(keys: np.ndarray, low: np.ndarray, high: np.ndarray, offsets: np.ndarray) -> tuple[int, int, int, int]:
    """The greatest sum along any line, with its key, tempo and first track frame. `offsets` is [tempos, frames]."""
    best = (np.int16(-(1 << 15)), 0, 0, 0)
    row = np.zeros(RUN_FRAMES + offsets.max(), np.int16)
    totals = np.empty((len(offsets), RUN_FRAMES), np.int16)
    for start in range(0, len(low), RUN_FRAMES):
        lows, highs = low[start : start + len(row)], high[start : start + len(row)]
        starts = min(RUN_FRAMES, len(lows))
        row[len(lows) :] = 0  # beyond its end, a track agrees as chance does
        for key in range(len(keys)):
            totals[:] = 0
            for frame in range(keys.shape[1]):
                own_low, own_high = keys[key, frame, 0], keys[key, frame, 1]
                for k in range(len(lows)):
                    row[k] = BANDS // 2 - np.int16(_ones(own_low ^ lows[k]) + _ones(own_high ^ highs[k]))
                for tempo in range(len(offsets)):
                    total, along = totals[tempo], row[offsets[tempo, frame] :]
                    for k in range(starts):
                        total[k] += along[k]
            for tempo in range(len(offsets)):
                total, top = totals[tempo], best[0]
                for k in range(starts):
                    top = max(top, total[k])
                if top > best[0]:
                    best = (np.int16(top), key, tempo, start + int(total[:starts].argmax()))
    return int(best[0]), best[1], best[2], best[3]


@kernel
def _ones(word: np.uint64) -> np.uint64:
    """LLVM knows this idiom, and uses the processor's own bit count where there is one."""
    word -= (word >> np.uint64(1)) & np.uint64(0x5555555555555555)
    word = (word & np.uint64(0x3333333333333333)) + ((word >> np.uint64(2)) & np.uint64(0x3333333333333333))
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return (word * np.uint64(0x0101010101010101)) >> np.uint64(56)
