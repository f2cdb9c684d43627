"""The pairs under review, a page at a time."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import pyarrow as pa

from cratedig.index.network_schema import USED
from cratedig.index.verdicts import Entry, History, PairKey, Side, side_of, verdict_for
from cratedig.results import PASSAGE_SCHEMA, RESULT_SCHEMA
from cratedig.review.disputes import dissent
from cratedig.review.filters import Filter, condition
from cratedig.review.scratch import Row, Scratch

PAGE_PAIRS = 50
MOST_PASSAGES = 20  # of one pair, the best first
SHOWN_OF_PASSAGE = tuple(dict.fromkeys([*PASSAGE_SCHEMA.names, "threshold", "chance", "audio", *USED]))
STANDING = pa.schema(
    {"query_side": pa.string(), "track_side": pa.string(), "verdict": pa.string(), "disputed": pa.bool_()}
)
# `found_query` and `found_track` are as the rows spell them, and `query` and `track` as the files are called now.
DESCRIBED = """
SELECT rows.query AS found_query, rows.track AS found_track, rows.score, rows.threshold, rows.match, rows.relation,
    coalesce(q.uri, rows.query) AS query, q.digest AS query_digest,
    coalesce(t.uri, rows.track) AS track, t.digest AS track_digest,
    coalesce(q.digest::VARCHAR, rows.query) AS query_side, coalesce(t.digest::VARCHAR, rows.track) AS track_side,
    q.artist AS query_artist, q.title AS query_title, q.year AS query_year,
    t.artist AS track_artist, t.title AS track_title, t.year AS track_year,
    coalesce(q.id, rows.query_id) AS query_id, coalesce(t.id, rows.id) AS track_id,
    coalesce(q.isrc, rows.query_isrc) AS query_isrc, coalesce(t.isrc, rows.isrc) AS track_isrc,
    coalesce(q.owner, rows.query_owner) AS query_owner, coalesce(t.owner, rows.owner) AS track_owner
