"""Which recordings a query may be a copy of, from half to twice the speed and an octave either way.

A copy agrees with its recording throughout, so a few short spots of the query, and only their strong peaks, will do.
Unrelated music often agrees in one spot, and seldom in several along one line of shift, tempo and offset.
"""

import math
from typing import NamedTuple

import numpy as np

from cratedig.features.hashes import STEPS_PER_SEMITONE
from cratedig.features.peaks import TICK_SECONDS, Peaks
from cratedig.match.reuse.nominate.peak_join import count_votes, join
from cratedig.match.reuse.nominate.peak_probes import make_probes
from cratedig.match.reuse.prepare.peak_catalog import BLOCK_BITS, PeakCatalog

# A triplet's partners must lie within 0.4 s, so the query's clock is scaled to near the recording's before probing.
SPEEDS = (0.6, 1.0, 1.67)
TEMPO_REACH = 1.36  # either way of each of those; derived: with a triplet's error, they then tile 0.5 to 2
WIDEST_SEMITONES = 12.3  # derived: an octave, and the error of a low peak
SPOT_SECONDS = 4.0  # on the recording's clock; over more, a triplet's rough tempo would scatter the votes
SPOTS = 16  # of one section; chosen
SECTION_SECONDS = 300.0  # a longer query is searched in sections, so that every song of a mix is met; chosen
WEAKEST_PROBE = 2.6  # fitted to released songs at half and twice the speed
HOLDERS_PER_HOUR = 8.0  # a hash that more recordings hold is skipped; chosen
LEAST_HOURS = 5.0  # in a smaller shard a hash's holders say little about how common it is
LEAST_SPOT_VOTES = 2  # anchors that must agree within a spot before they vote for lines
MOST_VOTERS = 400  # of one spot in LEAST_HOURS, growing as the root of the hours; chosen to bound the work
TEMPO_STEP = 0.005  # of its logarithm; derived: half a step drifts by under half an offset bin in half a section
TEMPO_STEPS = 10  # either way; derived: a triplet's tempo is off by up to 5%
OFFSET_BITS = 8  # a line's offset is binned to 2⁸ ticks, which is a second
SHIFT_BINS_PER_SEMITONE = 2


class Spot(NamedTuple):
    probes: np.ndarray  # with ticks on the scaled clock, counted from the spot's middle
    speed: float
    tick: float  # of its middle on the query's clock, counted from the middle of its section


def copy_spots(peaks: Peaks, seconds: float) -> list[list[Spot]]:
    """Those of each section at each of the SPEEDS. They are evenly spread, and tile a short query."""
    length, groups = seconds / (sections := math.ceil(seconds / SECTION_SECONDS)), []
    for speed in SPEEDS:
        scaled = Peaks(peaks.seconds * speed, peaks.semitones, peaks.rank)
        count = min(SPOTS, math.ceil(length * speed / SPOT_SECONDS))
        places = ((np.arange(count) + 0.5) / count - 0.5) * length
        groups += [
            [_spot(scaled, speed, (section + 0.5) * length, place) for place in places] for section in range(sections)
        ]
    return groups


def copy_votes(groups: list[list[Spot]], catalog: PeakCatalog) -> np.ndarray:
    """For each recording, the support of its best line: the root of each spot's votes, summed over the spots."""
    timeline = catalog.timeline
    postings = catalog.postings(np.concatenate([spot.probes["hash"] for spots in groups for spot in spots]))
    hours, best = max(LEAST_HOURS, timeline.hours), np.zeros(len(timeline.starts))
    reach = {"semitones": WIDEST_SEMITONES, "tempo": TEMPO_REACH, "holders": HOLDERS_PER_HOUR * hours}
    most = round(MOST_VOTERS * math.sqrt(hours / LEAST_HOURS))
    for spots in groups:
        voters = (_voters(join(spot.probes, postings, **reach), most) for spot in spots)
        cast = [_lines(some, spot, timeline.owners) for some, spot in zip(voters, spots, strict=True)]
        lines, places = np.unique(np.concatenate([lines for lines, _ in cast]), return_inverse=True)
        support = np.bincount(places, np.sqrt(np.concatenate([votes for _, votes in cast]) - 1))
        np.maximum.at(best, lines >> 40, support)
    return best


def _spot(scaled: Peaks, speed: float, section_middle: float, place: float) -> Spot:
    middle = (section_middle + place) * speed
    probes = make_probes(scaled, middle - SPOT_SECONDS / 2, middle + SPOT_SECONDS / 2, WEAKEST_PROBE)
    probes["tick"] -= round(middle / TICK_SECONDS)
    return Spot(probes, speed, place / TICK_SECONDS)


def _voters(collisions: np.ndarray, most: int) -> np.ndarray:
    """Those that others of the spot agree with. One anchor's triplets collide together, so they count once."""
    anchors = collisions["position"].astype(np.int64) << 16 | collisions["tick"] & 0xFFFF
    collisions = collisions.take(np.unique(anchors, return_index=True)[1])
    aligned = collisions.copy()
    aligned["tick"] = np.rint(collisions["tick"] * collisions["tempo"])
    votes = count_votes(aligned)[0]
    best = np.argsort(-votes, kind="stable")[:most]
    return collisions.take(best[votes[best] >= LEAST_SPOT_VOTES])


def _lines(voters: np.ndarray, spot: Spot, owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lines that the collisions may lie on, and the votes of each.

    A line is one word: the recording from bit 40, then 7 bits of shift, 9 of tempo and 24 of offset.
    """
    steps = np.rint(np.log(voters["tempo"] * spot.speed) / TEMPO_STEP).astype(np.int64)[:, None]
    steps = steps + np.arange(-TEMPO_STEPS, TEMPO_STEPS + 1)
    elapsed = (spot.tick + voters["tick"] / spot.speed)[:, None] * np.exp(steps * TEMPO_STEP)
    offsets = (voters["position"][:, None] - elapsed).astype(np.int64) >> OFFSET_BITS
    shifts = np.rint(voters["shift"] * (SHIFT_BINS_PER_SEMITONE / STEPS_PER_SEMITONE)).astype(np.int64)
    placed = owners[voters["position"] >> BLOCK_BITS].astype(np.int64) << 40 | (shifts & 0x7F) << 33
    return np.unique(placed[:, None] | (steps & 0x1FF) << 24 | offsets & 0xFFFFFF, return_counts=True)
