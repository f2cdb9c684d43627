"""How two recordings relate, if they share audio untouched. It is the one judgement of "the same recording"."""

from bisect import bisect
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from cratedig.features.levels import unpack_levels
from cratedig.features.peaks import Peaks
from cratedig.match.copies.differences import (
    EDGE_SECONDS,
    WAKE_SECONDS,
    Copy,
    Likeness,
    Span,
    find_differences,
    is_beside,
    joined,
    likeness,
)
from cratedig.match.copies.overlap import (
    BREAK_EVEN,
    FEWEST_PEAKS,
    LEAST_AGREEMENT,
    SHORTEST_SECONDS,
    Shared,
    find_shared,
    has_added_parts,
    loose_agreement,
)
from cratedig.match.copies.silence import find_sound, muted_in_pauses, sounding_seconds
from cratedig.match.copies.speed import Speed, find_speeds
from cratedig.settings.versions import DuplicateSettings

SAME_SECONDS = 0.15  # lengths this close are equal, since encoders pad a file by up to this; chosen
DRIFT_SECONDS = 0.08  # stretches whose offsets are this close have no cut between them, only tape drift; chosen
LONGEST_DIFFERENCE_SECONDS = 20.0  # a longer gap between such stretches is a cut, not a difference; chosen
MOST_OF_SHORTER = 0.75  # share of the shorter recording that an edit, or a song within a mix, must match; chosen
SHORTEST_SONG_SECONDS = 15.0  # a shorter recording within another is a sample: a loop, break or jingle; chosen
SHORTEST_EDIT_SHARE = 0.2  # an edit keeps at least this share of the long version; chosen
UNCUT_SHARE = 0.9  # if this share of the shorter one plays in one piece, it is contained, not edited; chosen


class Kind(StrEnum):
    SAME_AUDIO = "same audio"  # as far as the peaks tell; quality.py compares the rest
    ALTERED = "altered"  # the same recording with differences, or with other ends
    OTHER_SPEED = "other speed"
    EDIT = "edit"
    QUERY_CONTAINS = "query contains"
    TRACK_CONTAINS = "track contains"
    OVERLAP = "overlap"  # they share a passage and no more

    @property
    def is_duplicate(self) -> bool:
        return self in (Kind.SAME_AUDIO, Kind.ALTERED, Kind.OTHER_SPEED, Kind.EDIT)


@dataclass(frozen=True)
class Heard:
    """What the judgement needs of a recording."""

    peaks: Peaks
    seconds: float
    levels: bytes | None = None  # as features/levels.py packs them


@dataclass(frozen=True)
class Stretch:
    query_start: float
    query_end: float
    track_start: float
    track_end: float


@dataclass(frozen=True)
class Relationship:
    kind: Kind
    speed: Speed
    stretches: list[Stretch]  # in the query's order
    differences: list[Span]  # in the query's seconds
    likeness: Likeness
    shared_seconds: float  # of the query's sound, less what differs
    overlap: float  # the share of the longer one's sound that both have
    longer_seconds: float  # by how much the track's sound is longer, at the query's speed
    more_silence: float = 0.0  # how many more seconds of silence the track has, at the query's speed

    @property
    def is_plain_copy(self) -> bool:
        """Whether both play the same music from end to end, at one speed, in whatever quality."""
        return self.kind is Kind.SAME_AUDIO


class _Extent(NamedTuple):
    """Seconds of one recording's sound."""

    whole: float
    shared: float
    outside: float  # outside the parts in which the two run side by side

    @property
    def share(self) -> float:
        return min(1.0, self.shared / self.whole) if self.whole else 0.0


def judge(
    query: Heard, track: Heard, *, min_overlap: float = DuplicateSettings().min_overlap, near: Speed | None = None
) -> Relationship | None:
    """None if they share no stretch. Duplicates share `min_overlap` of the longer one's sound, or an edit spans it.

    Any speed and pitch from half to twice the track's is found. Knowing one that it is `near` saves some time.
    """
    if _is_identical(query, track):
        whole = Stretch(0.0, query.seconds, 0.0, track.seconds)
        return Relationship(Kind.SAME_AUDIO, Speed(), [whole], [], Likeness.CLOSE, query.seconds, 1.0, 0.0)
    found = (_judge_at(speed, query, track, min_overlap) for speed in find_speeds(query.peaks, track.peaks, near))
    return max(filter(None, found), key=lambda one: (one.kind is not Kind.OVERLAP, one.overlap), default=None)


