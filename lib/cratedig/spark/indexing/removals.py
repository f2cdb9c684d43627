"""Which tracks a run drops or follows to a new path, and when it would drop too many."""

import functools
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass

import pyarrow as pa
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from cratedig.errors import CratedigError
from cratedig.spark.caching import cached
from cratedig.spark.indexing import changes
from cratedig.spark.indexing.unlisted import looked_for
from cratedig.spark.listing import within
from cratedig.storage.uris import common_beginning
from cratedig.storage.whereabouts import ABSENT

# A run may lose this many tracks, or this share of those that it can reach under its sources, without being asked.
FEW_TRACKS, MOST_SHARE = 25, 0.5
MOST_FOLDERS = 5
GO_AHEAD = "give --allow-mass-removal to go ahead"
# mv and rename keep a file's size and version, and a copy of the same recording elsewhere seldom has both.
SAME_FILE = ["digest", "size", "version"]
MOVED = "moved"
# Only a track that has moved has a `new_uri`.
LEAVING = pa.schema({"shard": pa.string(), "uri": pa.string(), "new_uri": pa.string()})


@dataclass(frozen=True)
class Consent:
    """What the user lets a run drop."""

    gone: bool = False  # tracks under the sources whose files are gone
    relocated: bool = False  # tracks outside them whose files are gone, and whose recordings are under them
    many: bool = False


@dataclass
class Removals:
    leaving: DataFrame | None = None  # of LEAVING
    removed: int = 0
    moved: int = 0
    missing: int = 0  # gone, and kept
    relocated: int = 0  # as in Consent, and kept
    relocated_folders: str = ""


def plan_removals(
    compared: changes.Comparison, decoded: DataFrame | None, consent: Consent, caches: ExitStack
) -> Removals:
    """Raises rather than drop what looks like the contents of an unmounted disk."""
    states, state = compared.states, F.col("state")
    if not any(states[kind] for kind in (changes.GONE, changes.ELSEWHERE, changes.CHANGED, changes.LINKED_TRACK)):
        return Removals()
    columns = "uri", *SAME_FILE, "state", "shard"
    files = compared.files.select(*columns)
    usable = decoded.where(F.col("reason").isNull()).select(*columns) if decoded else files.limit(0)
    staying = files.where(state.isin(changes.UNCHANGED, changes.INCOMPLETE)).union(usable)
    candidates = [files.where(state.isin(changes.GONE, changes.LINKED_TRACK))]
    if decoded and states[changes.CHANGED]:  # into something unusable
        candidates.append(decoded.where(F.col("reason").isNotNull() & (state == changes.CHANGED)).select(*columns))
    if states[changes.ELSEWHERE]:
        twins = files.where(state == changes.ELSEWHERE).join(staying.select("digest"), "digest", "left_semi")
        candidates.append(looked_for(twins).where(F.col("whereabouts") == ABSENT).select(*columns))
    every = functools.reduce(lambda one, other: one.union(other), candidates)
    fates = caches.enter_context(cached(_fates(every, usable.where(state == changes.NEW))))

    totals = fates.groupBy("fate").agg(F.count("*").alias("tracks"), F.count_if("lost").alias("lost")).collect()
    counts = Counter({row.fate: row.tracks for row in totals})
    dropped = [changes.CHANGED, changes.LINKED_TRACK]
    dropped += [changes.GONE] * consent.gone + [changes.ELSEWHERE] * consent.relocated
    if not consent.many:
        if consent.gone and counts[changes.GONE]:
            _refuse_emptied_source(compared, fates.where(F.col("fate") == changes.GONE), staying)
        lost = sum(row.lost for row in totals if row.fate in dropped)
        _refuse_majority(compared, fates.where(F.col("lost") & F.col("fate").isin(dropped)), lost)
    outcome = Removals(removed=sum(counts[fate] for fate in dropped), moved=counts[MOVED])
    if outcome.removed or outcome.moved:
        outcome.leaving = fates.where(F.col("fate").isin(MOVED, *dropped)).select(*LEAVING.names)
    outcome.missing = 0 if consent.gone else counts[changes.GONE]
    if counts[changes.ELSEWHERE] and not consent.relocated:
        outcome.relocated = counts[changes.ELSEWHERE]
        outcome.relocated_folders = _folders(fates.where(F.col("fate") == changes.ELSEWHERE))
    return outcome


