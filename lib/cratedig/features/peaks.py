"""Spectrogram peaks: what the index stores of a recording, and what every hash and signature is derived from."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cratedig.compiled import kernel
from cratedig.features.spectrogram import BIN_HZ, FRAME_SECONDS, SAMPLE_RATE, Chunk, spectrogram_chunks
from cratedig.settings.matching import FingerprintSettings

LOWEST_HZ = 60.0  # of a peak; chosen
HIGHEST_HZ = 3800.0  # of a peak; just under the Nyquist frequency; chosen

# A query's peaks are rounded as the index rounds a track's, so that the two compare alike.
TICK_SECONDS = 0.004  # resolution in time; chosen
STEP_HZ = 0.5  # resolution in frequency; chosen

# Peaks are ranked by salience: their level in dB, with the corrections below. Held, narrow partials gain, since they
# survive the drums and voices that are laid over a sample.
WHITENING = 0.5  # share of the surrounding level that is subtracted; 0 favours the bass, 1 noise; chosen
SURROUND_FRAMES = round(0.5 / FRAME_SECONDS)  # that level is a mean over ±0.5 s; chosen
SURROUND_BINS = round(150 / BIN_HZ)  # and over ±150 Hz; chosen
NARROWNESS = 0.4  # share of a peak's height above the bins beside it that is added; chosen
NARROWNESS_BINS = 3  # distance to those bins; chosen
NARROWEST_DB = 20.0  # cap on that height; chosen
BREVITY = 0.3  # share of a peak's height above the frames before and after that is subtracted; chosen
BREVITY_FRAMES = 3  # distance to those frames; chosen
BRIEFEST_DB = 15.0  # cap on that height; chosen
DB_PER_OCTAVE = 1.0  # bonus for high peaks, whose pitch is more exact; chosen

# Hum and test tones give no peaks, since the time of their maximum is only rounding error.
STEADY_DB = 0.1  # such a tone holds its level to within this; chosen
STEADY_FRAMES = 8  # for this long on either side (0.5 s in all); chosen

# A peak is ranked only among its neighbours, so that quiet passages and bands keep some peaks.
NEAR_SECONDS = 0.5  # neighbours lie this close in time; chosen
NEAR_SEMITONES = 30.0  # neighbours lie this close in pitch; chosen

FLOOR_DB = -125.0  # relative to full scale; under the dither of 16-bit audio lies only rounding error; chosen
RANGE_DB = 75.0  # a maximum this far under its frame's loudest bin is leakage or coding noise; chosen
RANGE_UNDER_TONE_DB = 35.0  # replaces RANGE_DB where the loudest bin is a steady tone; chosen

MARGIN_SECONDS = SURROUND_FRAMES * FRAME_SECONDS + NEAR_SECONDS + 0.2  # context that a chunk needs; derived
LOWEST_BIN = int(LOWEST_HZ / BIN_HZ) + 1  # first bin that can hold a peak; derived
HIGHEST_BIN = int(HIGHEST_HZ / BIN_HZ)  # first bin above those; derived
NEAR_TICKS = round(NEAR_SECONDS / TICK_SECONDS)  # NEAR_SECONDS in ticks; derived
COARSE_BINS = 8  # the surrounding level changes slowly, so one value serves this many bins; chosen


@dataclass(frozen=True)
class Peaks:
    """Equal-length arrays, sorted by time. `rank` counts the more salient peaks nearby, so 0 is the strongest."""

    seconds: np.ndarray  # float64
    semitones: np.ndarray  # float32, MIDI pitch
    rank: np.ndarray  # uint8

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, which: slice | np.ndarray) -> "Peaks":
        return Peaks(self.seconds[which], self.semitones[which], self.rank[which])

    def between(self, start: float, end: float) -> "Peaks":
        first, last = np.searchsorted(self.seconds, (start, end))
        return self[first:last]

    @staticmethod
    def join(parts: Iterable["Peaks"]) -> "Peaks":
        every = [Peaks(np.empty(0), np.empty(0, np.float32), np.empty(0, np.uint8)), *parts]
        return Peaks(*(np.concatenate([getattr(part, name) for part in every]) for name in vars(every[0])))


def semitones_of(hertz: np.ndarray) -> np.ndarray:
    return (69 + 12 * np.log2(hertz / 440.0)).astype(np.float32)


def hertz_of(semitones: np.ndarray) -> np.ndarray:
    return 440.0 * np.exp2((semitones.astype(np.float64) - 69) / 12)


# The MIDI pitch of each multiple of STEP_HZ. Derived.
STEP_SEMITONES = semitones_of(np.maximum(np.arange(round(SAMPLE_RATE / 2 / STEP_HZ)), 1) * STEP_HZ)
# Ranks are rounded down to one of these, which saves bits in the index. Chosen.
RANK_LEVELS = np.array([0, 1, 2, 3, 5, 7, 10, 14, 18, 23, 28, 34, 41, 49, 59, 70, 84, 100, 120, 144, 172], np.uint8)
COARSE_RANKS = RANK_LEVELS[np.searchsorted(RANK_LEVELS, np.arange(256), "right") - 1]  # each rank's level; derived


def find_peaks(blocks: Iterable[np.ndarray], settings: FingerprintSettings) -> Peaks:
    """The peaks of mono float32 blocks at SAMPLE_RATE. How the audio is cut into blocks makes no difference."""
    return Peaks.join(chunk_peaks(chunk, settings.peak_ranks) for chunk in spectrogram_chunks(blocks, MARGIN_SECONDS))


def chunk_peaks(chunk: Chunk, ranks: int) -> Peaks:
    """The peaks under `ranks` that a chunk with MARGIN_SECONDS owns."""
    frame, bin_, salience = _maxima(chunk.decibels, _surround(chunk.decibels))
    ticks_per_frame = round(FRAME_SECONDS / TICK_SECONDS)
    ticks = np.rint(frame * ticks_per_frame).astype(np.int64) + chunk.first_frame * ticks_per_frame
    peaks = ranked_peaks(ticks, bin_ * BIN_HZ, salience, ranks)
    return peaks.between(
        (chunk.own.start * ticks_per_frame - 0.5) * TICK_SECONDS,
        (chunk.own.stop * ticks_per_frame - 0.5) * TICK_SECONDS,
    )


def ranked_peaks(ticks: np.ndarray, hertz: np.ndarray, salience: np.ndarray, ranks: int) -> Peaks:
    """Sort and rank these maxima, and keep those under `ranks`."""
    steps = np.rint(hertz / STEP_HZ).astype(np.int64)
    ordered = np.sort((ticks - ticks[:1] << 38) | steps << 24 | np.arange(len(ticks)))
    order = ordered & (1 << 24) - 1
    ticks, semitones = ticks[order], STEP_SEMITONES[steps[order]]
    rank = _rank(ticks, semitones, salience[order], ranks)
    kept = np.flatnonzero(rank < ranks)
    return Peaks(ticks[kept] * TICK_SECONDS, semitones[kept], COARSE_RANKS[rank[kept]])


@kernel
def _surround(decibels: np.ndarray) -> np.ndarray:
    """(frames, bins // COARSE_BINS): the mean level around each place."""
    count, cells = len(decibels), decibels.shape[1] // COARSE_BINS
    sums = np.zeros((count + 1, cells))
    for frame in range(count):
        row = decibels[frame]
        for cell in range(cells):
            total = np.float32(0)
            for k in range(COARSE_BINS):
                total += row[np.uint64(cell * COARSE_BINS + k)]
            sums[frame + 1, cell] = sums[frame, cell] + total
    means, along, reach = np.empty((count, cells), np.float32), np.zeros(cells + 1), SURROUND_BINS // COARSE_BINS
    for frame in range(count):
        first, last = max(0, frame - SURROUND_FRAMES), min(count, frame + SURROUND_FRAMES + 1)
        for cell in range(cells):
            along[cell + 1] = along[cell] + (sums[last, cell] - sums[first, cell])
        for cell in range(cells):
            low, high = max(0, cell - reach), min(cells, cell + reach + 1)
            means[frame, cell] = (along[high] - along[low]) / ((high - low) * COARSE_BINS * (last - first))
    return means


@kernel
def _maxima(decibels: np.ndarray, surround: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fractional frame, fractional bin and salience of each cell that tops ±1 frame and ±2 bins."""
    count, width = len(decibels), HIGHEST_BIN - LOWEST_BIN
    room = (count // 2 + 1) * (width // 3 + 1)
    frames, bins, saliences = np.empty(room), np.empty(room), np.empty(room, np.float32)
    tilt = DB_PER_OCTAVE * np.log2(np.arange(1, HIGHEST_BIN + 1))
    beside, flags, places = np.empty(width + 4, np.float32), np.empty(width, np.uint8), np.empty(width + 1, np.uint64)
    found = 0
    for frame in range(1, count - 1):
        before, here, after = decibels[frame - 1], decibels[frame], decibels[frame + 1]
        earlier, now, later = before[LOWEST_BIN - 2 :], here[LOWEST_BIN - 2 :], after[LOWEST_BIN - 2 :]
        loudest = _loudest(here)
        floor = here[loudest] - (RANGE_UNDER_TONE_DB if _is_steady(decibels, frame, loudest) else RANGE_DB)
        for k in range(width + 4):
            beside[k] = max(earlier[k], later[k])
        for k in range(width):
            top = max(max(max(beside[k], beside[k + 1]), max(beside[k + 2], beside[k + 3])), beside[k + 4])
            top = max(
                max(max(now[k], now[k + 1]), max(now[k + 3], now[k + 4])), max(top, np.float32(max(floor, FLOOR_DB)))
            )
            flags[k] = now[k + 2] > top
        flagged = 0
        for k in range(width):
            places[np.uint64(flagged)] = k + LOWEST_BIN
            flagged += flags[k]
        past, future = decibels[max(0, frame - BREVITY_FRAMES)], decibels[min(count - 1, frame + BREVITY_FRAMES)]
        for place in places[:flagged]:
            k = int(np.int64(place))
            level, below, above = here[k], here[k - 1], here[k + 1]
            if _is_steady(decibels, frame, k):
                continue
            across = 0.5 * (below - above) / (below - 2 * level + above)
            frames[found] = frame + 0.5 * (before[k] - after[k]) / (before[k] - 2 * level + after[k])
            bins[found] = k + across
            level -= 0.25 * (below - above) * across
            narrowness = min(NARROWEST_DB, level - max(here[k - NARROWNESS_BINS], here[k + NARROWNESS_BINS]))
            brevity = min(BRIEFEST_DB, level - max(past[k], future[k]))
            level += tilt[k] + NARROWNESS * narrowness - BREVITY * brevity
            saliences[found] = level - WHITENING * surround[frame, k // COARSE_BINS]
            found += 1
    return frames[:found], bins[:found], saliences[:found]


@kernel
def _loudest(row: np.ndarray) -> int:
    """`argmax`, to an eighth of a decibel, in a form that vectorises."""
    best = np.int32(0)
    for k in range(len(row)):
        best = max(best, np.int32(np.int32((row[k] + np.float32(256)) * np.float32(8)) * np.int32(1024) + np.int32(k)))
    return int(best % 1024)


@kernel
def _is_steady(decibels: np.ndarray, frame: int, bin_: int) -> bool:
    for near in range(max(0, frame - STEADY_FRAMES), min(len(decibels), frame + STEADY_FRAMES + 1)):
        if abs(decibels[near, bin_] - decibels[frame, bin_]) > STEADY_DB:
            return False
    return True


@kernel
def _rank(ticks: np.ndarray, semitones: np.ndarray, salience: np.ndarray, cap: int) -> np.ndarray:
    """How many of each peak's neighbours are more salient, counted up to `cap`."""
    rank = np.empty(len(ticks), np.uint8)
    low = high = 0
    for i in range(len(ticks)):
        while ticks[low] < ticks[i] - NEAR_TICKS:
            low += 1
        while high < len(ticks) and ticks[high] <= ticks[i] + NEAR_TICKS:
            high += 1
        pitches, levels = semitones[low:high], salience[low:high]
        pitch, level = semitones[i], salience[i]
        neighbours = np.int32(0)
        for j in range(len(pitches)):
            neighbours = np.int32(
                neighbours + ((levels[j] > level) & (abs(pitches[j] - pitch) <= np.float32(NEAR_SEMITONES)))
            )
        rank[i] = min(int(neighbours), cap)
    return rank
