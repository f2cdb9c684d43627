"""Listing sources as a DataFrame."""

import functools
import itertools
import math
import operator
import pickle
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from cratedig import storage
from cratedig.spark.caching import cached
from cratedig.spark.tasks import MOST_TASKS, Batches, cores, map_batches
from cratedig.storage import ObjectInfo, music_files
from cratedig.storage.branches import Branch, KeyRange, PassedOver, Scope, Source, SourceList
from cratedig.storage.globs import glob_pattern, literal
from cratedig.storage.lists import read_list
from cratedig.storage.sources import Found, descend, parse_sources, split
from cratedig.storage.uris import escaped

FILES = pa.schema(
    {"uri": pa.string(), "size": pa.int64(), "version": pa.string(), "identity": pa.string(), "symbolic": pa.bool_()}
)
# A row is a file, or a pickled piece of listing that is still to do, or one task's pickled Notes.
ROWS = pa.schema([*FILES, ("branch", pa.binary()), ("notes", pa.binary())])
BATCH_ROWS = 8192
DRIVER_ROWS = 10_000  # listing this many takes less time than one Spark job does
ROWS_PER_REQUEST = 50  # what a step on S3 counts as, so that the driver makes a few hundred requests at most
TASKS_PER_CORE = 2  # branches differ in size
RANGES_PER_TASK = 4  # even on few cores, so that a lost or slow task holds 80,000 keys at most
EXAMPLES = 5


@dataclass
class Notes:
    """What a listing found besides its files."""

    scopes: set[Scope] = field(default_factory=set)
    passed_over: Counter[str] = field(default_factory=Counter)  # by reason
    examples: dict[str, list[str]] = field(default_factory=dict)  # the first URIs for each reason
    linked: bool = False  # some file may have several names
    branches: int = 0  # still to list
    key_ranges: int = 0  # among those

    def add(self, other: "Notes") -> None:
        self.scopes |= other.scopes
        self.passed_over += other.passed_over
        self.linked |= other.linked
        self.branches += other.branches
        self.key_ranges += other.key_ranges
        for reason, uris in other.examples.items():
            self.add_examples(reason, uris)

    def add_examples(self, reason: str, uris: list[str]) -> None:
        self.examples[reason] = sorted({*self.examples.get(reason, ()), *uris})[:EXAMPLES]


def list_audio(spark: SparkSession, sources: Sequence[str], caches: ExitStack) -> tuple[DataFrame, Notes]:
    """The FILES that are music in the sources, each URI once, listed now and kept as long as `caches`.

    The driver takes the first steps, which finish a small listing and show a wrong path at once. Tasks do the rest in
    rounds, each of which splits the ranges of keys that turn out to be long.
    """
    roots, notes = parse_sources(sources), Notes()
    table = pa.Table.from_batches(_batches(_first_steps(roots), notes), ROWS)
    rounds = [spark.createDataFrame(table, from_arrow_schema(ROWS))]
    step = split  # at first, to make enough branches to share
    while notes.branches:
        branches = rounds[-1].select("branch").dropna().repartition(count_tasks(notes, cores(spark)))
        rounds.append(caches.enter_context(cached(map_batches(branches, functools.partial(_advance, step), ROWS))))
        notes.branches = notes.key_ranges = 0
        for pickled in rounds[-1].select("notes").dropna().toArrow()["notes"].to_pylist():
            notes.add(pickle.loads(pickled))
        step = descend
    files = (
        functools.reduce(lambda one, other: one.union(other), rounds)
        .where(F.col("uri").isNotNull())
        .select(*FILES.names)
    )
    may_overlap = len(rounds) > 1 and (len(roots) > 1 or isinstance(roots[0], SourceList))
    return files.dropDuplicates(["uri"]) if may_overlap else files, notes


def count_tasks(notes: Notes, cores: int) -> int:
    ranges = min(MOST_TASKS, math.ceil(notes.key_ranges / RANGES_PER_TASK))
    return min(notes.branches, max(TASKS_PER_CORE * cores, ranges))