def _fates(candidates: DataFrame, arrivals: DataFrame) -> DataFrame:
    """Each one's `fate`, which is MOVED or its state, and whether dropping it would leave it `lost`.

    Old and new files are paired off one to one, so that one new copy does not stand in for many that are gone.
    """

    def turn(keys: list[str], *order: Column) -> Column:
        return F.row_number().over(Window.partitionBy(*keys).orderBy(*order, "uri"))

    state, name = F.col("state"), F.substring_index("uri", "/", -1)
    absent = state.isin(changes.GONE, changes.ELSEWHERE)
    new = arrivals.select(*SAME_FILE, turn(SAME_FILE, name).alias("turn"), F.col("uri").alias("new_uri"))
    old = candidates.withColumn("turn", F.when(absent, turn(SAME_FILE, ~absent, state != changes.GONE, name)))
    copies = arrivals.groupBy("digest").agg(F.count("*").alias("copies"))
    paired = old.join(new, [*SAME_FILE, "turn"], "left").join(copies, "digest", "left")
    moved = F.col("new_uri").isNotNull()
    renamed = turn(["digest"], ~moved, state != changes.GONE) <= F.coalesce("copies", F.lit(0))
    lost = (state == changes.CHANGED) | ((state == changes.GONE) & ~renamed)
    return paired.select(
        "uri", "shard", "new_uri", F.when(moved, MOVED).otherwise(state).alias("fate"), lost.alias("lost")
    )


def _refuse_emptied_source(compared: changes.Comparison, gone: DataFrame, staying: DataFrame) -> None:
    scopes = compared.notes.scopes
    sources = sorted({scope.source for scope in scopes})
    inside = [F.count_if(within(scope for scope in scopes if scope.source == source)) for source in sources]
    for source, lost, left in zip(
        sources, gone.agg(*inside).collect()[0], staying.agg(*inside).collect()[0], strict=True
    ):
        if lost and not left:
            raise CratedigError(
                f"{source} holds no usable music, so --prune would drop {lost:,} tracks. Nothing was changed: "
                f"check that its storage is mounted, or {GO_AHEAD}"
            )


def _refuse_majority(compared: changes.Comparison, lost_tracks: DataFrame, lost: int) -> None:
    reachable = sum(
        compared.states[state] for state in (changes.UNCHANGED, changes.CHANGED, changes.INCOMPLETE, changes.GONE)
    )
    if lost > max(FEW_TRACKS, MOST_SHARE * reachable):
        raise CratedigError(
            f"this run would drop {lost:,} of the {reachable:,} tracks that it can reach, whose files are gone or "
            f"unusable, from {_folders(lost_tracks)}. Nothing was changed: check that their storage is mounted, "
            f"or {GO_AHEAD}"
        )


def _folders(tracks: DataFrame) -> str:
    """The folder that holds all the tracks, and those in it that hold the most."""
    first, last = tracks.agg(F.min("uri"), F.max("uri")).collect()[0]
    top = common_beginning(first, last).rpartition("/")[0]
    folder = F.substring_index(F.regexp_replace("uri", r"/[^/]*\z", ""), "/", top.count("/") + 2).alias("folder")
    counted = tracks.groupBy(folder).agg(F.count("*").alias("tracks"))
    largest = counted.orderBy(F.desc("tracks"), "folder").limit(MOST_FOLDERS + 1).collect()
    if len(largest) == 1:
        return largest[0].folder
    named = ", ".join(f"{row.tracks:,} in {row.folder}" for row in largest[:MOST_FOLDERS])
    return f"{top or '/'} ({named}{', …' if len(largest) > MOST_FOLDERS else ''})"
