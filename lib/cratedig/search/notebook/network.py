"""The stored network under its verdicts, and the lines of descent in it.

Unlike `spark.relations.verdicts`, this leaves the pairs that have no verdict as `network` classified them.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import pyarrow as pa
from scipy.cluster.hierarchy import DisjointSet

from cratedig.index.files import read_parquet
from cratedig.index.progress import Progress
from cratedig.index.schema import completed
from cratedig.index.verdicts import CONFIRMING, KEPT_NOTE, Entry, VerdictLog, histories, loose_files
from cratedig.results import NETWORK_COLUMNS, OUTDATED_NOTE, RESULT_SCHEMA
from cratedig.search.handle import require_network
from cratedig.search.turning import turned_passage

if TYPE_CHECKING:
    from cratedig.search.handle import Index

Row = dict[str, Any]
NETWORK = pa.schema(
    pa.field(name, pa.string()) if name == "verdict" else RESULT_SCHEMA.field(name) for name in NETWORK_COLUMNS
)
LAST_YEAR = 9999  # an undated release is never the earliest
TAGS = ("artist", "title", "year")


class RuledNetwork:
    """`tracks` is the table of `frames.stored_tracks`. A node is the releases of one recording."""

    def __init__(self, index: "Index", tracks: pa.Table) -> None:
        described = tracks.select(["uri", "digest", "songs", *TAGS]).to_pylist()
        self._tracks = {row["uri"]: row for row in sorted(described, key=lambda row: row["year"] or LAST_YEAR)}
        self._digests = {uri: row["digest"] for uri, row in self._tracks.items()}
        self._earliest = {digest: uri for uri, digest in reversed(self._digests.items())}
        found = [row for row in _stored_rows(index) if row["query"] in self._tracks and row["track"] in self._tracks]
        rulings = self._rulings(index)
        self._nodes = self._releases(found, rulings)
        self.rows = self._ranked(list(self._judged(found, rulings)))

    def table(self) -> pa.Table:
        order = [(name, "ascending") for name in ("query", "rank", "query_start")]
        return pa.Table.from_pylist(self.rows, NETWORK).sort_by(order)

    def lineage(self, uris: Iterable[str], *, older: bool) -> dict[str, tuple[int, str]]:
        """The earliest release of each recording that these descend from or lead to, with its generation and via."""
        names = {self._node(uri): uri for uri in reversed(self._tracks)}
        steps = defaultdict(set)
        for user, source in self._uses():
            steps[user if older else source].add(source if older else user)
        seen = frontier = {self._node(uri) for uri in uris}
        found: dict[str, tuple[int, str]] = {}
        generation = 0
        while frontier:
            generation += 1
            reached = {
                node: via for via in sorted(frontier, key=names.__getitem__, reverse=True) for node in steps[via] - seen
            }
            found |= {names[node]: (generation, names[via]) for node, via in reached.items()}
            seen, frontier = seen | reached.keys(), set(reached)
        return found

    def _uses(self) -> Iterator[tuple[int, int]]:
        """The node that samples and the node that is sampled, as the graph counts them."""
        for row in self.rows:
            if row["verdict"] == "reversed":
                yield self._node(row["track"]), self._node(row["query"])
            elif row["relation"] == "samples" and row["verdict"] in (None, *CONFIRMING):
                yield self._node(row["query"]), self._node(row["track"])

    def _node(self, uri: str) -> int:
        return self._nodes[self._digests[uri]]

    def _rulings(self, index: "Index") -> list[Entry]:
        """The standing verdicts on recordings that are in the index, oldest first."""
        entries = VerdictLog(index.uri).entries
        anchors = {uri: self._digests[uri] for uri in loose_files(entries) if uri in self._digests}
        rulings = filter(None, (history.ruling for history in histories(entries, anchors).values()))
        present = (ruling for ruling in rulings if all(side in self._earliest for side in ruling.sides))
        return sorted(present, key=lambda ruling: (ruling.time, ruling.id))

    def _releases(self, found: list[Row], rulings: list[Entry]) -> DisjointSet:
        nodes, ruled = DisjointSet(self._earliest), {frozenset(ruling.sides) for ruling in rulings}
        for row in found:
            ends = self._digests[row["query"]], self._digests[row["track"]]
            if row["relation"] == "duplicate" and frozenset(ends) not in ruled:
                nodes.merge(*ends)
        for ruling in rulings:
            if ruling.ruled_relation == "duplicate" and ruling.verdict in CONFIRMING:
                nodes.merge(*ruling.sides)
        return nodes

    def _ends(self, query: Any, track: Any) -> tuple[int, int]:
        """What a verdict on two digests holds for: their nodes, or two releases within one node."""
        nodes = self._nodes[query], self._nodes[track]
        return (query, track) if nodes[0] == nodes[1] else nodes

    def _judged(self, found: list[Row], rulings: list[Entry]) -> Iterator[Row]:
        standing = {frozenset(self._ends(*ruling.sides)): ruling for ruling in rulings}
        missed = dict(standing)
        for row in found:
            ends = self._ends(self._digests[row["query"]], self._digests[row["track"]])
            missed.pop(frozenset(ends), None)
            ruling = standing.get(frozenset(ends))
            if ruling and ruling.verdict != "rejected":
                is_as_ruled = ends == self._ends(*ruling.sides)
                row = (row if is_as_ruled else turned_passage(row)) | {"relation": ruling.ruled_relation}
            yield row | {"verdict": ruling and ruling.verdict}
        for ruling in missed.values():
            query, track = (self._earliest[side] for side in ruling.sides)
            pair = {"query": query, "track": track, "relation": ruling.ruled_relation, "verdict": ruling.verdict}
            for passage in ruling.passages if ruling.verdict != "rejected" and query != track else ():
                yield passage | pair | {"match": True, "note": _noted(passage.get("note"), KEPT_NOTE)}

    def _ranked(self, rows: list[Row]) -> list[Row]:
        """With each track's rank among those of its query, and today's tags. A song within a track keeps its own."""
        best: dict[str, dict[str, float]] = defaultdict(dict)
        for row in rows:
            score = float("inf") if row["score"] is None else row["score"]  # an exact copy
            best[row["query"]][row["track"]] = max(score, best[row["query"]].get(row["track"], score))
        ranks = {
            (query, track): rank
            for query, scores in best.items()
            for rank, track in enumerate(sorted(sorted(scores), key=scores.__getitem__, reverse=True), 1)
        }
        for row in rows:
            track = self._tracks[row["track"]]
            own = ("year",) if track["songs"] and not row["verdict"] else TAGS
            row |= {name: track[name] for name in own} | {"rank": ranks[row["query"], row["track"]]}
        return rows


def _stored_rows(index: "Index") -> Iterator[Row]:
    stored = require_network(index)
    if stored.edition != index.snapshot.catalog.edition:
        Progress().warn("the index has changed since `cratedig network` ran, so pairs may be missing: run it again")
    for file in stored.relations:
        for row in completed(read_parquet(index.uri, file), RESULT_SCHEMA).to_pylist():
            is_outdated = not stored.is_by_this_matcher and row["score"] is not None
            yield row | {"note": _noted(row["note"], OUTDATED_NOTE)} if is_outdated else row


def _noted(note: str | None, more: str) -> str:
    return note if note and more in note else "; ".join(filter(None, (note, more)))
