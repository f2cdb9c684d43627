"""The hash join of probes with postings, and the votes that its collisions cast."""

import numpy as np

from cratedig.compiled import inlined, kernel, prefetch
from cratedig.compiled.fields import WORDS_AT_ONCE, lowest_bit, range_test
from cratedig.features.hashes import STEPS_PER_BIN, STEPS_PER_SEMITONE
from cratedig.match.reuse.prepare.peak_catalog import Postings

COLLISION = np.dtype(
    [
        ("position", np.uint32),  # of the posting's anchor, on the shard's timeline
        ("tick", np.int32),  # of the probe's anchor, in the query
        ("shift", np.float32),  # in steps
        ("tempo", np.float32),
    ]
)
# Collisions vote together when they agree on the offset to 2⁷ ticks (0.5 s) and on the shift to half a semitone.
OFFSET_BITS = 7
SHIFT_BIN_STEPS = STEPS_PER_SEMITONE // 2
# A hash is common by how many recordings hold it, so a recording that repeats one loop keeps its hashes. Past this
# many postings for each holder allowed, a probe takes an even sample of them.
POSTINGS_PER_HOLDER = 8
# The strongest probes sample a common hash and do not skip it, or a song with many copies could not be found.
ALWAYS_PROBED_WEAKNESS = 1.4
# Among more postings than this, finding those in the range of pitch is quicker than reading them all.
LONG_RUN = 128
PREFETCHED_POSTINGS = 64  # of each run, which is eight lines of the cache
# A collision gives its shift to about this many semitones, and its tempo to about this share.
SHIFT_ERROR, TEMPO_ERROR = 0.1, 0.06
TEMPO_SLACK = 1.05  # a triplet's tempo is off by up to this factor

# The pitch, the span, and the upper and lower part of the detail, in a POSTING.
_postings_within = range_test((2, 0xFFFF), (3, 0xFF), (3, 0x07 << 8), (3, 0x38 << 8))


def join(probes: np.ndarray, postings: Postings, *, semitones: float, tempo: float, holders: float) -> np.ndarray:
    """COLLISION records, in the probes' order, within ±`semitones` and ×/÷ `tempo`.

    A probe skips a hash that more recordings hold than `holders` ÷ its weakness.
    """
    limits = round(semitones * STEPS_PER_SEMITONE), float(tempo), float(holders)
    room = np.empty(len(probes) + 2 * int(POSTINGS_PER_HOLDER * min(holders, len(postings.records))) + 1, COLLISION)
    parts, done = [room[:0].view(np.int64)], 0
    while done < len(probes):
        joined, made = _join(probes[done:], postings.table, postings.records, *limits, room)
        parts.append(room[:made].view(np.int64).copy())
        done += joined
    return np.concatenate(parts).view(COLLISION)


@kernel
def _join(
    probes: np.ndarray,
    table: np.ndarray,
    postings: np.ndarray,
    steps: int,
    tempo: float,
    holders: float,
    out: np.ndarray,
) -> tuple[int, int]:
    """How many probes were joined before `out` ran short of room, and how many collisions they made."""
    made, final = 0, len(probes) - 1
    for number in range(len(probes)):
        prefetch(table, probes[min(number + 24, final)].hash)
        soon = probes[min(number + 8, final)]
        if table[soon.hash].holders * soon.weakness <= holders:
            first, last = int(np.int64(table[soon.hash].first)), int(np.int64(table[soon.hash + 1].first))
            for ahead in range(0, PREFETCHED_POSTINGS, WORDS_AT_ONCE):
                prefetch(postings, min(first + ahead, last))
        probe = probes[number]
        first, last = int(np.int64(table[probe.hash].first)), int(np.int64(table[probe.hash + 1].first))
        allowed = holders / probe.weakness
        if first == last or (table[probe.hash].holders > allowed and probe.weakness > ALWAYS_PROBED_WEAKNESS):
            continue
        stride = 1
        if last - first > POSTINGS_PER_HOLDER * allowed:
            stride = int((last - first) / (POSTINGS_PER_HOLDER * allowed)) + 1
            first += (probe.tick + probe.span) % stride
        if made + (last - first) // stride + 1 > len(out):
            return number, made
        if last - first > LONG_RUN:
            first += (_first_from(postings, first, last, probe.pitch - steps) - first + stride - 1) // stride * stride
            last = _first_from(postings, first, last, probe.pitch + steps + 1)
        lowest, widths = _ranges(probe, steps, tempo)
        while first < last:
            passed, end = 0, min(last, first + 64) if stride == 1 else first + 1
            for at in range(first, end, WORDS_AT_ONCE):
                passed |= _postings_within(postings, at, end, lowest, widths) << at - first
            while passed:
                _collide(probe, postings[np.uint64(first + lowest_bit(passed))], out[np.uint64(made)])
                passed, made = passed & (passed - 1), made + 1
            first = max(end, first + stride)
    return len(probes), made