def _first_steps(roots: Sequence[Branch]) -> list[Found]:
    """Breadth first, until the driver's share is spent. Lists are read here, since no other machine need have them."""
    objects: dict[str, ObjectInfo] = {}
    waiting: deque[Branch] = deque()
    for root in roots:
        waiting.extend(split(root) if isinstance(root, SourceList) else [root])  # type: ignore[arg-type]
    rest: list[Found] = []
    allowance = DRIVER_ROWS
    while waiting and allowance > 0:
        branch = waiting.popleft()
        if isinstance(branch, KeyRange) and branch.after:
            rest.append(branch)
            continue
        found = list(itertools.islice(split(branch), DRIVER_ROWS + 1))
        on_s3 = isinstance(branch, KeyRange) or (isinstance(branch, Source) and storage.is_s3(branch.uri))
        allowance -= len(found) + ROWS_PER_REQUEST * on_s3
        for item in found if len(found) <= DRIVER_ROWS else ():
            if isinstance(item, ObjectInfo):
                objects[item.uri] = item
            elif isinstance(item, Branch):
                waiting.append(item)
            else:
                rest.append(item)
        if len(found) > DRIVER_ROWS:
            rest.append(branch)
    return [*objects.values(), *dict.fromkeys(rest), *waiting]


def _advance(step: Callable[[Branch], Iterator[Found]], batches: Batches) -> Iterator[pa.RecordBatch]:
    notes = Notes()
    branches = (pickle.loads(pickled) for batch in batches for pickled in batch["branch"].to_pylist())
    yield from _batches(itertools.chain.from_iterable(map(step, branches)), notes)
    yield pa.RecordBatch.from_pylist([{"notes": pickle.dumps(notes)}], ROWS)


def _batches(found: Iterable[Found], notes: Notes) -> Iterator[pa.RecordBatch]:
    """The files and branches as ROWS. The rest goes into `notes`."""

    def rows() -> Iterator[tuple[object, ...]]:
        for item in found:
            if isinstance(item, ObjectInfo):
                notes.linked |= item.identity is not None
                yield item.uri, item.size, item.version, item.identity, item.symbolic, None, None
            elif isinstance(item, Scope):
                notes.scopes.add(item)
            elif isinstance(item, PassedOver):
                notes.passed_over[item.reason] += 1
                notes.add_examples(item.reason, [item.uri])
            else:
                notes.branches += 1
                notes.key_ranges += isinstance(item, KeyRange)
                yield *(None for _ in FILES), pickle.dumps(item), None

    waiting = rows()
    while some := list(itertools.islice(waiting, BATCH_ROWS)):
        yield pa.record_batch(list(zip(*some, strict=True)), schema=ROWS)


def source_uris(sources: Sequence[str]) -> Iterator[str]:
    """The sources' URIs, and the folders, prefixes and globs in their lists. A list's music files may be millions."""
    for source in parse_sources(sources):
        if isinstance(source, Source):
            yield source.uri
        else:
            named = (uri for uri, _ in read_list(source.uri))
            yield from (uri for uri in named if music_files.named_as_music(uri) is None or "*" in uri or "?" in uri)


def within(scopes: Iterable[Scope]) -> Column:
    """Whether the listing would have given `uri` if its file existed: `music` covers `music/a`, not `music2/a`."""
    tops, patterns = defaultdict(list), defaultdict(list)  # by depth, so that many sources make few conditions
    for scope in sorted(scopes):
        for top in sorted({scope.top} if storage.is_s3(scope.top) else {scope.top, escaped(scope.top)}):
            if scope.glob:
                patterns[top.count("/") + 1].append(f"^{literal(top)}/{glob_pattern(scope.glob)}")
            else:
                tops[top.count("/") + 1].append(top)
    covers = [F.substring_index("uri", "/", depth).isin(tops[depth]) & _is_visible(depth) for depth in tops]
    covers += [F.col("uri").rlike("|".join(patterns[depth])) & _is_visible(depth) for depth in patterns]
    return functools.reduce(operator.or_, covers, F.lit(False))


def _is_visible(depth: int) -> Column:
    """Whether no name after the first `depth` is hidden."""
    return ~F.regexp_replace("uri", f"^(?:[^/]*(?:/|$)){{{depth}}}", "").rlike(music_files.HIDDEN)
