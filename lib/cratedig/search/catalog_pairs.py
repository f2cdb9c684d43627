"""One task of `network`: a block of stored recordings, as queries, against one shard."""

import hashlib
from collections.abc import Iterator

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from cratedig import storage
from cratedig.errors import NotFoundError
from cratedig.index import schema
from cratedig.index.shard_reader import ShardReader, open_shard
from cratedig.index.snapshot import Shard
from cratedig.match.reuse.decide.combine import find_samples
from cratedig.match.reuse.frame_search import FrameSearch
from cratedig.match.reuse.peak_search import alignments, best_passages
from cratedig.match.reuse.prepare.query import Query
from cratedig.match.reuse.verify.peak_alignment import Alignment
from cratedig.search.plan import Row, SearchPlan, passage_row
from cratedig.search.same_recording import SameRecordingTest, relationship_evidence, stored_recording

# So many other releases of a recording, in one shard, are enough to join them all into one node.
# A search that leaves anything out for this reason stores so many, by which spark/relations/ledger.py knows it.
MOST_RELEASES = 8


class Member(msgspec.Struct, frozen=True, array_like=True):
    recording: int
    digest: int
    year: int | None  # of its earliest exact copy
    added: int  # the generation of the network in which it joined
    searched: int  # the last generation in which samples of it were looked for; 0 if there is none

    def precedes(self, other: "Member") -> bool:
        return (self.year or 0, self.digest) < (other.year or 0, other.digest)


class RecordingSet(msgspec.Struct, frozen=True):
    """Recordings of one shard. Of exact copies in several shards, only one is in any set."""

    shard: Shard
    members: list[Member]


def match_sets(root: str, folder: str, plan: SearchPlan, queries: RecordingSet, tracks: RecordingSet) -> pa.Table:
    """Rows of schema.EVIDENCE. They are saved in `folder`, where a later run finds them if this one is killed."""
    sides = ((side.shard.has_frames, side.members) for side in (queries, tracks))
    task = msgspec.msgpack.encode(list(sides))
    uri = storage.join(folder, f"{hashlib.sha256(task).hexdigest()[:32]}.parquet")
    try:
        return pq.ParquetFile(pa.BufferReader(storage.read_bytes(uri)), page_checksum_verification=True).read(
            use_threads=False
        )
    except (NotFoundError, OSError, pa.ArrowException):
        evidence = pa.Table.from_pylist(list(_evidence(root, plan, queries, tracks)), schema.EVIDENCE)
    sink = pa.BufferOutputStream()
    pq.write_table(evidence, sink, write_page_checksum=True)
    storage.write_bytes(uri, sink.getvalue().to_pybytes())
    return evidence


def _evidence(root: str, plan: SearchPlan, queries: RecordingSet, tracks: RecordingSet) -> Iterator[Row]:
    target = open_shard(root, tracks.shard)
    source = target if queries.shard.name == tracks.shard.name else ShardReader(root, queries.shard)
    source.fetch_peaks(member.recording for member in queries.members)
    digests = {member.recording: member.digest for member in tracks.members}
    numbers, years = np.array(list(digests)), np.array([member.year or 0 for member in tracks.members])
    searched, names = np.array([member.searched for member in tracks.members]), np.array(list(digests.values()))
    if source.frames and target.frames:
        source.frames.fetch(member.recording for member in queries.members)
    effort = plan.effort.given(bool(source.frames and target.frames))
    for member in queries.members:
        wanted = np.zeros(len(target.timeline.starts), bool)
        # No song samples a later one, and that pair is met the other way round.
        wanted[numbers] = (searched < member.added) & (years <= (member.year or np.inf)) & (names != member.digest)
        if not wanted.any():
            continue
        seconds = float(source.timeline.seconds[member.recording])
        query = Query(source.recording_peaks(member.recording), seconds, plan.fingerprint.peak_ranks, effort)
        threshold, releases = plan.threshold(seconds), 0
        elders = {other.recording for other in tracks.members if other.precedes(member)}
        sameness = SameRecordingTest(stored_recording(source, member.recording), target)
        verified, whole = _with_few_releases(alignments(query, target, threshold, wanted), sameness, elders, wanted)
        if whole and source.frames and target.frames and plan.effort.frames:
            both = FrameSearch(query, source.frames.of(member.recording), target, target.frames, plan.effort.frames)
            found = find_samples(both, verified, threshold=threshold, wanted=wanted)
        else:
            found = best_passages(query, target, verified, threshold)
        for number, passages in found.items():
            pair = {"query": member.digest, "track": digests[number], "same_recording": False}
            if not (relationship := sameness.of_passages(number, passages)):
                yield from (pair | passage_row(passage, with_hits=True) for passage in passages)
            elif not relationship.kind.is_duplicate or (releases := releases + 1) <= MOST_RELEASES:
                yield from (pair | row for row in relationship_evidence(relationship, passages[0].score))


def _with_few_releases(
    verified: Iterator[tuple[int, Alignment]], sameness: SameRecordingTest, elders: set[int], wanted: np.ndarray
) -> tuple[list[tuple[int, Alignment]], bool]:
    """The alignments, less those of the query's surplus releases, which leave `wanted`; and whether the search ran on.

    With enough releases among the `elders`, those that come before it, the search ends: they find its sources.
    """
    every: list[tuple[int, Alignment]] = []
    releases: dict[int, Alignment] = {}
    for number, alignment in verified:
        every.append((number, alignment))
        if (
            number not in releases
            and (relationship := sameness.of_alignment(number, alignment))
            and relationship.kind.is_duplicate
        ):
            releases[number] = alignment
            if len(earlier := elders & releases.keys()) == MOST_RELEASES:
                return [(number, releases[number]) for number in sorted(earlier)], False
    surplus = set(sorted(releases, key=lambda number: number not in elders)[MOST_RELEASES:])
    wanted[list(surplus)] = False
    return [(number, alignment) for number, alignment in every if number not in surplus], True