@inlined
def _ranges(probe: np.record, steps: int, tempo: float) -> tuple[int, int]:
    """The postings that a probe collides with, as `_postings_within` takes them."""
    pitch, span = max(0, probe.pitch - steps), int(np.ceil(probe.span / tempo))
    upper, lower = max(0, probe.upper - probe.upper_slack), max(0, probe.lower - probe.lower_slack)
    upper_end, lower_end = probe.upper + probe.upper_slack, probe.lower + probe.lower_slack
    lowest = pitch | span << 16 | upper << 40 | lower << 59
    highest = probe.pitch + steps | int(probe.span * tempo) << 16 | min(7, upper_end) << 40 | min(7, lower_end) << 59
    return lowest, highest - lowest


@inlined
def _collide(probe: np.record, posting: np.record, collision: np.record) -> None:
    lower = (probe.lower - np.int32(posting.detail // STEPS_PER_BIN)) * probe.lower_say
    upper = (probe.upper - np.int32(posting.detail % STEPS_PER_BIN)) * probe.upper_say
    collision.position, collision.tick = posting.position, probe.tick
    collision.shift = probe.pitch - np.int32(posting.pitch) + (lower + upper) / 256
    collision.tempo = np.float32(posting.span) / np.float32(probe.span)


@kernel
def plain_collisions(collisions: np.ndarray) -> np.ndarray:
    """Those whose tempo goes with their shift or whose shift is whole semitones, gathered in place: about a third."""
    kept = 0
    for number in range(len(collisions)):
        semitones, tempo = collisions[number].shift / STEPS_PER_SEMITONE, collisions[number].tempo
        exponent = semitones * np.log(2) / 12
        tied = 1 + exponent * (1 + exponent / 2)
        collisions[kept] = collisions[number]
        kept += (abs(tempo / tied - 1) < TEMPO_ERROR) | (abs(semitones - np.rint(semitones)) < SHIFT_ERROR)
    return collisions[:kept]


@inlined
def _first_from(postings: np.ndarray, first: int, last: int, pitch: int) -> int:
    """A binary search by pitch."""
    while first < last:
        middle = (first + last) >> 1
        below = postings[np.uint64(middle)].pitch < pitch
        first, last = (middle + 1, last) if below else (first, middle)
    return first


@kernel
def count_votes(collisions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each collision, how many share its bin of offset (and so its recording) and shift, and its turn in it."""
    size = 16
    while size < 2 * len(collisions):
        size *= 2
    slots = np.empty(len(collisions), np.int64)
    for number in range(len(collisions)):
        collision = collisions[number]
        offset = (np.int64(collision.position) - collision.tick) >> OFFSET_BITS
        slots[number] = offset * 256 + np.int64(
            np.floor((np.float64(collision.shift) + SHIFT_BIN_STEPS / 2) / SHIFT_BIN_STEPS)
        )
    # An open hash table. A word holds the bin above its count, so a vote touches one place in memory.
    table, turns = np.zeros(size, np.int64), np.empty(len(slots), np.int32)
    for number in range(len(slots)):
        prefetch(table, _home(slots[min(number + 12, len(slots) - 1)], size))
        bin_ = slots[number]
        slot = _home(bin_, size)
        while table[slot] and table[slot] >> 24 != bin_:
            slot = (slot + 1) & (size - 1)
        table[slot] = (bin_ << 24 | table[slot]) + 1
        slots[number], turns[number] = slot, table[slot] & 0xFFFFFF
    votes = np.empty(len(slots), np.int32)
    for number in range(len(slots)):
        votes[number] = table[slots[number]] & 0xFFFFFF
    return votes, turns


@kernel
def _home(bin_: int, size: int) -> int:
    return (bin_ * 0x2545F4914F6CDD1D >> 32) & (size - 1)
