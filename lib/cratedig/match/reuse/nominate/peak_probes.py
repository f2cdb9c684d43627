"""Probes: the triplets that a query looks up.

They are far denser than the stored ones, since whatever plays over a sample pushes its peaks down the ranks.
"""

import numpy as np

from cratedig.compiled import kernel
from cratedig.features.hashes import (
    FURTHEST_TICKS,
    INTERVAL_BINS,
    NEAREST_TICKS,
    SHARE_BINS,
    STEPS_PER_BIN,
    STEPS_PER_SEMITONE,
    best_partners,
    distinct,
    raised,
    steps_of,
    ticks_of,
)
from cratedig.features.peaks import TICK_SECONDS, Peaks, hertz_of

RANK_OFFSET = 20.0  # a triplet's weakness is the product of (1 + rank ÷ this) over its three peaks; chosen
MOST_PARTNERS = 24  # peaks paired with one anchor; chosen
ERROR_HZ = 0.8  # typical frequency error of a peak that is heard again; chosen
ERROR_TICKS = 1.0  # typical time error of such a peak; chosen
WIDEST_ERROR_STEPS = 5  # cap on the tolerance of an interval, in pitch steps; chosen
ZONE_STRETCH = 1.15  # factor that widens the target zone, to hold a stretched sample's partners; chosen

PROBE = np.dtype(
    [
        ("hash", np.uint32),
        ("tick", np.int32),
        ("weakness", np.float32),
        ("pitch", np.int16),
        ("span", np.int16),
        # Where the intervals lie relative to the start of the probed bins, and how far a posting's may differ.
        ("lower", np.int8),
        ("upper", np.int8),
        ("lower_slack", np.int8),
        ("upper_slack", np.int8),
        # Each partner's weight in the pitch shift, out of 256: a high peak's pitch is the most exact.
        ("lower_say", np.uint8),
        ("upper_say", np.uint8),
    ],
    align=True,
)


def make_probes(peaks: Peaks, start: float, end: float, weakest: float) -> np.ndarray:
    """The probes (PROBE records, in time order) anchored from `start` to `end` seconds and no weaker than `weakest`."""
    near = peaks.between(start, end + FURTHEST_TICKS * ZONE_STRETCH * TICK_SECONDS)
    near = near[1 + near.rank / RANK_OFFSET <= weakest]  # a weaker peak is in no probe
    errors = (ERROR_HZ * STEPS_PER_SEMITONE * 12 / np.log(2)) / hertz_of(near.semitones)
    arguments = (
        ticks_of(near),
        steps_of(near),
        near.rank,
        errors**2 + 0.25,
        int(np.searchsorted(near.seconds, end)),
        weakest,
    )
    probes = np.empty(int(len(near) * weakest**3) + 1, PROBE)
    while (count := _probes(*arguments, probes)) > len(probes):
        probes = np.empty(count, PROBE)
    return probes[:count]


@kernel
def _probes(
    ticks: np.ndarray,
    steps: np.ndarray,
    rank: np.ndarray,
    variance: np.ndarray,
    anchors: int,
    weakest: float,
    probes: np.ndarray,
) -> int:
    """Fill `probes` as far as it has room, and say how many there are."""
    chosen = np.empty(MOST_PARTNERS, np.int64)
    nearest, furthest = int(NEAREST_TICKS / ZONE_STRETCH), int(FURTHEST_TICKS * ZONE_STRETCH)
    made = 0
    for anchor in range(anchors):
        if 1 + rank[anchor] / RANK_OFFSET > weakest:
            continue
        count = best_partners(ticks, steps, rank, anchor, nearest, furthest, chosen)
        for first in range(count):
            pair_weakness = (1 + rank[anchor] / RANK_OFFSET) * (1 + rank[chosen[first]] / RANK_OFFSET)
            for second in range(first + 1, count):
                weakness = pair_weakness * (1 + rank[chosen[second]] / RANK_OFFSET)
                if weakness > weakest:
                    break
                lower, upper = chosen[first], chosen[second]
                if steps[lower] > steps[upper]:
                    lower, upper = upper, lower
                if not distinct(steps[lower], steps[upper]):
                    continue
                low, high = raised(steps[lower] - steps[anchor]), raised(steps[upper] - steps[anchor])
                low_slack = min(WIDEST_ERROR_STEPS, int(np.sqrt(variance[anchor] + variance[lower]) + 0.7))
                high_slack = min(WIDEST_ERROR_STEPS, int(np.sqrt(variance[anchor] + variance[upper]) + 0.7))
                span = ticks[lower] + ticks[upper] - 2 * ticks[anchor]
                delay = ticks[lower] - ticks[anchor]
                first_share = max(0, int((delay - ERROR_TICKS) * SHARE_BINS / span))
                last_share = min(SHARE_BINS - 1, int((delay + ERROR_TICKS) * SHARE_BINS / span))
                say = 255 / (1 / variance[anchor] + 1 / variance[lower] + 1 / variance[upper])
                for low_bin in range(_bin(low - low_slack), _bin(low + low_slack) + 1):
                    for high_bin in range(_bin(high - high_slack), _bin(high + high_slack) + 1):
                        for share in range(first_share, last_share + 1):
                            if made < len(probes):
                                probe = probes[made]
                                probe.hash = (low_bin * INTERVAL_BINS + high_bin) * SHARE_BINS + share
                                probe.tick, probe.pitch, probe.span = ticks[anchor], steps[anchor], span
                                probe.weakness = weakness
                                probe.lower, probe.upper = (
                                    low - low_bin * STEPS_PER_BIN,
                                    high - high_bin * STEPS_PER_BIN,
                                )
                                probe.lower_slack, probe.upper_slack = low_slack, high_slack
                                probe.lower_say, probe.upper_say = say / variance[lower], say / variance[upper]
                            made += 1
    return made


@kernel
def _bin(raised_steps: int) -> int:
    return min(INTERVAL_BINS - 1, max(0, raised_steps // STEPS_PER_BIN))