FROM (
    SELECT query, track, max(score) AS score, min(threshold) AS threshold, bool_or(match) AS match,
        max(id) AS id, max(isrc) AS isrc, max(owner) AS owner,
        max(query_id) AS query_id, max(query_isrc) AS query_isrc, max(query_owner) AS query_owner,
        CASE WHEN bool_or(relation = 'samples') THEN 'samples' ELSE coalesce(max(relation), 'samples') END AS relation
    FROM {rows} GROUP BY query, track
) rows
LEFT JOIN files q ON q.name = rows.query LEFT JOIN files t ON t.name = rows.track
WHERE NOT $indexed_only OR (q.digest IS NOT NULL AND t.digest IS NOT NULL)
"""
# Each is ascending, and the name breaks ties. Doubt lies at the threshold, or at the weakest match if rows give none.
ORDERS = {
    "doubt": "coalesce(abs(score - coalesce(threshold, {threshold})), 'inf'::DOUBLE)",
    "score": "coalesce(-score, 'inf'::DOUBLE)",
    "name": "0",
}
RULED = "pairs LEFT JOIN standing USING (query_side, track_side)"


@dataclass(frozen=True)
class Tally:
    """Numbers of pairs."""

    verdicts: dict[str, int]  # "none" stands for no verdict
    disputed: int
    candidates: int


def sides_of(pair: Row) -> tuple[Side, Side]:
    return side_of(pair["query"], pair["query_digest"]), side_of(pair["track"], pair["track_digest"])


class Pairs:
    """A pair's `id` holds as long as this object does. The scratch database must have the TrackTables."""

    def __init__(self, scratch: Scratch, rows: Iterable[pa.Table], *, indexed_only: bool) -> None:
        self._scratch = scratch
        scratch.create("passages", RESULT_SCHEMA, rows)
        scratch.create("standing", STANDING, [])
        scratch.run(
            f"CREATE TABLE pairs AS SELECT row_number() OVER () AS id, false AS kept, * "
            f"FROM ({DESCRIBED.format(rows='passages')})",
            indexed_only=indexed_only,
        )
        self._threshold = float(
            scratch.run("SELECT coalesce(min(score) FILTER (match), max(score), 0) AS least FROM pairs")[0]["least"]
        )

    def add_missed(self, rulings: Sequence[Entry], names: Sequence[tuple[str, str]]) -> None:
        """Add the pairs of indexed recordings that have a verdict and no row, so that it can still be changed."""
        rows = [
            {"query": query, "track": track, "match": True, "relation": entry.relation, **passage}
            for entry, (query, track) in zip(rulings, names, strict=True)
            for passage in entry.passages
        ]
        self._scratch.create("heard", RESULT_SCHEMA, [pa.Table.from_pylist(rows, RESULT_SCHEMA)])
        self._scratch.run(
            f"""INSERT INTO pairs SELECT (SELECT count(*) FROM pairs) + row_number() OVER (), true, *
            FROM ({DESCRIBED.format(rows="heard")}) ruled
            ANTI JOIN pairs ON least(pairs.query_side, pairs.track_side) = least(ruled.query_side, ruled.track_side)
                AND greatest(pairs.query_side, pairs.track_side) = greatest(ruled.query_side, ruled.track_side)""",
            indexed_only=True,
        )
        self._scratch.run(
            "INSERT INTO passages FROM heard SEMI JOIN pairs ON kept AND found_query = heard.query "
            "AND found_track = heard.track"
        )

    def mark(self, histories: Mapping[PairKey, History]) -> None:
        """Let the filters see these pairs' verdicts in place of their earlier ones."""
        rows = [
            {
                "query_side": str(query),
                "track_side": str(next(iter(key - {query}), query)),
                "verdict": history.ruling and verdict_for(history.ruling, query),
                "disputed": bool(dissent(history)),
            }
            for key, history in histories.items()
            for query in key
        ]
        self._scratch.create("marks", STANDING, [pa.Table.from_pylist(rows, STANDING)])
        self._scratch.run(
            """DELETE FROM standing USING marks
            WHERE standing.query_side = marks.query_side AND standing.track_side = marks.track_side;
            INSERT INTO standing FROM marks WHERE verdict IS NOT NULL"""
        )

    def page(self, wanted: Filter) -> list[Row]:
        """It goes on from a pair and not from a count, since verdicts take pairs out of a filter meanwhile."""
        where, parameters = condition(wanted)
        place = f"{ORDERS[wanted.order].format(threshold=self._threshold)}::DOUBLE, found_query, found_track"
        if wanted.after is not None:
            where += f" AND ({place}) > (SELECT ({place}) FROM pairs WHERE id = $after)"
            parameters["after"] = wanted.after
        return self._scratch.run(
            f"SELECT pairs.* FROM {RULED} WHERE {where} ORDER BY {place} LIMIT {PAGE_PAIRS}", **parameters
        )

    def count(self, wanted: Filter) -> Row:
        """The `count` of pairs that fit, and how many of those are `candidates`."""
        where, parameters = condition(wanted)
        counts = "count(*) AS count, count(*) FILTER (NOT match) AS candidates"
        return self._scratch.run(f"SELECT {counts} FROM {RULED} WHERE {where}", **parameters)[0]

    def tally(self) -> Tally:
        rows = self._scratch.run(
            f"""SELECT coalesce(verdict, 'none') AS verdict, count(*) AS pairs,
                count(*) FILTER (disputed) AS disputed, count(*) FILTER (NOT match) AS candidates
            FROM {RULED} GROUP BY 1"""
        )
        return Tally(
            verdicts={row["verdict"]: row["pairs"] for row in rows},
            disputed=sum(row["disputed"] for row in rows),
            candidates=sum(row["candidates"] for row in rows),
        )

    def relations(self) -> list[str]:
        return [row["relation"] for row in self._scratch.run("SELECT DISTINCT relation FROM pairs ORDER BY 1")]

    def get(self, pair_id: int) -> Row | None:
        return next(iter(self._scratch.run("FROM pairs WHERE id = try_cast($id AS BIGINT)", id=str(pair_id))), None)

    def passages(self, pair_ids: Iterable[int]) -> dict[int, list[Row]]:
        wanted = pa.table({"id": pa.array(pair_ids, pa.int64())})
        self._scratch.create("wanted", wanted.schema, [wanted])
        found: dict[int, list[Row]] = {}
        for row in self._scratch.run(
            f"""SELECT pairs.id, {", ".join(f'passages."{name}"' for name in SHOWN_OF_PASSAGE)}
            FROM pairs JOIN wanted USING (id)
            JOIN passages ON found_query = passages.query AND found_track = passages.track
            ORDER BY passages.score DESC, query_start"""
        ):
            found.setdefault(row.pop("id"), []).append(row)
        return {pair_id: passages[:MOST_PASSAGES] for pair_id, passages in found.items()}