def _judge_at(speed: Speed, query: Heard, track: Heard, min_overlap: float) -> Relationship | None:
    ours = Copy(query.peaks, unpack_levels(query.levels))
    theirs = Copy(speed.applied_to(track.peaks), unpack_levels(track.levels), tempo=speed.tempo)
    lengths, sounds = (query.seconds, track.seconds / speed.tempo), (find_sound(ours), find_sound(theirs))
    peaks = muted_in_pauses(ours.peaks, sounds[0]), muted_in_pauses(theirs.peaks, sounds[1])
    if not (pieces := find_shared(*peaks, *lengths, speed)):
        return None
    pieces, other_ends = _with_ends(pieces, ours, theirs, *lengths)
    parts = _unbroken(pieces)
    pieces = [piece for part in parts for piece in part]
    differences = _differences(parts, ours, theirs, lengths)
    if speed != Speed():
        differences = [span for span in differences if _outlives_speed(span, pieces, peaks, speed)]
    same = _without(pieces, differences)
    if not (stretches := [_stretch(run, speed.tempo) for part in parts for run in _runs(part, _long(differences))]):
        return None
    differences = joined([*other_ends, *differences, *_replaced_between(parts, *sounds)])
    extents = _extent(sounds[0], pieces, same, in_track=False), _extent(sounds[1], pieces, same, in_track=True)
    alike = Likeness.SLIGHTLY_APART if speed.is_far else _likeness(same or pieces, ours, theirs)
    kind = _kind_by_extent(parts, *extents, min_overlap)
    if speed.is_far and (
        max(query.seconds, track.seconds) < SHORTEST_SONG_SECONDS or has_added_parts(*peaks, pieces, speed)
    ):
        kind = Kind.OVERLAP  # a repitched loop is a sample, and so is a repitched song under new parts
    is_whole = not differences and max(extent.outside for extent in extents) < SAME_SECONDS
    if kind is Kind.ALTERED and speed != Speed():
        kind = Kind.OTHER_SPEED
    elif kind is Kind.ALTERED and is_whole and alike is not Likeness.APART:
        kind = Kind.SAME_AUDIO
    overlap = 1.0 if kind is Kind.SAME_AUDIO else min(extent.share for extent in extents)
    longer = extents[1].outside - extents[0].outside
    silence = lengths[1] - lengths[0] - longer
    return Relationship(kind, speed, stretches, differences, alike, extents[0].shared, overlap, longer, silence)


def _is_identical(query: Heard, track: Heard) -> bool:
    return abs(query.seconds - track.seconds) < SAME_SECONDS and all(
        map(np.array_equal, vars(query.peaks).values(), vars(track.peaks).values())
    )


def _with_ends(
    pieces: list[Shared], ours: Copy, theirs: Copy, query_seconds: float, track_seconds: float
) -> tuple[list[Shared], list[Span]]:
    """The pieces, drawn out over silence at the ends; and the ends at which one has sound that the other lacks."""
    pieces, unshared = list(pieces), []

    def is_silent(piece: Shared, start: float, end: float) -> bool:
        inner = np.array([start + EDGE_SECONDS, end - EDGE_SECONDS])
        heard = len(ours.audible(*inner)) + len(theirs.audible(*inner + piece.offset))
        if heard >= FEWEST_PEAKS and end - start <= LONGEST_DIFFERENCE_SECONDS:
            unshared.append((start, end))
        return heard < FEWEST_PEAKS

    if is_silent(pieces[0], earliest := max(0.0, -pieces[0].offset), pieces[0].query_start):
        pieces[0] = replace(pieces[0], query_start=earliest)
    if is_silent(pieces[-1], pieces[-1].query_end, latest := min(query_seconds, track_seconds - pieces[-1].offset)):
        pieces[-1] = replace(pieces[-1], query_end=latest)
    return pieces, unshared


def _unbroken(pieces: list[Shared]) -> list[list[Shared]]:
    """The pieces, grouped between cuts. Within a group, each is extended over the gap to the next."""
    parts = [pieces[:1]]
    for piece in pieces[1:]:
        last = parts[-1][-1]
        is_in_step = abs(piece.offset - last.offset) <= DRIFT_SECONDS
        if is_in_step and piece.query_start - last.query_end <= LONGEST_DIFFERENCE_SECONDS:
            parts[-1][-1] = replace(last, query_end=piece.query_start)
            parts[-1].append(piece)
        else:
            parts.append([piece])
    return parts


def _stretch(part: list[Shared], tempo: float) -> Stretch:
    first, last = part[0], part[-1]
    track_start, track_end = max(0.0, first.query_start + first.offset), last.query_end + last.offset
    return Stretch(first.query_start, last.query_end, track_start * tempo, track_end * tempo)


