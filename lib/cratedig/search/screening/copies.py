"""The stages that find copies: nominate in every shard, keep the best, and judge each pair."""

import math
from collections.abc import Iterator
from operator import itemgetter

import numpy as np

from cratedig.index.songs import tags_at
from cratedig.match.copies.relationship import Kind, Relationship, judge
from cratedig.match.reuse.nominate.nominee import best_of
from cratedig.search.plan import Row
from cratedig.search.same_recording import heard_query, relationship_rows, stored_recording
from cratedig.search.screening.copy_votes import copy_spots, copy_votes
from cratedig.search.screening.rows import ALTERED_COPY, COPY, SCREEN_SCHEMA
from cratedig.search.stages.prepare import Prepared
from cratedig.search.targets import Target
from cratedig.search.usage import stretch_use, with_usage

NOMINATOR = "copies"  # in rows of NOMINEES
COPIES = SCREEN_SCHEMA  # with a row for each stretch that a pair shares
CLEAR_SUPPORT = 10.0  # of `copy_votes`; measured: unrelated released songs stay under this
LEAST_SUPPORT = 3.5  # fitted to released songs that were slowed with reverb
FULL_SUPPORT_SECONDS = 10.0  # a shorter delivery has fewer votes to give, and needs fewer; chosen
DOUBTFUL_NOMINEES = 2  # that are judged besides the clear ones; chosen
# A delivery that holds a whole track is a copy of it if the track is this long or this much of it, else it samples it.
HELD_SECONDS = 60.0  # chosen: longer than a break or a jingle
HELD_SHARE = 0.5  # chosen


def nominate_copies(prepared: Prepared, target: Target) -> Iterator[Row]:
    query = prepared.views[0]
    support = copy_votes(copy_spots(query.peaks, query.seconds), target.recordings)
    least = LEAST_SUPPORT * math.sqrt(min(1.0, query.seconds / FULL_SUPPORT_SECONDS))
    rows = []
    for number in np.flatnonzero(target.wanted & (support >= least)).tolist():
        tracks = target.recordings.tracks_of[number]
        year = min((track["year"] for track in tracks if track["year"]), default=None)
        named = {"query": prepared.name, "shard": target.name, "recording": number, "digest": tracks[0]["digest"]}
        rows.append(named | {"year": year, "nominator": NOMINATOR, "strength": float(support[number]) / CLEAR_SUPPORT})
    return keep_likeliest(rows)


def keep_likeliest(nominees: list[Row]) -> Iterator[Row]:
    """Of one query's nominees for being copied. It serves for one shard, and then for all of them."""
    nominees = [row for row in nominees if row["nominator"] == NOMINATOR]
    strength, name, year = map(itemgetter, ("strength", "digest", "year"))
    return iter(best_of(nominees, DOUBTFUL_NOMINEES, strength=strength, name=name, year=year))


def judge_copies(prepared: Prepared, target: Target, nominees: list[Row]) -> Iterator[Row]:
    query, numbers = heard_query(prepared), sorted(row["recording"] for row in nominees)
    target.recordings.fetch_peaks(numbers)
    for number in numbers:
        track = stored_recording(target.recordings, number)
        if not (relationship := judge(query, track)) or not (decision := decision_of(relationship, query.seconds)):
            continue
        pair: Row = {"query": prepared.name, "query_seconds": query.seconds, "decision": decision, "match": True}
        pair |= {"score": round(relationship.overlap, 4), "in_batch": False}
        pair |= {"relation": "duplicate" if relationship.kind.is_duplicate else None}
        stretches: list[Row] = [
            pair | row | {"use": stretch_use(row, track.seconds)} for row in relationship_rows(relationship, 2)
        ]
        for file in target.recordings.tracks_of[number]:
            yield from with_usage(
                [
                    row | {"track": file["uri"]} | tags_at(file, row["track_start"], row["track_end"])
                    for row in stretches
                ]
            )


def decision_of(relationship: Relationship, query_seconds: float) -> str | None:
    """None where the two share only a passage, which is for the search for samples to find."""
    if relationship.is_plain_copy:
        return COPY
    if relationship.kind is Kind.QUERY_CONTAINS:
        return ALTERED_COPY if relationship.shared_seconds >= min(HELD_SECONDS, HELD_SHARE * query_seconds) else None
    return ALTERED_COPY if relationship.kind.is_duplicate or relationship.kind is Kind.TRACK_CONTAINS else None
