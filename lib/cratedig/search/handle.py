"""An open index as users hold it, and what every search of it starts with."""

import os
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from cratedig import storage
from cratedig.errors import CratedigError, DamagedIndexError, UsageError
from cratedig.index.opened import OpenIndex
from cratedig.index.progress import Progress
from cratedig.index.snapshot import (
    Network,
    check_parameters,
    latest_snapshot,
    require_snapshot,
)
from cratedig.match.reuse.decide.weights import CLIP_WEIGHTS, SAMPLE_WEIGHTS
from cratedig.match.reuse.question import Question
from cratedig.results import Match, result_table
from cratedig.search.identities import Labelling, with_identities
from cratedig.search.request import Request
from cratedig.settings import FingerprintSettings, Settings
from cratedig.storage import ObjectInfo
from cratedig.storage.sources import list_audio, no_music

if TYPE_CHECKING:
    from cratedig.index.shard_cache import ShardCache
    from cratedig.search.plan import SearchPlan

Result = TypeVar("Result")
Location = str | os.PathLike[str]
Sources = Location | Sequence[Location]


@dataclass(frozen=True)
class Index(OpenIndex):
    """An index as it was when it was opened. Open it again to see later changes. Threads may share it."""

    def identify(self, queries: Sources, *, candidates: int = 0, metadata: Location | None = None) -> list[Match]:
        """The tracks that play in each clip, mix or broadcast. A query with no result has one row with no `track`."""
        return self._search(queries, Request.to_identify(candidates), metadata)

    def samples(
        self,
        queries: Sources,
        *,
        effort: str = "normal",
        candidates: int = 0,
        check_audio: bool = False,
        sources: Sources = (),
        metadata: Location | None = None,
    ) -> list[Match]:
        """The tracks that each song samples. A query with no result has one row with no `track`.

        `sources` are those of `--sources`. They narrow the search, and leave the threshold as it is.
        """
        return self._search(
            queries, Request.for_samples(effort, candidates, check_audio, source_list(sources)), metadata
        )

    def _search(self, queries: Sources, request: Request, metadata: Location | None) -> list[Match]:
        with storage.using(self.settings.storage):
            labelling = Labelling.of(metadata)
            if not (objects := list(list_audio(source_list(queries)))):
                raise no_music(source_list(queries))
            found = result_table(search_here(self, objects, request, Progress()))
            labelled = outliving_vacuum(self, lambda index: with_identities(index, found, labelling))
            return [Match(**row) for row in labelled.to_pylist()]

    @property
    def _warm_shards(self) -> "ShardCache":
        from cratedig.index.shard_cache import ShardCache  # numba is slow to import, and `info` does without it

        return vars(self).setdefault("_cache", ShardCache(self.uri, self.settings.search.cache_mb))


def open_index(uri: Location, *, settings: Settings | None = None) -> Index:
    """The index in a folder or under an s3:// prefix."""
    root, settings = storage.normalize(os.fspath(uri)), settings or Settings()
    with storage.using(settings.storage):
        snapshot = require_snapshot(root)
    check_parameters(root, snapshot.catalog, settings)
    return Index(root, snapshot, settings)


def source_list(sources: Sources) -> list[str]:
    return [os.fspath(sources)] if isinstance(sources, str | os.PathLike) else [os.fspath(one) for one in sources]


def require_network(index: Index) -> Network:
    if not index.snapshot.network:
        raise CratedigError(f"{index.uri} has no network yet: run `cratedig network --index {shlex.quote(index.uri)}`")
    return index.snapshot.network


def outliving_vacuum(index: Index, read: Callable[[Index], Result]) -> Result:
    """Vacuum may delete files of the snapshot that is open. `read` then starts again on the index as it is now."""
    try:
        return read(index)
    except DamagedIndexError:
        latest = latest_snapshot(index.uri)
        if not latest or latest.number <= index.snapshot.number:
            raise
    return outliving_vacuum(Index(index.uri, latest, index.settings), read)


def say_what_is_lacking(index: Index, question: Question, progress: Progress) -> None:
    if question.by_frames and (lacking := index.snapshot.tracks_without_frames):
        progress.warn(
            f"{index.uri} has no frames for {lacking:,} of its tracks, so fewer samples of those are found: "
            "the next `cratedig index` run adds them where the audio is still there"
        )


def check_candidates(candidates: int) -> None:
    if candidates < 0:
        raise UsageError(f"candidates cannot be {candidates}")


def plan_search(index: Index, request: Request) -> "SearchPlan":
    hours = max(index.snapshot.hours, index.settings.search.catalog_hours)
    return plan_for(request, index.snapshot.catalog.fingerprint, index.settings, hours)


def plan_for(request: Request, fingerprint: FingerprintSettings, settings: Settings, hours: float) -> "SearchPlan":
    from cratedig.search.plan import SearchPlan

    check_candidates(request.candidates)
    return SearchPlan(
        request.question,
        request.effort,
        SAMPLE_WEIGHTS if request.question.of_sources else CLIP_WEIGHTS,
        fingerprint,
        settings.limits,
        hours,
        settings.search.false_alarm_rate,
        request.candidates,
        request.check_audio,
    )


def search_here(index: Index, objects: Sequence[ObjectInfo], request: Request, progress: Progress) -> list[Match]:
    """The result rows, by query, without Spark."""
    from cratedig.index.upkeep import map_here
    from cratedig.search.in_process import search_in_process
    from cratedig.search.scope import scope_of

    def search(index: Index) -> list[Match]:
        plan, scope = plan_search(index, request), scope_of(index, request.sources, map_here, progress)
        return search_in_process(index.snapshot, scope, index._warm_shards, objects, plan, progress)

    say_what_is_lacking(index, request.question, progress)
    return outliving_vacuum(index, search)
