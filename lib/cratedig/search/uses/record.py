"""The record that is asked about, from its file or from the index, and the seconds of it that are meant."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from cratedig import storage
from cratedig.errors import CratedigError, NotFoundError, UnusableAudioError, UsageError
from cratedig.features.frames import FRAME_SECONDS, Frames
from cratedig.features.peaks import Peaks
from cratedig.index.progress import Progress
from cratedig.index.upkeep import Mapper
from cratedig.match.copies.relationship import Heard
from cratedig.search.handle import Index
from cratedig.search.plan import Row, SearchPlan
from cratedig.search.same_recording import stored_levels
from cratedig.search.source_names import named_in_shards
from cratedig.search.stages.prepare import pack_views, prepare, read_query, unpack_tags
from cratedig.search.targets import Loose, Recordings

SHORTEST_SECONDS = 0.5  # chosen: a passage under 0.4 s is seldom found
TAGS = ("artist", "title", "year")


@dataclass(frozen=True)
class Record:
    whole: Loose
    tags: dict[str, Any]  # of TAGS
    start: float
    end: float

    @property
    def heard(self) -> Heard:
        return Heard(self.whole.peaks, self.whole.seconds, self.whole.levels)

    @property
    def offset(self) -> float:
        """The record's second at which `excerpt` begins: that of an outline, so that no frame moves."""
        return math.floor(self.start / FRAME_SECONDS / 2) * 2 * FRAME_SECONDS

    @cached_property
    def excerpt(self) -> Loose:
        peaks, frames = self.whole.peaks.between(self.start, self.end), self.whole.frames
        if frames:
            first, last = round(self.offset / FRAME_SECONDS), math.ceil(self.end / FRAME_SECONDS)
            fine = frames.fine[first:last]
            frames = Frames(fine, frames.outlines[first // 2 :][: len(fine) // 2])
        moved = Peaks(peaks.seconds - self.offset, peaks.semitones, peaks.rank)
        return Loose(self.whole.uri, moved, frames, self.end - self.offset)


def as_query(recording: Loose) -> Row:
    features = pack_views([(recording.peaks, recording.frames or Frames.join([]))], recording.levels)
    return {"query": recording.uri, "seconds": recording.seconds, "features": features}


def stored_loose(recordings: Recordings, number: int, uri: str) -> Loose:
    recordings.fetch_peaks([number])
    if frames := recordings.frames:
        frames.fetch([number])
    seconds, levels = float(recordings.timeline.seconds[number]), stored_levels(recordings, number)
    return Loose(uri, recordings.recording_peaks(number), frames.of(number) if frames else None, seconds, levels)


def parse_time(time: float | str | None) -> float | None:
    """Seconds, from a number or from a clock such as 1:26.5."""
    if time is None:
        return None
    try:
        parts = [float(part) for part in str(time).split(":")]
    except ValueError:
        parts = []
    if not 1 <= len(parts) <= 3 or not all(0 <= part < math.inf for part in parts) or "-" in str(time)[:1]:
        raise UsageError(f"{time!r} is not a time: give seconds or a clock, such as 86.5 or 1:26.5")
    return sum(part * 60.0**place for place, part in enumerate(reversed(parts)))


def open_record(
    index: Index,
    plan: SearchPlan,
    name: str,
    times: tuple[float | None, float | None],
    mapper: Mapper,
    progress: Progress,
) -> Record:
    """`name` is a file, or a track by its path, id or ISRC, whose audio need not be there any more."""
    start, end = times[0] or 0.0, math.inf if times[1] is None else times[1]
    if end - start < SHORTEST_SECONDS:
        raise UsageError(f"the passage must last at least {SHORTEST_SECONDS} s, and runs from {start:g} s to {end:g} s")
    whole, tags = _from_file(plan, name) or _from_index(index, name, mapper, progress)
    if times[0] is not None and whole.seconds - start < SHORTEST_SECONDS:
        raise UsageError(f"{whole.uri} lasts {whole.seconds:.1f} s, so it has no passage from {start:g} s")
    return Record(whole, tags, start, min(end, whole.seconds))


def _from_file(plan: SearchPlan, name: str) -> tuple[Loose, dict[str, Any]] | None:
    if not (info := storage.stat(storage.normalize(name))):
        return None
    try:
        seconds, features = read_query(replace(plan, effort=replace(plan.effort, side=False)), info, in_full=True)
    except UnusableAudioError as error:
        raise UnusableAudioError(f"{info.uri} cannot be used: {error}") from error
    prepared, tags = prepare(plan, {"query": info.uri, "seconds": seconds, "features": features}), unpack_tags(features)
    whole = Loose(info.uri, prepared.views[0].peaks, prepared.views[0].frames, seconds, prepared.levels)
    return whole, {name: getattr(tags, name) for name in TAGS}


def _from_index(index: Index, name: str, mapper: Mapper, progress: Progress) -> tuple[Loose, dict[str, Any]]:
    try:
        named = named_in_shards(index, [name], mapper, progress)
    except CratedigError as error:
        if type(error) is not CratedigError:  # storage failed, or the index is damaged
            raise
        raise NotFoundError(f"{name} is no file, and no path, id or ISRC of one track in {index.uri}") from None
    if (count := sum(one.rows.bit_count() for one in named)) > 1:
        raise UsageError(f"{name} fits {count:,} tracks of {index.uri}: give the path of one")
    reader = index._warm_shards.reader(named[0].shard)
    (track,) = reader.tracks.slice(named[0].rows.bit_length() - 1, 1).select(["uri", "recording", *TAGS]).to_pylist()
    return stored_loose(reader, track["recording"], track["uri"]), {name: track[name] for name in TAGS}
