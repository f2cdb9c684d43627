"""How two recordings relate, if they share audio untouched. It is the one judgement of "the same recording"."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from cratedig.features.levels import unpack_levels
from cratedig.features.peaks import Peaks
from cratedig.match.copies.differences import EDGE_SECONDS, Copy, Span, differs_throughout, find_differences, joined
from cratedig.match.copies.overlap import FEWEST_PEAKS, SHORTEST_SECONDS, Shared, find_shared, has_added_parts
from cratedig.match.copies.speed import Speed, find_speed
from cratedig.settings.versions import DuplicateSettings

SAME_SECONDS = 0.15  # encoders pad a file by up to this much
# Stretches are one if their offsets differ by no more than a tape's drift, and no more than this lies between them.
DRIFT_SECONDS, LONGEST_DIFFERENCE_SECONDS = 0.08, 20.0
# An edit, or a song within an album or a mix, shares this much of itself. A shorter recording than this that plays
# whole in another is a sample: a loop, a break or a jingle.
MOST_OF_SHORTER, SHORTEST_SONG_SECONDS = 0.75, 15.0
# A single that is cut from all over a long version keeps at least this share of it.
SHORTEST_EDIT_SHARE = 0.2
UNCUT_SHARE = 0.9  # of the shorter one: if this plays in one piece it is held whole, whatever else of it is quoted


class Kind(StrEnum):
    SAME_AUDIO = "same audio"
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
    differs_throughout: bool
    shared_seconds: float  # of the query
    overlap: float  # the share of the longer one that both have
    longer_seconds: float  # by how much the track is, at the query's speed

    @property
    def is_plain_copy(self) -> bool:
        """Whether both play the same music from end to end, at one speed, in whatever quality."""
        return self.kind is Kind.SAME_AUDIO


def judge(
    query: Heard, track: Heard, *, min_overlap: float = DuplicateSettings().min_overlap, near: Speed | None = None
) -> Relationship | None:
    """None if they share no stretch. Duplicates share `min_overlap` of the longer one's sound, or an edit spans it."""
    if _is_identical(query, track):
        whole = Stretch(0.0, query.seconds, 0.0, track.seconds)
        return Relationship(Kind.SAME_AUDIO, Speed(), [whole], [], False, query.seconds, 1.0, 0.0)
    speed = find_speed(query.peaks, track.peaks, near)
    ours = Copy(query.peaks, unpack_levels(query.levels))
    theirs = Copy(speed.applied_to(track.peaks), unpack_levels(track.levels), tempo=speed.tempo)
    lengths = query.seconds, track.seconds / speed.tempo
    if not (pieces := find_shared(ours.peaks, theirs.peaks, *lengths, speed)):
        return None
    pieces, other_ends = _with_ends(pieces, ours, theirs, *lengths)
    parts = _unbroken(pieces)
    aligned = [
        (theirs.earlier_by(piece.offset), piece.query_start, piece.query_end) for part in parts for piece in part
    ]
    differences = joined([*other_ends, *(span for one in aligned for span in find_differences(ours, *one))])
    throughout = differs_throughout(ours, *max(aligned, key=lambda one: one[2] - one[1]))
    if speed.is_far:  # too many peaks have moved to tell more than a long difference
        differences, throughout = [span for span in differences if span[1] - span[0] >= SHORTEST_SECONDS], False
    stretches = [_stretch(part, speed.tempo) for part in parts]
    shared = sum(stretch.query_end - stretch.query_start for stretch in stretches)
    kind = _kind_by_extent(pieces, stretches, shared, _sounding(ours), _sounding(theirs), min_overlap)
    if speed.is_far and (
        max(lengths[0], track.seconds) < SHORTEST_SONG_SECONDS
        or has_added_parts(ours.peaks, theirs.peaks, [piece for part in parts for piece in part], speed)
    ):
        kind = Kind.OVERLAP  # a repitched loop is a sample, and so is a repitched song under new parts
    if kind is Kind.ALTERED and speed != Speed():
        kind = Kind.OTHER_SPEED
    elif kind is Kind.ALTERED and not differences and not throughout and max(lengths) - shared < SAME_SECONDS:
        kind = Kind.SAME_AUDIO
    overlap = min(1.0, shared / max(lengths))
    return Relationship(kind, speed, stretches, differences, throughout, shared, overlap, lengths[1] - lengths[0])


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
    """The pieces between one cut and the next. Each reaches the following one, and so holds what parted them."""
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


def _sounding(copy: Copy) -> float:
    """Silence at the ends does not make another recording, however short the sound."""
    return float(np.ptp(audible.seconds)) if len(audible := copy.audible()) else 0.0


def _kind_by_extent(
    pieces: list[Shared],
    parts: list[Stretch],
    shared: float,
    query_sound: float,
    track_sound: float,
    min_overlap: float,
) -> Kind:
    shorter, longer = sorted((query_sound, track_sound))
    if shared >= min_overlap * longer:
        return Kind.EDIT if len(parts) > 1 else Kind.ALTERED
    if shared < MOST_OF_SHORTER * shorter or shorter < SHORTEST_SONG_SECONDS:
        return Kind.OVERLAP
    in_track = track_sound > query_sound
    ends = [end + in_track * piece.offset for piece in pieces for end in (piece.query_start, piece.query_end)]
    is_cut = len(parts) > 1 and max(part.query_end - part.query_start for part in parts) < UNCUT_SHARE * shorter
    if is_cut and np.ptp(ends) >= min_overlap * longer and shared >= SHORTEST_EDIT_SHARE * longer:
        return Kind.EDIT
    return Kind.TRACK_CONTAINS if in_track else Kind.QUERY_CONTAINS
