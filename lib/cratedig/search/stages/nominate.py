"""Nominate: each shard names the recordings that deserve a close look, and each query keeps the best of them all."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator
from operator import itemgetter

import numpy as np
import pyarrow as pa

from cratedig.index.shard_reader import ShardReader
from cratedig.match.reuse.effort import grown, shortlist_growth
from cratedig.match.reuse.nominate.by_frames import nominate_by_frames
from cratedig.match.reuse.nominate.by_peaks import nominate_by_peaks
from cratedig.match.reuse.nominate.nominee import Nominee, best_of
from cratedig.match.reuse.prepare.query import Query
from cratedig.search import quick_lookup
from cratedig.search.plan import Row, SearchPlan
from cratedig.search.stages.prepare import Prepared
from cratedig.search.targets import Target

NOMINEES = pa.schema(
    {
        "query": pa.string(),
        "shard": pa.string(),
        "recording": pa.int32(),
        "digest": pa.int64(),
        "year": pa.int32(),
        # Nominees compete with those of the same view and section of the query, and the same nominator.
        "view": pa.int32(),
        "section": pa.int32(),
        "nominator": pa.string(),
        "strength": pa.float64(),
        "kept": pa.int32(),  # the nominator's budget
        "seconds": pa.float64(),  # of the section
        "hours": pa.float64(),  # that the query met in the shard
        "spare": pa.bool_(),  # beyond the budget: it is verified only to fill a list of candidates
    }
)
UNSEEN = -1e9  # the strength of a recording that fills a place which nothing else wants
SPARE_MARGIN = 2  # so many of those that are verified for a list of candidates may turn out to be matches


def nominate(plan: SearchPlan, prepared: Prepared, target: Target) -> Iterator[Row]:
    hours = float(target.recordings.timeline.seconds[target.wanted].sum()) / 3600
    rows = []
    for view, query in enumerate(prepared.views if hours else ()):
        shared = {"query": prepared.name, "shard": target.name, "hours": hours, "view": view, "spare": False}
        for nominator, kept, nominees in _nominators(plan, query, target, hours):
            room = _count(kept, query.seconds / query.sections, hours) + plan.candidates + SPARE_MARGIN
            own = shared | {"nominator": nominator, "kept": kept, "seconds": query.seconds / query.sections}
            for (number, section), strength in _leading(_strengths(plan, query, target, nominees, kept), room):
                tracks = target.recordings.tracks_of[number]
                year = min((track["year"] for track in tracks if track["year"]), default=None)
                named = {"recording": number, "digest": tracks[0]["digest"], "year": year}
                rows.append(own | named | {"section": section, "strength": strength})
    return keep_best(plan, rows)


def keep_best(plan: SearchPlan, nominees: list[Row]) -> Iterator[Row]:
    """Those of one query that are worth verifying. It serves for one shard, and then for all of them."""
    hours = sum({row["shard"]: row["hours"] for row in nominees}.values())
    contests: dict[tuple[int, int, str], list[Row]] = defaultdict(list)
    for row in nominees:
        if not row["spare"]:
            contests[row["view"], row["section"], row["nominator"]].append(row)
    chosen = []
    for rows in contests.values():
        count = _count(rows[0]["kept"], rows[0]["seconds"], hours)
        chosen += best_of(
            rows, count, strength=itemgetter("strength"), name=itemgetter("digest"), year=itemgetter("year")
        )
    yield from chosen
    yield from _spares(plan, nominees, chosen)


def _count(kept: int, seconds: float, hours: float) -> int:
    return round(shortlist_growth(hours) * grown(kept, seconds=seconds))


def _leading(strengths: dict[tuple[int, int], float], room: int) -> Iterator[tuple[tuple[int, int], float]]:
    """In each section the clear ones, the next `room` and their ties. Rows for the rest would only be thrown away."""
    unclear: dict[int, list[float]] = defaultdict(list)
    for (_, section), strength in strengths.items():
        if strength < 1:
            unclear[section].append(strength)
    least = {section: heapq.nlargest(room, some)[-1] for section, some in unclear.items()}
    return ((key, strength) for key, strength in strengths.items() if strength >= least.get(key[1], 1))


def _nominators(
    plan: SearchPlan, query: Query, target: Target, hours: float
) -> Iterator[tuple[str, int, Iterable[Nominee]]]:
    """Each one's name, budget and nominees."""
    effort, recordings = plan.effort, target.recordings
    frames = recordings.frames if len(query.frames.fine) else None
    if plan.quick and isinstance(recordings, ShardReader):
        numbers = quick_lookup.shortlist(query.peaks, recordings, plan.fingerprint)
        yield "quick", 0, [Nominee(number, section, 1.0) for number in numbers for section in range(query.sections)]
    elif join := (effort.join if frames else effort.join_alone or effort.join):
        yield "peaks", join.kept, nominate_by_peaks(query, recordings, target.wanted, join.afforded(plan.catalog_hours))
    if frames and (budget := effort.frames):
        sizes = {"hours": hours, "catalog_hours": plan.catalog_hours}
        yield "frames", budget.kept, nominate_by_frames(query, frames, target.wanted, budget, **sizes)


def _strengths(
    plan: SearchPlan, query: Query, target: Target, nominees: Iterable[Nominee], kept: int
) -> dict[tuple[int, int], float]:
    """By recording and section. In a tiny catalog a song meets every recording, as it would in `explain`."""
    fillers = np.flatnonzero(target.wanted)[: kept + plan.candidates + SPARE_MARGIN if plan.question.of_sources else 0]
    strengths = {(int(number), section): UNSEEN for number in fillers for section in range(query.sections)}
    for number, section, strength in nominees:
        strengths[number, section] = max(strength, strengths.get((number, section), UNSEEN))
    return strengths


def _spares(plan: SearchPlan, nominees: list[Row], chosen: list[Row]) -> Iterator[Row]:
    """The next best, if more candidates were asked for than the budget verifies."""
    known = {row["digest"] for row in chosen}
    lacking = plan.candidates + SPARE_MARGIN - len(known - {row["digest"] for row in chosen if row["strength"] >= 1})
    for row in sorted(nominees, key=lambda row: (-row["strength"], row["digest"])) if plan.candidates else ():
        if lacking > 0 and row["digest"] not in known:
            known.add(row["digest"])
            lacking -= 1
            yield row | {"spare": True}
