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
OFFSET_BITS = 7  # collisions vote in bins of 2⁷ ticks (0.5 s) of offset; chosen
SHIFT_BIN_STEPS = STEPS_PER_SEMITONE // 2  # and in bins of half a semitone of shift; chosen
# A hash is limited by its document frequency (`holders`), so a recording that repeats a loop keeps its hashes. With
# more than this many postings per allowed holder, a probe takes an even sample of them; chosen.
POSTINGS_PER_HOLDER = 8
ALWAYS_PROBED_WEAKNESS = 1.4  # stronger probes never skip a common hash, so a much-copied song is found; chosen
LONG_RUN = 128  # postings; in a longer list, a binary search by pitch beats reading them all; chosen
PREFETCHED_POSTINGS = 64  # per list, which is eight cache lines; chosen
SHIFT_ERROR = 0.1  # semitones; the typical error of a collision's shift; chosen
TEMPO_ERROR = 0.06  # the typical relative error of a collision's tempo; chosen
TEMPO_SLACK = 1.05  # factor that widens the range of tempos, to allow for a triplet's error; chosen

# Tests four fields of a POSTING at once: pitch, span, and the upper and lower parts of `detail`.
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
    """The collisions that are resampled or shifted by whole semitones (about a third), compacted in place."""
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
    """For each collision, the votes in its bin of offset and shift, and its ordinal (from 1) within that bin."""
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
    # Open addressing. One word holds both bin and count, so a vote touches one place in memory.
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
