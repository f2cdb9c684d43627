"""What is true of each query, from truth tables, verdicts, Sample100's annotations, cliques or a covers80 folder."""

import posixpath
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import permutations

from cratedig.errors import CratedigError
from cratedig.index.verdicts import CONFIRMING, VERDICTS
from cratedig.storage.sources import list_audio
from cratedig.tables.reading import Record, Warn

# How far a result may be from the truth and still count as right, in the column's own unit.
TOLERANCES = {"semitones": 0.2, "tempo": 0.02, "query_start": 1.0, "track_start": 1.0, "count": 1.0}
NOT_LABELS = {"", "query", "track", "query_end", "track_end", "occurrences", *TOLERANCES}
NOT_SAMPLING = ("shared_source", "contains")  # these say that neither samples the other
SAMPLE100_COLUMNS = {
    "sample_track_id": "query",
    "original_track_id": "track",
    "t_sample": "query_start",
    "t_original": "track_start",
    "n_repetitions": "count",
    "sample_type": "sample_type",
    "interpolation": "interpolation",
}


@dataclass(frozen=True)
class TruePassage:
    query: str
    track: str
    values: dict[str, float] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Truth:
    queries: set[str]  # those without a passage should match nothing
    passages: list[TruePassage]
    queries_are_tracks: bool = False  # so a query that finds itself is neither right nor wrong
    of_cliques: bool = False  # which members were the queries is then known only from the results
    ruled: set[tuple[str, str]] | None = None  # from verdicts: nothing is known of any other pair


class Names:
    """Tells which of the truth's names a URI goes by: the longest that it ends in, with or without its extension."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = {_parts(name): name for name in names}
        self._resolved: dict[str, str | None] = {}

    def resolve(self, uri: str) -> str | None:
        if uri not in self._resolved:
            *folders, file = _parts(uri) or ("",)
            files = (file, posixpath.splitext(file)[0])
            tails = ((*folders[depth:], name) for depth in range(len(folders) + 1) for name in files)
            self._resolved[uri] = next(filter(None, map(self._names.get, tails)), None)
        return self._resolved[uri]

    def warn_of_ambiguity(self, warn: Warn | None) -> None:
        seen: dict[str, str] = {}
        for uri, name in self._resolved.items():
            if warn and name and seen.setdefault(name, uri) != uri:
                warn(f"{name!r} in the truth fits both {seen[name]} and {uri}; add its folder to tell them apart")
                return


def _parts(name: str) -> tuple[str, ...]:
    parts = unicodedata.normalize("NFC", name).replace("\\", "/").split("/")
    return tuple(part.strip() for part in parts if part not in ("", "."))


def _folded(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold()


def pair_truth(records: Iterable[Record]) -> Truth:
    """A row for each query and true passage; a query with an empty track should match nothing."""
    queries, passages = set(), []
    spellings: dict[str, str] = {}  # "Loop" and "loop" are one category, spelled as it first appears
    for record in records:
        if not record.text("query"):
            raise CratedigError(f"{record.where}: the query is empty; give it on every row")
        queries.add(record.text("query"))
        if record.text("track"):
            values = {column: value for column in TOLERANCES if (value := record.number(column)) is not None}
            typed = {column: record.text(column) for column in record.cells if column not in NOT_LABELS}
            labels = {column: spellings.setdefault(_folded(text), text) for column, text in typed.items()}
            passages.append(TruePassage(record.text("query"), record.text("track"), values, labels))
    return Truth(queries, passages)


def verdict_word(record: Record) -> str:
    return _folded(record.text("verdict")).strip()


def verdict_truth(records: Iterable[Record]) -> Truth:
    """From `review --export`."""
    queries, passages, ruled = set(), [], set()
    for record in records:
        if not (verdict := verdict_word(record)):
            continue
        query, track = record.text("query"), record.text("track")
        if verdict not in VERDICTS:
            raise CratedigError(f"{record.where}: verdict is {record.text('verdict')!r}; write {', '.join(VERDICTS)}")
        if not (query and track):
            raise CratedigError(f"{record.where}: a verdict needs both a query and a track")
        queries.add(query)
        ruled |= {(query, track), (track, query)}
        if verdict == "reversed":
            query, track = track, query
        is_no_sample = verdict in CONFIRMING and _folded(record.text("relation")) in NOT_SAMPLING
        if verdict != "rejected" and not is_no_sample:
            queries.add(query)
            passages.append(TruePassage(query, track, labels={"verdict": verdict}))
    return Truth(queries, passages, ruled=ruled)


def sample100_truth(records: Iterable[Record]) -> Truth:
    truth = pair_truth(
        Record({ours: record.text(theirs) for theirs, ours in SAMPLE100_COLUMNS.items()}, record.where)
        for record in records
    )
    return Truth(truth.queries, truth.passages, queries_are_tracks=True)


def clique_truth(members: Iterable[tuple[str, str]]) -> Truth:
    """From (clique, name) pairs. A name with an empty clique is in one of its own."""
    cliques = defaultdict(set)
    for clique, name in members:
        if name:
            cliques[_folded(clique) or (name,)].add(name)
    passages = [TruePassage(*pair) for names in cliques.values() for pair in permutations(sorted(names), 2)]
    return Truth(set().union(*cliques.values()), passages, queries_are_tracks=True, of_cliques=True)


def folder_truth(folder: str) -> Truth:
    """The layout of covers80: the audio files that share a folder are performances of one song."""
    paths = [info.uri for info in list_audio([folder])]
    songs = {posixpath.dirname(path) for path in paths}
    if len(songs) < 2:
        raise CratedigError(f"{folder} is no truth: it needs a folder for each song, with that song's audio files")
    top = posixpath.commonprefix(list(songs)).rpartition("/")[0] + "/"
    return clique_truth((posixpath.dirname(path), path.removeprefix(top)) for path in paths)
