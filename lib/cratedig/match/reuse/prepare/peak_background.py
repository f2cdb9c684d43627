"""The repeating background of a query.

A loop is the same on every pass and what plays over it is not. Each block of the query is laid over the blocks most
like it, and the peaks on which they agree make a second constellation in which a looped sample stands much higher.
"""

from typing import NamedTuple

import numpy as np

from cratedig.compiled import kernel
from cratedig.features.peaks import NEAR_TICKS, TICK_SECONDS, Peaks, hertz_of, ranked_peaks
from cratedig.match.reuse.prepare.constellation import Constellation

BLOCK_TICKS = 500  # chosen: 2 s of the query are laid over their repeats together
BLOCKS_AT_ONCE = 60  # chosen to bound memory
SHORTEST_LAG = 200  # ticks, chosen: a loop comes round again after at least 0.8 s
LONGEST_LAG = 7500  # ticks, chosen: and after at most 30 s
MOST_LAGS = 6  # chosen: so many repeats are laid over a block
LIKEST_LAGS = 2  # chosen: so many of them may show that a block is not new
SAME_HZ = 1.5  # chosen: two peaks this near in frequency vote for the lag between them
CHANCE_DISCOUNT = 20.0  # chosen: their vote is divided by 1 + this × their density of chance peaks
LEAST_VOTES = 1.5  # chosen: a lag with fewer is no repeat
LEAST_SHARE = 0.4  # chosen: nor is one with less than this share of the best lag's votes
LAG_SPACING = 100  # ticks, chosen: lags nearer than this are one
AGREE_TICKS = 6.0  # chosen: overlaid peaks agree to about this in time
AGREE_HZ = 2.5  # chosen: and to about this in frequency
HALF_WEIGHT_RANK = 30.0  # chosen: a peak of this rank counts for half
LEAST_SUPPORT = 0.1  # chosen: a peak needs this share of one exact repeat to be part of the background


class Background(NamedTuple):
    peaks: Peaks  # where nothing repeats, there are none
    distinct: np.ndarray  # for each block, whether none of its likest blocks is an earlier distinct one


