"""A small catalog with a network that is written by hand, and ways to rule on it."""

import csv
import io
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

from cratedig import open_index, storage
from cratedig.cli.main import run
from cratedig.index.files import write_parquet
from cratedig.index.runs import leased_run
from cratedig.index.snapshot import Network, commit
from cratedig.index.verdicts import Entry
from cratedig.results import RESULT_SCHEMA, Match, result_table
from cratedig.review.desk import open_desk
from cratedig.review.filters import Filter
from cratedig.tables.writing import write_table
from tests.crates import add_tracks, cut, music, name_of, put, sampling

HOSTILE = "</script><img src=x onerror=alert(1)> $script =2+2"
SECONDS = 8


def row(query, track, score=50.0, relation="samples", **values):
    passage = {"query_start": 1.0, "query_end": 4.0, "track_start": 2.0, "track_end": 5.0, "semitones": 0.0}
    values = {"match": True, "rank": 1, "tempo": 1.0, "count": 1, "occurrences": [1.0]} | passage | values
    return Match(query=query, track=track, score=score, relation=relation, **values)


def entry(query, track, verdict, second=0, **values):
    """Between two digests."""
    return Entry(
        time=datetime(2020, 1, 1, tzinfo=UTC) + timedelta(seconds=second),
        **{"reviewer": "tests", "query": f"/{query}", "track": f"/{track}", "verdict": verdict} | values,
        query_digest=query,
        track_digest=track,
    )


def store_network(root, table):
    """Commit these rows as if `network` had found them."""
    base = open_index(root).snapshot
    with leased_run(root, "network") as lease:
        file = write_parquet(root, "relations", lease.name, [table], RESULT_SCHEMA)
        commit(root, base, lease.name, network=Network("normal", 0.01, base.catalog.edition, (), (), (file,), {}))


def write_results(path, rows):
    table = result_table(rows)
    write_table(table.to_batches(), table.schema, str(path))
    return str(path)


def make_crate(folder):
    """The index's URI. By rising score: third samples song, other samples source, and song samples source twice."""
    song = sampling(80, cut(music(0, SECONDS), 2, 5), [1], semitones=2, level_db=6, seconds=SECONDS)
    source = put(f"{folder}/music/source.flac", music(0, SECONDS), artist="Björk Ensemble", title="Source", year=1970)
    song = put(f"{folder}/music/song.flac", song, artist="Middle", title=HOSTILE, year=1990)
    other = put(f"{folder}/music/Café; other.flac", music(1, SECONDS), artist="Late", title="Other", year=2001)
    third = put(f"{folder}/music/third.flac", music(2, SECONDS))
    root = add_tracks(f"{folder}/index", [f"{folder}/music"]).uri
    rows = [
        row(song, source, 90, semitones=2.0, tempo=2 ** (2 / 12)),
        row(song, source, 35, query_start=4.0, note="played backwards"),
        row(other, source, 60),
        row(third, song, 30, "undirected"),
    ]
    store_network(root, result_table(rows))
    return root


@contextmanager
def desk_of(root, results=None, reviewer="first"):
    with open_desk(open_index(root), results, reviewer, print) as desk:
        yield desk


def listed(desk, **wanted):
    """The pairs of a page by the stem of their query's file name."""
    return {name_of(pair["query"]["uri"]).rpartition(".")[0]: pair for pair in desk.page(Filter(**wanted))["pairs"]}


def exported(root):
    """The rows of `review --export`."""
    output = storage.join(root.rpartition("/")[0], "verdicts.csv")
    assert run(["review", "--index", root, "--export", output]) == 0
    return list(csv.DictReader(io.StringIO(storage.read_bytes(output).decode())))


def verdicts_in(root):
    return {(name_of(each["query"]), name_of(each["track"])): each["verdict"] for each in exported(root)}