def _differences(parts: list[list[Shared]], ours: Copy, theirs: Copy, lengths: tuple[float, float]) -> list[Span]:
    """The differences within the parts, except beside a cut, which changes the ranks of the peaks around it."""
    found: list[Span] = []
    for part in parts:
        start, end = part[0].query_start, part[-1].query_end
        beyond = {
            start: max(start, start + part[0].offset),
            end: max(lengths[0] - end, lengths[1] - end - part[-1].offset),
        }
        cuts = [(second, second) for second, seconds in beyond.items() if seconds > SAME_SECONDS]
        for piece in part:
            spans = find_differences(ours, theirs.earlier_by(piece.offset), piece.query_start, piece.query_end)
            found += (span for span in spans if not is_beside(span, cuts))
    return joined(found)


def _outlives_speed(span: Span, pieces: list[Shared], peaks: tuple[Peaks, Peaks], speed: Speed) -> bool:
    """Whether a difference is more than the peaks that a drifting tape or a large change of speed has moved."""
    if not _long([span]):
        return not speed.is_far
    during = _without(pieces, [(-np.inf, span[0]), (span[1], np.inf)])
    return min(loose_agreement(*peaks, during, speed)) < (BREAK_EVEN if speed.is_far else LEAST_AGREEMENT)


def _replaced_between(parts: list[list[Shared]], our_sound: np.ndarray, their_sound: np.ndarray) -> Iterator[Span]:
    """The gaps between parts in which each has sound of its own, as in a break for other advertisements."""
    for (*_, before), (after, *_) in pairwise(parts):
        ours, theirs = (before.query_end, after.query_start), (before.track_span[1], after.track_span[0])
        is_in_order = theirs[0] < theirs[1]
        if (
            is_in_order
            and min(sounding_seconds(our_sound, [ours]), sounding_seconds(their_sound, [theirs])) >= SHORTEST_SECONDS
        ):
            yield ours


def _long(differences: list[Span]) -> list[Span]:
    return [(start, end) for start, end in differences if end - start >= SHORTEST_SECONDS]


def _without(pieces: list[Shared], spans: list[Span]) -> list[Shared]:
    """What remains of the pieces between these spans, which are in order."""
    edges = [-np.inf, *(second for span in spans for second in span), np.inf]
    rests = (
        Shared(max(start, piece.query_start), min(end, piece.query_end), piece.offset)
        for piece in pieces
        for start, end in zip(edges[::2], edges[1::2], strict=True)
    )
    return [rest for rest in rests if rest.seconds > 0]


def _runs(part: list[Shared], spans: list[Span]) -> list[list[Shared]]:
    """The part's pieces between one span and the next."""
    ends = [end for _, end in spans]
    runs = [list(run) for _, run in groupby(_without(part, spans), lambda piece: bisect(ends, piece.query_start))]
    return [run for run in runs if run == part or run[-1].query_end - run[0].query_start > WAKE_SECONDS]


def _likeness(same: list[Shared], ours: Copy, theirs: Copy) -> Likeness:
    """The likeness of the pieces that have the longest piece's offset."""
    offset = max(same, key=lambda piece: piece.seconds).offset
    spans = [(piece.query_start, piece.query_end) for piece in same if piece.offset == offset]
    return likeness(ours, theirs.earlier_by(offset), spans)


def _extent(sound: np.ndarray, pieces: list[Shared], same: list[Shared], *, in_track: bool) -> _Extent:
    beside, shared = (
        sounding_seconds(sound, (one.track_span if in_track else (one.query_start, one.query_end) for one in some))
        for some in (pieces, same)
    )
    whole = sounding_seconds(sound)
    return _Extent(whole, shared, max(0.0, whole - beside))


def _kind_by_extent(parts: list[list[Shared]], query: _Extent, track: _Extent, min_overlap: float) -> Kind:
    shorter, longer = sorted((query, track))
    if min(query.share, track.share) >= min_overlap:
        return Kind.EDIT if len(parts) > 1 else Kind.ALTERED
    if shorter.share < MOST_OF_SHORTER or shorter.whole < SHORTEST_SONG_SECONDS:
        return Kind.OVERLAP
    in_track = track.whole > query.whole
    ends = [end + in_track * one.offset for part in parts for one in part for end in (one.query_start, one.query_end)]
    longest = max(part[-1].query_end - part[0].query_start for part in parts)
    is_cut = len(parts) > 1 and longest < UNCUT_SHARE * shorter.whole
    if is_cut and np.ptp(ends) >= min_overlap * longer.whole and longer.share >= SHORTEST_EDIT_SHARE:
        return Kind.EDIT
    return Kind.TRACK_CONTAINS if in_track else Kind.QUERY_CONTAINS
