"""What may spare a row a second look: one owner on both sides, or a reviewer's verdict."""

import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from cratedig.index.files import read_parquet
from cratedig.index.opened import OpenIndex
from cratedig.index.progress import Progress
from cratedig.index.snapshot import Shard
from cratedig.index.upkeep import Mapper
from cratedig.index.verdicts import Entry, PairKey, Side, VerdictLog, histories, loose_files, verdict_for
from cratedig.search.identities import Labelling, Source

CREDITS = {"described artist": ("query", "artist"), "described title": ("query", "title")}


@dataclass(frozen=True)
class Rulings:
    """The verdicts that stand. They grow with the reviewers' work, and not with the catalog."""

    by_pair: dict[PairKey, Entry]
    digests: dict[str, int]  # of the tracks that they are about

    def verdict(self, delivery: str, digest: int, track: str) -> str | None:
        """A delivery was ruled on under its URI, or by the digest of its audio while that was in the index."""
        theirs = self.digests.get(track, track)
        ours: list[Side] = [delivery, digest]
        ruled = [(entry, side) for side in ours if (entry := self.by_pair.get(frozenset((side, theirs))))]
        return verdict_for(*max(ruled, key=lambda one: one[0].time)) if ruled else None


def read_rulings(index: OpenIndex, mapper: Mapper) -> Rulings:
    if not (entries := VerdictLog(index.uri).entries):
        return Rulings({}, {})
    ruled = {side for entry in entries for side in entry.sides if isinstance(side, int)}
    found = mapper(partial(_digests, index.uri, ruled, loose_files(entries)), index.snapshot.catalog.shards)
    digests = {uri: digest for some in found for uri, digest in some.items()}
    standing = {pair: history.ruling for pair, history in histories(entries, digests).items()}
    return Rulings({pair: entry for pair, entry in standing.items() if entry}, digests)


class WithCredits(Labelling):
    """Also asks for each delivery's artist and title, which `marked` puts in place of those of its tags."""

    def sources(self, present: Collection[str]) -> dict[str, Source]:
        asked = {name: source for name, source in super().sources(present).items() if source not in CREDITS.values()}
        return asked | CREDITS

    def warn_of_empty(self, empty: Iterable[Source], progress: Progress) -> None:
        super().warn_of_empty((source for source in empty if source not in CREDITS.values()), progress)


def marked(rows: pa.Table) -> pa.Table:
    """The finished table, from one that was labelled `WithCredits`."""
    for name, (side, field) in CREDITS.items():
        rows = _with(rows, f"{side}_{field}", pc.coalesce(rows[name], rows[f"{side}_{field}"])).drop_columns(name)
    return with_same_owner(rows)


def with_same_owner(rows: pa.Table) -> pa.Table:
    """Owners are compared whatever their case, spacing and Unicode form."""
    owners = zip(rows["owner"].to_pylist(), rows["query_owner"].to_pylist(), strict=True)
    same = [_plain(one) == _plain(other) if one and other else None for one, other in owners]
    return _with(rows, "same_owner", pa.array(same, pa.bool_()))


def _with(rows: pa.Table, name: str, values: pa.Array) -> pa.Table:
    return rows.set_column(rows.schema.get_field_index(name), name, values)


def _plain(owner: str) -> list[str]:
    return unicodedata.normalize("NFKC", owner).casefold().split()


def _digests(root: str, digests: Collection[int], uris: Collection[str], shard: Shard) -> dict[str, int]:
    tracks = read_parquet(root, shard.tracks, ["uri", "digest", "removed"]).to_pydict()
    rows = zip(tracks["uri"], tracks["digest"], tracks["removed"], strict=True)
    return {uri: digest for uri, digest, removed in rows if not removed and (digest in digests or uri in uris)}
