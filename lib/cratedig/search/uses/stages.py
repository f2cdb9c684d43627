"""The record nominates the songs, and each song is then verified as a query against the record.

So a row has the score and the times that `samples` gives the pair, and no song competes with another for the record.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cratedig.match.copies.relationship import Kind, Relationship, judge
from cratedig.match.reuse.effort import Effort
from cratedig.match.reuse.nominate.nominee import MOST_CLEAR
from cratedig.search.pipeline import Mover, Rows, with_audio_checks
from cratedig.search.plan import Row, SearchPlan
from cratedig.search.releases import RELEASE
from cratedig.search.same_recording import relationship_evidence, stored_recording
from cratedig.search.stages.decide import DECIDED, decide
from cratedig.search.stages.nominate import NOMINEES, keep_best, nominate
from cratedig.search.stages.prepare import Prepared, prepare
from cratedig.search.stages.trace import may_match
from cratedig.search.stages.verify import CANDIDATES, verify
from cratedig.search.targets import LooseRecordings, Target
from cratedig.search.uses.record import TAGS, Record, as_query, stored_loose

WIDER = 5  # chosen: times the usual nominees, since the index holds no song's background to nominate it by
JUDGED_NOMINEES = 3  # chosen: copies are the strongest nominees, so after so many others in a row none is left
MOST_ROUNDS = 10  # chosen: each sets aside up to MOST_CLEAR copies in a shard


def find_users(plan: SearchPlan, record: Record, mover: Mover[Rows]) -> Rows:
    """Rows of DECIDED, with a song as the `query` and the record as the `track`.

    The mover's query is the excerpt. The tags are the song's, and `relationship` is with the whole record.
    """
    plan = replace(plan, effort=_wider(plan.effort))
    nominees = mover.in_every_shard(partial(prepare, plan), partial(_nominate, plan, record), NOMINEES)
    shortlist = mover.by("query", nominees, partial(keep_best, plan), NOMINEES)
    songs = mover.in_their_shards(shortlist, partial(prepare, plan), partial(_verify, plan, record), CANDIDATES)
    if plan.check_audio:
        songs = with_audio_checks(plan, mover, songs)
    return mover.each(songs, partial(decide, plan), DECIDED)


def _wider(effort: Effort) -> Effort:
    frames = effort.frames and replace(effort.frames, kept=WIDER * effort.frames.kept)
    return replace(effort, frames=frames)


def _nominate(plan: SearchPlan, record: Record, prepared: Prepared, target: Target) -> Iterator[Row]:
    """The record and its copies take every budget, so the shard is searched again without them."""
    wanted = target.wanted.copy()
    for _ in range(MOST_ROUNDS):
        rows = list(nominate(plan, prepared, target._replace(wanted=wanted)))
        if not (copies := _copies_among(record, target, rows)):
            break
        wanted[copies] = False
        yield from (row | {"nominator": RELEASE} for row in rows if row["recording"] in copies)
    yield from (row for row in rows if wanted[row["recording"]])


def _copies_among(record: Record, target: Target, nominees: Sequence[Row]) -> list[int]:
    clear = (row["recording"] for row in sorted(nominees, key=lambda row: -row["strength"]) if row["strength"] >= 1)
    copies, others = [], 0
    for number in list(dict.fromkeys(clear))[:MOST_CLEAR]:
        if _is_copy(_relationship(record, target, number)):
            copies.append(number)
            others = 0
        elif (others := others + 1) == JUDGED_NOMINEES:
            break
    return copies


def _verify(plan: SearchPlan, record: Record, _: Prepared, target: Target, nominees: list[Row]) -> Iterator[Row]:
    excerpt = LooseRecordings([record.excerpt], plan.fingerprint).target()
    for number in sorted({row["recording"] for row in nominees}):
        files = target.recordings.tracks_of[number]
        song = prepare(plan, as_query(stored_loose(target.recordings, number, files[0]["uri"])))
        everywhere = [
            {"recording": 0, "view": 0, "section": at, "spare": False} for at in range(song.views[0].sections)
        ]
        rows = verify(plan, song, excerpt, everywhere)
        if not (hopeful := [row for row in rows if may_match(plan, row["evidence"], row["query_seconds"])]):
            continue
        relationship = _relationship(record, target, number)
        meaning = {"relationship": relationship_evidence(relationship) if relationship else None}
        for file in files:
            for place, row in enumerate(hopeful):
                named = {"query": file["uri"], "place": repr((file["uri"], place))}
                yield _in_record(row, record) | meaning | named | {name: file[name] for name in TAGS}


def _relationship(record: Record, target: Target, number: int) -> Relationship | None:
    target.recordings.fetch_peaks([number])
    relationship = judge(stored_recording(target.recordings, number), record.heard)
    return relationship if relationship and relationship.kind is not Kind.OVERLAP else None


def _is_copy(relationship: Relationship | None) -> bool:
    """A cut from the record is a copy too."""
    return bool(relationship and (relationship.kind.is_duplicate or relationship.kind is Kind.TRACK_CONTAINS))


def _in_record(row: Row, record: Record) -> Row:
    """With the excerpt's times as the record's."""

    def moved(seconds: Sequence[float]) -> list[float]:
        return [round(at, 2) for at in np.clip(np.add(seconds, record.offset), record.start, record.end).tolist()]

    (start, end), length = moved([row["track_start"], row["track_end"]]), {"track_seconds": record.whole.seconds}
    use = row["use"] | {name: moved(row["use"][name]) for name in ("track_starts", "track_ends")} | length
    return row | length | {"track_start": start, "track_end": end, "use": use, "hits": b""}