def background(constellation: Constellation, ranks: int) -> Background:
    """The peaks under `ranks` of what repeats in the constellation."""
    parts, distinct = [], np.zeros(int(constellation.seconds[-1] / TICK_SECONDS) // BLOCK_TICKS + 2, bool)
    span = BLOCKS_AT_ONCE * BLOCK_TICKS
    # One block more on either side gives the peaks at the edges their neighbours.
    reach = LONGEST_LAG + 2 * BLOCK_TICKS + NEAR_TICKS
    for first in range(0, int(constellation.seconds[-1] / TICK_SECONDS) + 1, span):
        near = constellation.between((first - reach) * TICK_SECONDS, (first + span + reach) * TICK_SECONDS)
        origin = first - BLOCK_TICKS
        ticks = np.rint(near.seconds / TICK_SECONDS).astype(np.int64) - origin
        if not len(ticks):
            continue
        hertz = hertz_of(near.semitones)
        blocks = min(BLOCKS_AT_ONCE + 2, max(0, ticks[-1]) // BLOCK_TICKS + 1)
        lags = _best_lags(_lag_votes(ticks, hertz, near.chance, np.argsort(hertz), blocks))
        for block, likest in enumerate(lags[1 : BLOCKS_AT_ONCE + 1, :LIKEST_LAGS], first // BLOCK_TICKS):
            others = np.rint(block + likest[likest < 0] / BLOCK_TICKS).astype(np.int64)
            distinct[block] = not distinct[others[others >= 0]].any()
        times, frequencies, strength = _overlay(ticks, hertz, near.rank, lags)
        peaks = ranked_peaks(np.rint(times).astype(np.int64) + origin, frequencies, strength, ranks)
        parts.append(peaks.between(max(0, first - 0.5) * TICK_SECONDS, (first + span - 0.5) * TICK_SECONDS))
    return Background(Peaks.join(parts), distinct)


@kernel
def _lag_votes(
    ticks: np.ndarray, hertz: np.ndarray, chance: np.ndarray, by_pitch: np.ndarray, blocks: int
) -> np.ndarray:
    """(blocks, 2 × LONGEST_LAG + 1): how well each block agrees with the query that many ticks away."""
    votes = np.zeros((blocks, 2 * LONGEST_LAG + 1), np.float32)
    ticks, hertz, chance = ticks[by_pitch], hertz[by_pitch], chance[by_pitch]
    for i in range(len(ticks)):
        for j in range(i + 1, len(ticks)):
            apart, lag = hertz[j] - hertz[i], ticks[j] - ticks[i]
            if apart > SAME_HZ + 0.1:
                break
            if SHORTEST_LAG <= abs(lag) <= LONGEST_LAG:
                vote = 1 / ((1 + apart * apart) * (1 + (chance[i] + chance[j]) * CHANCE_DISCOUNT))
                if 0 <= ticks[i] < blocks * BLOCK_TICKS:
                    votes[ticks[i] // BLOCK_TICKS, LONGEST_LAG + lag] += vote
                if 0 <= ticks[j] < blocks * BLOCK_TICKS:
                    votes[ticks[j] // BLOCK_TICKS, LONGEST_LAG - lag] += vote
    return votes


@kernel
def _best_lags(votes: np.ndarray) -> np.ndarray:
    """(blocks, MOST_LAGS) fractional ticks, best first, then zeros. A block's neighbours have a say."""
    lags = np.zeros((len(votes), MOST_LAGS))
    width = votes.shape[1]
    row, smooth = np.empty(width, np.float32), np.empty(width - 4, np.float32)
    for block in range(len(votes)):
        before, own, after = votes[max(0, block - 1)], votes[block], votes[min(len(votes) - 1, block + 1)]
        for k in range(width):
            row[k] = own[k] + np.float32(0.7) * (before[k] + after[k])
        for k in range(width - 4):
            smooth[k] = (
                row[k + 2] + np.float32(0.75) * (row[k + 1] + row[k + 3]) + np.float32(0.35) * (row[k] + row[k + 4])
            )
        places = np.flatnonzero(smooth >= LEAST_VOTES)
        heights, least = smooth[places], LEAST_VOTES
        for found in range(MOST_LAGS if len(places) else 0):
            best = np.argmax(heights)
            if heights[best] < least:
                break
            k, least = places[best], max(least, LEAST_SHARE * heights[best])
            centre = (row[k + 3] - row[k + 1] + 2 * (row[k + 4] - row[k])) / row[k : k + 5].sum()
            lags[block, found] = k + 2 - LONGEST_LAG + centre
            heights[np.searchsorted(places, k - LAG_SPACING) : np.searchsorted(places, k + LAG_SPACING)] = 0
    return lags


@kernel
def _overlay(
    ticks: np.ndarray, hertz: np.ndarray, rank: np.ndarray, lags: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Time, frequency and strength of the places where each block agrees with those at its lags."""
    layers = np.empty((3, len(ticks) * (MOST_LAGS + 1)))
    agreed = []
    for block in range(len(lags)):
        begin, end, count = block * BLOCK_TICKS, (block + 1) * BLOCK_TICKS, 0
        for layer in range(-1, np.count_nonzero(lags[block]) if lags[block, 0] else -1):
            lag = lags[block, layer] if layer >= 0 else 0.0
            for i in range(np.searchsorted(ticks, int(begin + lag) - 8), np.searchsorted(ticks, int(end + lag) + 8)):
                layers[0, count], layers[1, count] = ticks[i] - lag, hertz[i]
                layers[2, count] = 1 / (1 + rank[i] / HALF_WEIGHT_RANK)
                count += 1
        order = _by_frequency(layers[1, :count])
        times, frequencies, strength = _clusters(layers[0][order], layers[1][order], layers[2][order])
        for i in range(count):
            if strength[i] and begin <= times[i] < end:
                agreed.append((times[i], frequencies[i], strength[i]))
    columns = np.empty((3, len(agreed)))
    for i, (time, frequency, height) in enumerate(agreed):
        columns[0, i], columns[1, i], columns[2, i] = time, frequency, height
    return columns[0], columns[1], columns[2].astype(np.float32)


@kernel
def _clusters(ticks: np.ndarray, hertz: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For peaks sorted by frequency, the centre and strength of the cluster that each leads; 0 if it leads none."""
    mass, support = weight.copy(), np.zeros(len(ticks))
    time_sum, hertz_sum = ticks * weight, hertz * weight
    neighbours = _neighbours(ticks, hertz)
    for pair in neighbours:
        i, j = pair >> 32, pair & 0xFFFFFFFF
        near = (1 + ((ticks[j] - ticks[i]) / AGREE_TICKS) ** 2 + ((hertz[j] - hertz[i]) / AGREE_HZ) ** 2) ** -2
        for one, other in ((i, j), (j, i)):
            support[one] += near
            mass[one] += near * weight[other]
            time_sum[one] += near * weight[other] * ticks[other]
            hertz_sum[one] += near * weight[other] * hertz[other]
    strength = mass * support / (1 + support)
    leads = support >= LEAST_SUPPORT
    for pair in neighbours:
        i, j = pair >> 32, pair & 0xFFFFFFFF
        leads[i if strength[i] < strength[j] else j] = False
    return time_sum / mass, hertz_sum / mass, strength * leads


@kernel
def _neighbours(ticks: np.ndarray, hertz: np.ndarray) -> np.ndarray:
    """The pairs of peaks that may agree, each as its two places in the halves of a word."""
    ends, end = np.empty(len(ticks), np.int64), 0
    for i in range(len(ticks)):
        while end < len(ticks) and hertz[end] - hertz[i] <= 2 * AGREE_HZ:
            end += 1
        ends[i] = end
    pairs, count = np.empty((ends - np.arange(len(ticks))).sum() + 1, np.int64), 0
    for i in range(len(ticks)):
        for j in range(i + 1, ends[i]):  # without a branch, which would often guess wrong
            pairs[np.uint64(count)] = i << 32 | j
            count += abs(ticks[np.uint64(j)] - ticks[i]) < 2 * AGREE_TICKS
    return pairs[:count]


@kernel
def _by_frequency(hertz: np.ndarray) -> np.ndarray:
    """A stable `argsort`, by counting whole hertz and then by insertion. It is several times as fast."""
    firsts, order = np.zeros(int(hertz.max()) + 2 if len(hertz) else 1, np.int32), np.empty(len(hertz), np.int64)
    for value in hertz:
        firsts[int(value) + 1] += 1
    firsts = np.cumsum(firsts).astype(np.int32)
    free = firsts.copy()
    for i in range(len(hertz)):
        whole = int(hertz[i])
        place, free[whole] = free[whole], free[whole] + 1
        while place > firsts[whole] and hertz[order[place - 1]] > hertz[i]:
            order[place], place = order[place - 1], place - 1
        order[place] = i
    return order
