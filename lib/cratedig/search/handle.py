"""An open index as users hold it, and what every search of it starts with."""

import os
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

import msgspec

from cratedig import storage
from cratedig.errors import CratedigError, DamagedIndexError, NotFoundError, UsageError
from cratedig.index.opened import OpenIndex
from cratedig.index.progress import Progress
from cratedig.index.snapshot import (
    Network,
    Snapshot,
    check_parameters,
    latest_snapshot,
    list_snapshots,
    read_snapshot,
    require_snapshot,
)
from cratedig.match.reuse.decide.weights import CLIP_WEIGHTS, SAMPLE_WEIGHTS
from cratedig.match.reuse.question import Question
from cratedig.match.reuse.version import MATCHER_VERSION
from cratedig.results import Match, result_table
from cratedig.search.identities import Labelling, with_identities
from cratedig.search.notebook.found import Results
from cratedig.search.notebook.given_audio import Queries, given_audio
from cratedig.search.request import Request
from cratedig.settings import FingerprintSettings, Settings
from cratedig.storage import ObjectInfo

if TYPE_CHECKING:
    import pandas as pd

    from cratedig.index.shard_cache import ShardCache
    from cratedig.search.plan import SearchPlan
    from cratedig.search.plays.clock import Play, Start
    from cratedig.search.screening.rows import Screened
    from cratedig.search.uses.asking import Usage

Result = TypeVar("Result")
Location = str | os.PathLike[str]
Sources = Location | Sequence[Location]


@dataclass(frozen=True)
class Index(OpenIndex):
    """An index as it was when it was opened. Open it again to see later changes. Threads may share it."""

    pinned: bool = field(default=False, repr=False)  # it never moves on to a later snapshot

    def identify(self, queries: Queries, *, candidates: int = 0, metadata: Location | None = None) -> Results[Match]:
        """The tracks that play in each clip, mix or broadcast. A query with no result has one row with no `track`."""
        return self._search(queries, Request.to_identify(candidates), metadata)

    def samples(
        self,
        queries: Queries,
        *,
        effort: str = "normal",
        candidates: int = 0,
        check_audio: bool = False,
        sources: Sources = (),
        metadata: Location | None = None,
    ) -> Results[Match]:
        """The tracks that each song samples. A query with no result has one row with no `track`.

        `sources` are those of `--sources`. They narrow the search, and leave the threshold as it is.
        """
        return self._search(
            queries, Request.for_samples(effort, candidates, check_audio, source_list(sources)), metadata
        )

    def play_log(
        self, queries: Queries, *, start: "Start | str | None" = None, metadata: Location | None = None
    ) -> "Results[Play]":
        """A row for each play, and for each stretch of sound with no match, in order. `start` adds clock times."""
        from cratedig.search.plays.clock import as_plays, parse_start

        clock = None if start is None else parse_start(start)
        log = self._search(queries, Request.to_log(), metadata)
        return Results(as_plays(log, clock), log._index, log.provenance["options"])

    def screen(
        self,
        deliveries: Sources,
        *,
        effort: str = "normal",
        check_audio: bool = True,
        sources: Sources = (),
        metadata: Location | None = None,
        indexed: bool = False,
    ) -> "Results[Screened]":
        """A row with a `decision` for each delivery and each track that it copies or samples, and at least one."""
        from cratedig.search.screening.here import screen_files
        from cratedig.search.screening.pipeline import Screening

        request = Request.for_samples(effort, 0, check_audio, source_list(sources))

        def screen(index: Index) -> "Results[Screened]":
            asked = Screening(request, Labelling.of(metadata), indexed)
            rows = screen_files(index, source_list(deliveries), asked)
            return Results(rows, index, _options(request, asked.labelling) | {"indexed": indexed})

        return self._reading(screen)

    def uses(
        self,
        record: Location,
        *,
        start: float | str | None = None,
        end: float | str | None = None,
        effort: str = "normal",
        check_audio: bool = False,
    ) -> "Results[Usage]":
        """The tracks that use a record, or these seconds of it, each as a `query`. It is a file, an id or an ISRC."""
        from cratedig.search.uses.asking import Asked, usages

        asked = Asked(os.fspath(record), start, end, effort, check_audio)
        return self._reading(lambda index: Results(usages(index, asked), index, dict(vars(asked))))

    def tracks(self) -> "pd.DataFrame":
        """A row for each track, with its id, its owner, its tags and every further column."""
        from cratedig.search.notebook.frames import stored_tracks, track_frame

        return self._reading(lambda index: track_frame(index, stored_tracks(index)))

    def network(self, *, columns: Sequence[str] = ()) -> "pd.DataFrame":
        """The stored relations with their verdicts. Nothing is matched."""
        from cratedig.search.notebook.frames import network_frame

        return self._reading(lambda index: network_frame(index, columns))

    def ancestors(self, track: Location) -> "pd.DataFrame":
        """What a track samples, what those sample, and so on. It is named by its path, its id or its ISRC."""
        from cratedig.search.notebook.frames import lineage_frame

        return self._reading(lambda index: lineage_frame(index, os.fspath(track), older=True))

    def descendants(self, track: Location) -> "pd.DataFrame":
        """What samples a track, what samples those, and so on."""
        from cratedig.search.notebook.frames import lineage_frame

        return self._reading(lambda index: lineage_frame(index, os.fspath(track), older=False))

    def provenance(self) -> dict[str, Any]:
        """What the results of this index depend on, as plain values."""
        from importlib import metadata

        catalog = self.snapshot.catalog
        settings = msgspec.structs.replace(self.settings, fingerprint=catalog.fingerprint, gridhash=catalog.gridhash)
        return {
            "index": self.uri,
            "snapshot": self.snapshot.number,
            "version": metadata.version("cratedig"),
            "matcher": MATCHER_VERSION,
            "settings": msgspec.to_builtins(settings),
        }

    def _search(self, queries: Queries, request: Request, metadata: Location | None = None) -> Results[Match]:
        def search(index: Index) -> Results[Match]:
            found = result_table(map(given.named, _search_once(index, given.objects, request, given)))
            labelled = with_identities(index, found, labelling).to_pylist()
            return Results((Match(**row) for row in labelled), index, _options(request, labelling))

        with storage.using(self.settings.storage), given_audio(queries) as given:
            labelling = Labelling.of(metadata)
            say_what_is_lacking(self, request.question, given)
            return outliving_vacuum(self, search)

    def _reading(self, read: "Callable[[Index], Result]") -> Result:
        with storage.using(self.settings.storage):
            return outliving_vacuum(self, read)

    @property
    def _warm_shards(self) -> "ShardCache":
        from cratedig.index.shard_cache import ShardCache  # numba is slow to import, and `info` does without it

        return vars(self).setdefault("_cache", ShardCache(self.uri, self.settings.search.cache_mb))


