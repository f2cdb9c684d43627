"""One task of `network`: a block of stored recordings, as queries, against one shard."""

import hashlib
from collections.abc import Iterator

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from cratedig import storage
from cratedig.errors import NotFoundError
from cratedig.features.frames import Frames
from cratedig.index import schema
from cratedig.index.shard_reader import ShardReader, open_shard
from cratedig.index.snapshot import Shard
from cratedig.match.reuse.prepare.query import Query
from cratedig.search.plan import Row, SearchPlan
from cratedig.search.same_recording import relationship_evidence, relationship_of, stored_recording
from cratedig.search.stages.decide import decide
from cratedig.search.stages.nominate import nominate
from cratedig.search.stages.prepare import Prepared
from cratedig.search.stages.verify import compared, passage_row
from cratedig.search.targets import Target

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
    reader = open_shard(root, tracks.shard)
    source = reader if queries.shard.name == tracks.shard.name else ShardReader(root, queries.shard)
    source.fetch_peaks(member.recording for member in queries.members)
    members = {member.recording: member for member in tracks.members}
    numbers, years = np.array(list(members)), np.array([member.year or 0 for member in tracks.members])
    searched, names = (np.array([getattr(one, name) for one in tracks.members]) for name in ("searched", "digest"))
    if source.frames and reader.frames:
        source.frames.fetch(member.recording for member in queries.members)
    for member in queries.members:
        wanted = np.zeros(len(reader.timeline.starts), bool)
        # No song samples a later one, and that pair is met the other way round.
        wanted[numbers] = (searched < member.added) & (years <= (member.year or np.inf)) & (names != member.digest)
        if not wanted.any():
            continue
        heard, target = stored_recording(source, member.recording), Target(tracks.shard.name, reader, wanted)
        frames = source.frames.of(member.recording) if source.frames and reader.frames else Frames.join([])
        prepared = Prepared("", [Query(heard.peaks, frames, heard.seconds, plan.query_ranks, plan.question)])
        releases = []
        for number, _, candidates in compared(plan, prepared, target, list(nominate(plan, prepared, target))):
            pair = {"query": member.digest, "track": members[number].digest, "same_recording": False}
            rows = (
                passage_row(passage, with_hits=True) | {"evidence": evidence, "query_seconds": heard.seconds}
                for passage, evidence in candidates
            )
            if not (matches := [row for row in decide(plan, rows) if row["match"]]):
                continue
            if not (relationship := relationship_of(heard, reader, number, [one.passage for one in candidates])):
                yield from (pair | row for row in matches)
            elif relationship.kind.is_duplicate:
                rows_of_release = [pair | row for row in relationship_evidence(relationship, matches[0]["score"])]
                releases.append((not members[number].precedes(member), number, rows_of_release))
            else:
                yield from (pair | row for row in relationship_evidence(relationship, matches[0]["score"]))
        yield from (row for _, _, some in sorted(releases)[:MOST_RELEASES] for row in some)
