import sys
import zipimport

import pytest

from cratedig.errors import CratedigError
from cratedig.spark.tasks import map_items, plain_errors
from cratedig.storage.objects import DeniedError


def test_items_come_back_in_order(spark):
    assert map_items(spark, lambda number: number * 2, range(5)) == [0, 2, 4, 6, 8]


def test_a_worker_keeps_no_importer_that_would_read_its_archive_again_and_still_imports_from_it(spark):
    def in_worker(_):
        kept = sum(isinstance(finder, zipimport.zipimporter) for finder in sys.path_importer_cache.values())
        from pyspark.sql.avro import functions

        return kept, functions.__name__

    assert map_items(spark, in_worker, [0]) == [(0, "pyspark.sql.avro.functions")]


@pytest.mark.parametrize(
    ("error", "kind", "message"),
    [
        (DeniedError("no access to x"), DeniedError, "^no access to x$"),
        (KeyError(7), CratedigError, r"^Spark failed \(KeyError: 7\)"),
    ],
)
def test_a_tasks_failure_is_one_line(spark, error, kind, message):
    def fail(_):
        raise error

    with pytest.raises(kind, match=message), plain_errors():
        map_items(spark, fail, [1])