def open_index(uri: Location, *, settings: Settings | None = None, snapshot: int | None = None) -> Index:
    """The index in a folder or under an s3:// prefix: as it is now, or as it was at the `snapshot` of that number."""
    root, settings = storage.normalize(os.fspath(uri)), settings or Settings()
    with storage.using(settings.storage):
        opened = require_snapshot(root) if snapshot is None else _numbered_snapshot(root, snapshot)
    check_parameters(root, opened.catalog, settings)
    return Index(root, opened, settings, pinned=snapshot is not None)


def _numbered_snapshot(root: str, number: int) -> Snapshot:
    if not (kept := sorted(list_snapshots(root))):
        require_snapshot(root)
    if number not in kept:
        raise NotFoundError(
            f"{root} has no snapshot {number!r}: its oldest is {kept[0]} and its latest {kept[-1]}, "
            "and `cratedig vacuum` deletes superseded ones"
        )
    return read_snapshot(root, int(number))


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
    except DamagedIndexError as error:
        latest = latest_snapshot(index.uri)
        if index.pinned and index.snapshot.number not in list_snapshots(index.uri):
            raise NotFoundError(
                f"vacuum has deleted snapshot {index.snapshot.number} of {index.uri}: open a later one"
            ) from error
        if index.pinned or not latest or latest.number <= index.snapshot.number:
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
    say_what_is_lacking(index, request.question, progress)
    return outliving_vacuum(index, lambda index: _search_once(index, objects, request, progress))


def _search_once(index: Index, objects: Sequence[ObjectInfo], request: Request, progress: Progress) -> list[Match]:
    from cratedig.index.upkeep import map_here
    from cratedig.search.in_process import search_in_process
    from cratedig.search.scope import scope_of

    plan, scope = plan_search(index, request), scope_of(index, request.sources, map_here, progress)
    return search_in_process(index.snapshot, scope, index._warm_shards, objects, plan, progress)


def _options(request: Request, labelling: Labelling) -> dict[str, Any]:
    options = {"candidates": request.candidates, "metadata": labelling.metadata}
    if not request.question.of_sources:
        return options
    return options | {"effort": request.effort.name, "check_audio": request.check_audio, "sources": [*request.sources]}
