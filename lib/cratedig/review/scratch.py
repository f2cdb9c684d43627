"""A temporary DuckDB file, in which tables of any size are filtered and sorted within bounded memory."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any

import duckdb
import pyarrow as pa

from cratedig.errors import CratedigError, StorageError

MEMORY_LIMIT = "400MB"  # past this, DuckDB spills to the temporary folder
THREADS = 2  # each needs memory of its own
Row = dict[str, Any]


class Scratch:
    """For one thread at a time. Users' text enters only as parameters and as tables."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._connection = connection

    def run(self, statement: str, **parameters: object) -> list[Row]:
        result = self._connection.execute(statement, parameters)
        names = [column[0] for column in result.description or ()]
        return [dict(zip(names, row, strict=True)) for row in result.fetchall()]

    def create(self, name: str, schema: pa.Schema, tables: Iterable[pa.Table]) -> None:
        self._with_table(schema.empty_table(), f"CREATE OR REPLACE TABLE {name} AS FROM given")
        for table in tables:
            self.insert(name, table)

    def insert(self, name: str, table: pa.Table) -> None:
        self._with_table(table, f"INSERT INTO {name} BY NAME FROM given")

    def _with_table(self, table: pa.Table, statement: str) -> None:
        self._connection.register("given", table)
        try:
            self._connection.execute(statement)
        finally:
            self._connection.unregister("given")


@contextmanager
def scratch_database() -> Iterator[Scratch]:
    config: dict[str, Any] = {
        "memory_limit": MEMORY_LIMIT,
        "threads": THREADS,
        "preserve_insertion_order": False,
        "autoinstall_known_extensions": False,
    }
    with tempfile.TemporaryDirectory(prefix="cratedig-") as folder:
        try:
            with closing(duckdb.connect(f"{folder}/review.duckdb", config=config)) as connection:
                connection.execute("SET enable_progress_bar = false")
                yield Scratch(connection)
        except duckdb.IOException as error:
            raise StorageError(f"cannot work in {folder} ({error}): free some space, or set TMPDIR") from error
        except duckdb.OutOfMemoryException as error:
            raise CratedigError(f"too many rows to review at once ({error}): give a part of them as RESULTS") from error
