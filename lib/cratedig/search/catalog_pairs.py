"""The tasks of `network`: they bring stored recordings to the stages, as queries and as tracks.

A recording is named by its digest here, so saved work outlives renamed files and regrouped shards.
"""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from operator import itemgetter
from typing import NamedTuple

import msgspec
import numpy as np

from cratedig.features import packing
from cratedig.features.frames import Frames
from cratedig.index.shard_reader import ShardReader, open_shard
from cratedig.index.snapshot import Shard
from cratedig.search.pipeline import Nominate, Prepare, Verify
from cratedig.search.plan import Row
from cratedig.search.releases import nominate_with_releases, with_few_releases
from cratedig.search.same_recording import stored_levels
from cratedig.search.stages.prepare import pack_views
from cratedig.search.targets import Loose, LooseRecordings, Target
from cratedig.settings import FingerprintSettings


class Member(msgspec.Struct, frozen=True, array_like=True):
    recording: int
    digest: int
    year: int | None  # of its earliest exact copy
    added: int  # the generation of the network in which it joined
    searched: int  # the last generation in which samples of it were looked for; 0 if there is none


class RecordingSet(msgspec.Struct, frozen=True):
    """Recordings of one shard. Of exact copies in several shards, only one is in any set."""

    shard: Shard
    members: list[Member]


class Place(NamedTuple):
    """Where a recording is stored."""

    shard: Shard
    recording: int


class _Stored(NamedTuple):
    """A recording that holds on to nothing of its shard."""

    packed_peaks: np.ndarray
    frames: Frames | None
    seconds: float
    levels: bytes | None

    def as_query(self, digest: int) -> Row:
        features = pack_views([(packing.unpack(self.packed_peaks), self.frames or Frames.join([]))])
        return {"query": str(digest), "seconds": self.seconds, "features": features, "levels": self.levels}

    def as_track(self, digest: int) -> Loose:
        return Loose(str(digest), packing.unpack(self.packed_peaks), self.frames, self.seconds, self.levels)


def nominate_block(
    root: str, queries: RecordingSet, tracks: RecordingSet, prepare: Prepare, nominate: Nominate
) -> Iterator[Row]:
    """The nominees of a block of queries in one shard, among the recordings that each has yet to meet."""
    reader = open_shard(root, tracks.shard)
    source = reader if queries.shard.name == tracks.shard.name else ShardReader(root, queries.shard)
    numbers, digests, searched, years = np.array(
        [(one.recording, one.digest, one.searched, one.year or 0) for one in tracks.members]
    ).T
    year_of = {one.digest: one.year for one in tracks.members}
    stored = _read(source, [member.recording for member in queries.members])
    for member, recording in zip(queries.members, stored, strict=True):
        wanted, elders = np.zeros((2, len(reader.timeline.starts)), bool)
        # No song samples a later one, and that pair is met the other way round.
        wanted[numbers] = (searched < member.added) & (years <= (member.year or np.inf)) & (digests != member.digest)
        elders[numbers] = np.where(years == (member.year or 0), digests < member.digest, years < (member.year or 0))
        if wanted.any():
            prepared, target = prepare(recording.as_query(member.digest)), Target(tracks.shard.name, reader, wanted)
            for row in nominate_with_releases(nominate, prepared, target, elders):
                yield row | {"year": year_of[row["digest"]]}


def verify_batch(
    root: str,
    shortlists: Mapping[int, list[Row]],
    places: Mapping[int, Place],
    fingerprint: FingerprintSettings,
    prepare: Prepare,
    verify: Verify,
) -> Iterator[Row]:
    """The candidates of some queries, from their nominees of the whole catalog. Both mappings are by digest.

    In a large catalog nearly every nominee lies in another shard, and preparing a query costs about five comparisons.
    So the nominees are brought to the query: each shard is opened once, and each query is prepared once.
    """
    shortlists = {query: with_few_releases(rows) for query, rows in shortlists.items()}
    needed = {*shortlists, *(row["digest"] for rows in shortlists.values() for row in rows)}
    stored = _gather(root, {digest: places[digest] for digest in needed})
    for query, rows in shortlists.items():
        prepared, digests = prepare(stored[query].as_query(query)), sorted({row["digest"] for row in rows})
        for has_frames in (True, False):  # a target has frames for all of its recordings or for none
            if some := [digest for digest in digests if places[digest].shard.has_frames == has_frames]:
                tracks = LooseRecordings([stored[digest].as_track(digest) for digest in some], fingerprint)
                numbers = {digest: number for number, digest in enumerate(some)}
                nominees = [row | {"recording": numbers[row["digest"]]} for row in rows if row["digest"] in numbers]
                yield from verify(prepared, tracks.target(), nominees)


def _gather(root: str, places: Mapping[int, Place]) -> dict[int, _Stored]:
    stored: dict[int, _Stored] = {}
    by_shard = sorted((place.shard.name, digest) for digest, place in places.items())
    for _, group in itertools.groupby(by_shard, itemgetter(0)):
        digests = [digest for _, digest in group]
        reader = open_shard(root, places[digests[0]].shard)
        stored.update(zip(digests, _read(reader, [places[digest].recording for digest in digests]), strict=True))
    return stored


def _read(reader: ShardReader, numbers: list[int]) -> Iterable[_Stored]:
    reader.fetch_peaks(numbers)
    if reader.frames:
        reader.frames.fetch(numbers)
    for number in numbers:
        frames = reader.frames.of(number) if reader.frames else None
        yield _Stored(
            reader.packed_peaks(number).copy(),
            Frames.of(frames.fine.tobytes(), frames.outlines.tobytes()) if frames else None,
            float(reader.timeline.seconds[number]),
            stored_levels(reader, number),
        )
