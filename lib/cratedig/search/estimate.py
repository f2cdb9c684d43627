"""--dry-run of samples and identify: the files are counted and none is decoded, so their lengths are guessed."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from cratedig.index.files import BLOCK_BYTES, StoredFile
from cratedig.index.snapshot import Shard
from cratedig.match.reuse.effort import FOR_FAINT_CLIPS
from cratedig.search import costs
from cratedig.search.passes import LONGEST_FAINT_SECONDS
from cratedig.search.plan import SearchPlan
from cratedig.search.scope import Scope
from cratedig.search.stages.audio_checks import doubtful_chance
from cratedig.storage import ObjectInfo

BLOCKS_PER_RECORDING = 2  # of each table: a row group is about a block long, and straddles two


def estimate_search(plan: SearchPlan, scope: Scope, queries: Iterable[ObjectInfo]) -> dict[str, Any]:
    files, hours, short_hours = 0, 0.0, 0.0
    for info in queries:
        seconds = costs.guessed_seconds(info.uri, info.size)
        files, hours = files + 1, hours + seconds / 3600
        short_hours += seconds / 3600 if seconds <= LONGEST_FAINT_SECONDS else 0.0
    core_hours = _core_hours(plan.effort.name, hours, scope)
    nominees = files * costs.SEARCH_COSTS[plan.effort.name].nominees(scope.hours)
    facts = {
        "files_to_read": files,
        "estimated_hours_of_audio": hours,
        "hours_to_search": scope.hours,
        "estimated_core_hours": core_hours,
        "estimated_megabytes_of_index_to_read": sum(_bytes_to_read(plan, scope, nominees)) / 1e6,
    }
    if not plan.question.of_sources:
        again = _core_hours(FOR_FAINT_CLIPS.name, short_hours, scope)
        facts["estimated_core_hours_if_nothing_matches"] = core_hours + again
    if plan.check_audio:
        facts["estimated_audio_files_to_check"] = files + _checked_tracks(plan, scope, files)
    return facts


def _core_hours(name: str, hours: float, scope: Scope) -> float:
    cost, shards = costs.SEARCH_COSTS[name], len(scope.shards)
    loads = math.ceil(hours / costs.BLOCK_HOURS)
    reading = hours * costs.INDEX_CORE_SECONDS_PER_HOUR / 3600
    return reading + cost.search_core_hours(hours, scope.hours, shards) + cost.loading_core_hours(loads * scope.hours)


def _bytes_to_read(plan: SearchPlan, scope: Scope, nominees: float) -> Iterator[float]:
    """Each byte counts once, although several tasks may read it."""
    for shard in scope.whole:
        yield sum(file.size for file in (shard.tracks, shard.peaks, shard.anchors, shard.postings))
        if plan.question.by_frames and plan.effort.frames:
            yield sum(file.size for file in _frame_files(shard))
        elif plan.question.by_frames:
            here = nominees * shard.seconds / 3600 / scope.hours
            yield sum(_partly(file, here) for file in _frame_files(shard)[:2])  # verifying needs no cells
    for shard, rows, _ in (named for group in scope.groups.values() for named in group):
        yield shard.tracks.size + sum(_partly(file, rows.bit_count()) for file in (shard.peaks, *_frame_files(shard)))


def _frame_files(shard: Shard) -> list[StoredFile]:
    return shard.frames.files() if shard.frames and shard.has_frames else []


def _partly(file: StoredFile, recordings: float) -> float:
    return min(file.size, (1 + BLOCKS_PER_RECORDING * recordings) * BLOCK_BYTES)  # one block is the footer


def _checked_tracks(plan: SearchPlan, scope: Scope, files: int) -> int:
    """Those that chance brings near the threshold, and a true source for each song. A file is read once."""
    doubtful = doubtful_chance(plan)
    each = 1 + doubtful * scope.hours / plan.catalog_hours if scope.hours else 0
    gathered = sum(named.rows.bit_count() for group in scope.groups.values() for named in group)
    return min(math.ceil(files * each), gathered + sum(shard.live_tracks for shard in scope.whole))
