"""From the songs' decided rows to the answer: the users first, and then the record's copies."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import pyarrow as pa

from cratedig.index.progress import Progress
from cratedig.index.snapshot import Shard
from cratedig.match.reuse.nominate.nominee import MOST_CLEAR
from cratedig.results import RESULT_SCHEMA
from cratedig.search.handle import Index
from cratedig.search.in_process import InProcess
from cratedig.search.plan import Row, SearchPlan
from cratedig.search.scope import whole_shard
from cratedig.search.stages.audio_checks import report_failures
from cratedig.search.targets import Target
from cratedig.search.usage import with_usage
from cratedig.search.uses.record import TAGS, Record, as_query
from cratedig.search.uses.stages import find_users

COPY = "duplicate"
OLDER_NOTE = "older than the record, so it may be the source"
# The result table, and then whose song it is. As everywhere, `artist`, `title` and `year` are the track's.
USES_SCHEMA = pa.schema([*RESULT_SCHEMA, *(RESULT_SCHEMA.field(name).with_name(f"query_{name}") for name in TAGS)])


@dataclass(frozen=True)
class Answer:
    record: Record
    rows: list[Row]  # with the columns of USES_SCHEMA, `use` and `query_seconds`

    @property
    def table(self) -> pa.Table:
        return pa.Table.from_pylist(self.rows, schema=USES_SCHEMA)

    def songs(self, *, copies: bool) -> int:
        return len({row["query"] for row in self.rows if (row["relation"] == COPY) == copies})


def users_here(index: Index, plan: SearchPlan, record: Record, progress: Progress) -> list[Row]:
    """The rows of `find_users`, without Spark."""

    def target(shard: Shard) -> Target:
        return whole_shard(index._warm_shards.reader(shard))

    shards = {shard.name: partial(target, shard) for shard in index.snapshot.catalog.shards}
    return find_users(plan, record, InProcess([as_query(record.excerpt)], shards, progress))


def answer_of(record: Record, decided: Sequence[Row], progress: Progress) -> Answer:
    """Ranked by the seconds used. The record's own track is left out, and lends it the tags that the index has."""
    report_failures(len({row["query"] for row in decided if row.get("failed")}), progress)
    songs = defaultdict(list)
    for row in decided:
        if row["match"]:
            songs[row["query"]].append(row)
    if itself := songs.pop(record.whole.uri, None):
        record = replace(record, tags={name: itself[0][name] or record.tags[name] for name in TAGS})
    years = [rows[0]["year"] for rows in songs.values() if _is_copy(rows[0])]
    earliest = min(filter(None, [record.tags["year"], *years]), default=None)
    described = [[_described(row, record, earliest) for row in with_usage(rows)] for rows in songs.values()]
    described.sort(key=lambda rows: (rows[0]["relation"] == COPY, -rows[0]["seconds_used"], rows[0]["query"]))
    ranked = (
        row | {"rank": rank}
        for rank, rows in enumerate(described, 1)
        for row in sorted(rows, key=lambda row: row["query_start"])
    )
    answer = Answer(record, list(ranked))
    if answer.songs(copies=False) >= MOST_CLEAR:
        progress.warn(
            f"a search keeps about {MOST_CLEAR} songs, and there may be more: `network --sources` finds them all"
        )
    return answer


def _is_copy(row: Row) -> bool:
    return bool(row["relationship"]) and row["relationship"][0]["container"] != "query"


def _described(row: Row, record: Record, record_year: int | None) -> Row:
    age = row["year"] - record_year if row["year"] and record_year else 0
    if row["relationship"]:
        relation, remark = COPY if _is_copy(row) else "contains", row["relationship"][0]["note"]
    else:
        relation, remark = "samples" if age > 0 else "undirected", OLDER_NOTE if age < 0 else None
    note = "; ".join(filter(None, (row["note"], remark))) or None
    song = {f"query_{name}": row[name] for name in TAGS}
    return row | song | record.tags | {"relation": relation, "note": note, "count": len(row["occurrences"])}
