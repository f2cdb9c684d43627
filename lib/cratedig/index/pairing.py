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
from cratedig.index.kin import Kin, kinship_evidence, stored_recording
from cratedig.index.searching import Row, SearchPlan, passage_row
from cratedig.index.shard_reader import ShardReader, open_shard
from cratedig.index.snapshot import Shard
from cratedig.match.landmarks.query import Query
from cratedig.match.landmarks.search import alignments, best_passages
from cratedig.match.landmarks.verify import Alignment

# So many other releases of a recording, in one shard, are enough to join them all into one node.
MOST_RELEASES = 8


class Member(msgspec.Struct, frozen=True, array_like=True):
    recording: int
    digest: int
    year: int | None  # of its earliest exact copy
    fresh: bool  # it has not been matched yet

    def precedes(self, other: "Member") -> bool:
        return (self.year or 0, self.digest) < (other.year or 0, other.digest)


class Roster(msgspec.Struct, frozen=True):
    """Recordings of one shard. Of exact copies in several shards, only one is on any roster."""

    shard: Shard
    members: list[Member]


def match_rosters(root: str, folder: str, plan: SearchPlan, queries: Roster, tracks: Roster) -> pa.Table:
    """Rows of schema.EVIDENCE. They are saved in `folder`, where a later run finds them if this one is killed."""
    task = msgspec.msgpack.encode([queries.shard.name, queries.members, tracks.shard.name, tracks.members])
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


def _evidence(root: str, plan: SearchPlan, queries: Roster, tracks: Roster) -> Iterator[Row]:
    target = open_shard(root, tracks.shard)
    source = target if queries.shard.name == tracks.shard.name else ShardReader(root, queries.shard)
    source.fetch_peaks(member.recording for member in queries.members)
    digests = {member.recording: member.digest for member in tracks.members}
    numbers, years = np.array(list(digests)), np.array([member.year or 0 for member in tracks.members])
    fresh = np.array([member.fresh for member in tracks.members])
    for member in queries.members:
        wanted = np.zeros(len(target.timeline.starts), bool)
        # No song samples a later one, and that pair is met the other way round.
        wanted[numbers] = (fresh | member.fresh) & (years <= (member.year or np.inf))
        if source is target:
            wanted[member.recording] = False
        if not wanted.any():
            continue
        seconds = float(source.timeline.seconds[member.recording])
        query = Query(source.recording_peaks(member.recording), seconds, plan.fingerprint.peak_ranks, plan.effort)
        threshold, releases = plan.threshold(seconds), 0
        elders = {other.recording for other in tracks.members if other.precedes(member)}
        kin = Kin(stored_recording(source, member.recording), target)
        verified = _with_few_releases(alignments(query, target, threshold, wanted), kin, elders)
        for number, passages in best_passages(query, target, verified, threshold).items():
            pair = {"query": member.digest, "track": digests[number], "same_recording": False}
            if not (kinship := kin.of_passages(number, passages)):
                yield from (pair | passage_row(passage, with_hits=True) for passage in passages)
            elif not kinship.kind.is_duplicate or (releases := releases + 1) <= MOST_RELEASES:
                yield from (pair | row for row in kinship_evidence(kinship, passages[0].score))


def _with_few_releases(
    verified: Iterator[tuple[int, Alignment]], kin: Kin, elders: set[int]
) -> list[tuple[int, Alignment]]:
    """The alignments, less those of the query's surplus releases.

    With enough releases among the `elders`, those that come before it, the search ends: they find its sources.
    """
    every: list[tuple[int, Alignment]] = []
    releases: dict[int, Alignment] = {}
    for number, alignment in verified:
        every.append((number, alignment))
        if number not in releases and (kinship := kin.of_alignment(number, alignment)) and kinship.kind.is_duplicate:
            releases[number] = alignment
            if len(earlier := elders & releases.keys()) == MOST_RELEASES:
                return [(number, releases[number]) for number in sorted(earlier)]
    surplus = set(sorted(releases, key=lambda number: number not in elders)[MOST_RELEASES:])
    return [(number, alignment) for number, alignment in every if number not in surplus]
