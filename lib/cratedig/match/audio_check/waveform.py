"""Whether the query holds a linear copy of the track, which no replay does.

Each short block of the whitened query is correlated with the whitened track. A copy peaks at the same lag block after
block. A path through the blocks adds up the log odds of those peaks. It may drift, as tape and vinyl do, and at a cost
it may jump, as a chopped sample does and as most time stretchers do between their grains.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from cratedig.compiled import kernel
from cratedig.match.audio_check.claim import RATE, Aligned
from cratedig.match.audio_check.framing import frames_at
from cratedig.match.audio_check.whitening import whiten

LOW_HZ = 100.0  # the song's own kick and bass lie below this; chosen
SEGMENT = 10240  # samples of the track that a block is correlated with at once (lags of ±0.29 s); chosen
BLOCK_PADDING = 8  # zero-padding factor, so that the nearest bin serves for another speed; chosen
BLOCKS_AT_ONCE = 8  # keeps the transforms in the processor's cache; chosen

# By chance, a lag's relative power is exponential with mean 1. The next two turn it into roughly the log odds of a
# faint copy.
NATS_PER_POWER = 0.7  # nats per unit of relative power; chosen
BLOCK_NATS = 1.8  # subtracted for each block on a path; chosen

MOST_NATS = 15.0  # cap on one block, so that a copy needs many; chosen
DRIFT_NATS = 0.5  # cost of moving by one lag; chosen
JUMP_NATS_PER_LOG = 0.9  # a jump costs this × ln(the number of lags that it may land on); chosen
HIT_SECONDS = 0.25  # a path's best stretch of this length is left out: it may be a stock hit or a vowel; chosen


class Band(NamedTuple):
    """The frequencies from LOW_HZ up, as a complex signal."""

    high_hz: float
    block: int  # samples; the higher the band, the sooner an error of speed turns its phase
    lag: int  # samples between lags


LOWER = Band(high_hz=3600.0, block=1024, lag=4)  # the band in which every speed is tried; chosen
FULL = Band(high_hz=7500.0, block=512, lag=2)  # the band in which drums are clearest; chosen


class Path(NamedTuple):
    nats: float  # its total, less what its best HIT_SECONDS add
    speed: float
    centres: np.ndarray  # (blocks,): the query's sample in the middle of each block
    places: np.ndarray  # (blocks,): the track's sample that sounds there


def whitened(pair: Aligned) -> Aligned:
    return pair._replace(query=whiten(pair.query, song=True), track=whiten(pair.track, song=False))


class Correlator:
    """A whitened pair's transforms, which serve for every speed.

    A block meets the track near the claimed line or, with `anywhere`, all of it.
    """

    def __init__(self, white: Aligned, band: Band, *, anywhere: bool) -> None:
        self.band = band
        self.centres = (np.arange(len(white.query) // band.block) + 0.5) * band.block
        blocks, half = frames_at(white.query, self.centres, band.block), band.block // 2
        padded = np.zeros((len(blocks), BLOCK_PADDING * band.block), np.float32)
        padded[:, :half], padded[:, -half:] = blocks[:, half:], blocks[:, :half]  # a speed scales about the middle
        self._blocks = np.conj(fft.rfft(padded))
        reach = SEGMENT - band.block
        if anywhere:
            firsts = np.arange(0, len(white.track), reach)[None, :]
        else:
            firsts = np.rint(white.offset + white.stretch * self.centres - reach / 2)[:, None]
        segments = fft.rfft(frames_at(white.track, firsts.ravel() + reach / 2, SEGMENT)).reshape(*firsts.shape, -1)
        self._segments = np.broadcast_to(segments, (len(blocks), *segments.shape[1:]))
        self._firsts = np.broadcast_to(firsts[:, 0], len(blocks))  # the track's sample at each block's first lag

    def best_path(self, speeds: Iterable[float]) -> Path:
        """The best path at any of these speeds of the track."""
        trials = ((self._totals(speed), speed) for speed in speeds)
        totals, speed = max(trials, key=lambda trial: trial[0].max())
        lags, heights = _traced(totals, self._advances(speed), _jump_nats(totals.shape[1]))
        hit = round(HIT_SECONDS * RATE / self.band.block)
        rises = heights - sliding_window_view(np.pad(heights, (hit, 0)), hit + 1).min(axis=1)
        return Path(float(heights.max() - rises.max()), speed, self.centres, self._firsts + lags * self.band.lag)

    def _advances(self, speed: float) -> np.ndarray:
        """(blocks,): by how many lags a plain copy lies later in each block's row than in the row before."""
        places = np.rint((speed * self.centres - self._firsts) / self.band.lag).astype(np.int64)
        return np.diff(places, prepend=places[0])

    def _totals(self, speed: float) -> np.ndarray:
        """(blocks, lags): the nats of the best path that ends at each."""
        band, (count, segments, _) = self.band, self._segments.shape
        low, high = int(LOW_HZ * SEGMENT / RATE), int(band.high_hz * SEGMENT / RATE)
        bins = np.rint(np.arange(low, high) * speed * BLOCK_PADDING * band.block / SEGMENT).astype(np.int64)
        blocks = self._blocks.take(bins, axis=1)
        powers = np.empty((count, segments, (SEGMENT - band.block) // band.lag), np.float32)
        for first in range(0, count, BLOCKS_AT_ONCE):
            some = slice(first, first + BLOCKS_AT_ONCE)
            cross = np.zeros((len(blocks[some]), segments, SEGMENT // band.lag), np.complex64)
            np.multiply(blocks[some, None], self._segments[some, :, low:high], out=cross[..., : high - low])
            _powers(fft.ifft(cross, overwrite_x=True), band.block // 2 // band.lag, powers[some])
        totals = powers.reshape(count, -1)
        _accumulate(totals, self._advances(speed), _jump_nats(totals.shape[1]))
        return totals


def _jump_nats(lags: int) -> float:
    return JUMP_NATS_PER_LOG * float(np.log(lags))


@kernel
def _powers(correlations: np.ndarray, skipped: int, powers: np.ndarray) -> None:
    """Fill (blocks, segments, lags), leaving out the first lags of each segment, which wrap around."""
    for block in range(powers.shape[0]):
        for segment in range(powers.shape[1]):
            values, row = correlations[block, segment, skipped:], powers[block, segment]
            for lag in range(len(row)):
                row[lag] = values[lag].real * values[lag].real + values[lag].imag * values[lag].imag


@kernel
def _accumulate(rows: np.ndarray, advances: np.ndarray, jump_nats: float) -> None:
    """Turn the powers (blocks, lags) into the totals of paths, in place."""
    count = rows.shape[1]
    before = np.zeros(count + 2, np.float32)
    best = np.zeros(1, np.float32)
    for block in range(len(rows)):
        row = rows[block]
        total = squares = np.float32(1e-20)
        for lag in range(count):
            total += row[lag]
            squares += row[lag] * row[lag]
        # Normalise by the mean power, or by more where silence or a held note makes the lags uneven.
        scale = np.float32(NATS_PER_POWER / max(total / count, squares / (2 * total)))
        fresh = np.float32(max(0.0, best[0] - jump_nats))
        for lag in range(count):
            drifted = max(before[lag], before[lag + 2]) - np.float32(DRIFT_NATS)
            nats = min(row[lag] * scale - np.float32(BLOCK_NATS), np.float32(MOST_NATS))
            row[lag] = max(max(before[lag + 1], fresh), drifted) + nats
        # Positive floats order as their bits do, and a maximum of integers is vectorised.
        bits, top = row.view(np.int32), np.int32(0)
        for lag in range(count):
            top = max(top, bits[lag])
        best.view(np.int32)[0] = top
        if block + 1 < len(rows):
            advance = min(max(advances[block + 1], -count), count)
            before[:] = 0
            source, target = row[max(0, -advance) :], before[1 + max(0, advance) :]
            for lag in range(count - abs(advance)):
                target[lag] = source[lag]


@kernel
def _traced(totals: np.ndarray, advances: np.ndarray, jump_nats: float) -> tuple[np.ndarray, np.ndarray]:
    """The best path's lag and its total so far in each block. Past its ends it goes straight on, with a total of 0."""
    count = totals.shape[1]
    lags, heights = np.empty(len(totals), np.int64), np.zeros(len(totals))
    last, lag = divmod(np.argmax(totals), count)
    lags[last], heights[last] = lag, max(0.0, totals[last, lag])
    for block in range(last + 1, len(totals)):
        lags[block] = lags[block - 1] + advances[block]
    for block in range(last - 1, -1, -1):
        straight, row = lags[block + 1] - advances[block + 1], totals[block]
        lags[block], best = straight, 0.0
        if not heights[block + 1]:
            continue
        for lag in range(count):
            distance = abs(lag - straight)
            arriving = row[lag] - (jump_nats if distance > 1 else DRIFT_NATS * distance)
            if arriving > best:
                lags[block], heights[block], best = lag, row[lag], arriving
    return lags, heights
