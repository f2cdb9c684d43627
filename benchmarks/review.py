"""The review command's list on a generated network of a million relations: python -m benchmarks.review [PAIRS]"""

import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import duckdb
import pyarrow as pa
from msgspec.structs import replace

from cratedig import open_index
from cratedig.index.files import write_parquet
from cratedig.index.snapshot import Network, commit
from cratedig.results import RESULT_SCHEMA
from cratedig.review.catalog import TRACKS
from cratedig.review.desk import Remark
from cratedig.review.filters import Filter
from cratedig.review.importing import import_verdicts
from cratedig.spark.tables import PART_ROWS
from tests.reviewing import desk_of, make_crate

IMPORTED_ROWS = 10_000
URI = "CREATE MACRO uri(n) AS printf('s3://catalog/music/artist-%06d/track-%08d.flac', n // 10, n)"
TRACK_ROWS = """SELECT uri(n) AS uri, n AS digest, 'Artist ' || n // 10 AS artist, 'Title ' || n AS title,
    1950 + n % 70 AS year, false AS removed FROM range(?) numbers(n)"""
RELATIONS = """SELECT uri(n // 4 + 4) AS query, uri(4 * (hash(n) % (n // 16 + 1))::BIGINT + n % 4) AS track,
    true AS match, 30 + hash(n, 1) % 1000 / 10 AS score, 1 AS rank, 10 AS query_start, 14 AS query_end,
    60 AS track_start, 64 AS track_end, 0 AS semitones, 1 AS tempo, 2 AS count, [10, 14] AS occurrences,
    'samples' AS relation, 'Artist' AS artist, 'Title' AS title, 1970 AS year, NULL::VARCHAR AS note
    FROM range(?, ?) numbers(n)"""


def generate(folder: str, pairs: int) -> str:
    """An index in which each track samples four earlier ones. It has only the tables that `review` reads."""
    root, database = make_crate(folder), duckdb.connect()
    database.execute(URI)

    def stored(name: str, schema: pa.Schema, query: str, *parameters: int):
        return write_parquet(root, name, "bench", [pa.table(database.sql(query, params=parameters))], schema)

    base = open_index(root).snapshot
    shard = replace(base.catalog.shards[0], tracks=stored("tracks", TRACKS, TRACK_ROWS, pairs // 4 + 8))
    starts = range(0, pairs, PART_ROWS)
    parts = tuple(stored("relations", RESULT_SCHEMA, RELATIONS, at, min(at + PART_ROWS, pairs)) for at in starts)
    network = Network("normal", 0.01, base.catalog.edition, (), (), parts, {})
    commit(root, base, "bench", catalog=replace(base.catalog, shards=(shard,)), network=network)
    return root


def measure(root: str, pairs: int) -> None:
    started = time.process_time()

    def report(step: str) -> None:
        nonlocal started
        print(f"| {step} | {time.process_time() - started:.2f} |", flush=True)
        started = time.process_time()

    print("| Step | CPU seconds |\n| --- | --- |")
    with desk_of(root) as desk:
        report(f"Start, with {pairs:,} pairs")
        first = desk.page(Filter(verdict="none"))
        report("The first page, with counts")
        last = desk.page(Filter(verdict="none", after=first["pairs"][-1]["id"]))["pairs"][-1]["id"]
        report("The next page")
        desk.page(Filter(artist="artist 123", min_year=1990))
        report("A page by artist and year")
        desk.pair_with_passages(last)
        report("A pair's passages")
        desk.remark(last, Remark("confirmed"))
        report("A verdict")
        rows = desk.scratch.run(f"SELECT query, track FROM pairs LIMIT {IMPORTED_ROWS}")
        table = Path(root).with_name("verdicts.csv")
        table.write_text("query,track,verdict\n" + "".join("{query},{track},rejected\n".format(**row) for row in rows))
        imported = import_verdicts(desk, str(table), print)
        report(f"Importing {imported.saved:,} verdicts")
    peak = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    print(f"Peak memory: {int(peak.split()[1]) / 1000:.0f} MB")
    if first["count"] != pairs:
        raise SystemExit("Pairs were lost or doubled")


def main(pairs: int = 1_000_000) -> None:
    with tempfile.TemporaryDirectory() as folder:
        root = generate(folder, pairs)
        # In a process of its own, so that the peak is not the generator's.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            pool.submit(measure, root, pairs).result()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
