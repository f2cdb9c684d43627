import io

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.errors import PySparkException

from cratedig import storage
from cratedig.errors import StorageError
from cratedig.spark import output
from cratedig.spark.output import write_dataframe


def numbers(spark, rows, partitions=3):
    columns = ["id * 7 % 100 as n", "array(id / 2, 1.5d) as pair", "id % 2 = 0 as even"]
    return spark.range(rows, numPartitions=partitions).selectExpr(*columns)


def read_parts(folder):
    uris = [info.uri for info in storage.list_objects(folder) if info.uri.endswith(".parquet")]
    return pa.concat_tables(pq.read_table(io.BytesIO(storage.read_bytes(uri))) for uri in uris)


def test_one_file_is_in_order_across_partitions(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(output, "ROWS_PER_PARTITION", 30)
    write_dataframe(numbers(spark, 100), str(tmp_path / "n.parquet"), order=["n"])
    assert pq.read_table(tmp_path / "n.parquet")["n"].to_pylist() == list(range(100))


@pytest.mark.parametrize(("rows", "lines"), [(0, ""), (2, "7,0.5 1.5,false\n0,0 1.5,true\n")])
def test_a_pipe_gets_csv(spark, capsys, rows, lines):
    write_dataframe(numbers(spark, rows), None, order=["even"])
    assert capsys.readouterr().out == "n,pair,even\n" + lines


def test_executors_replace_the_parts_of_an_earlier_run_on_s3(spark, bucket):
    for rows, partitions in ((100, 3), (5, 2), (0, 2)):
        write_dataframe(numbers(spark, rows, partitions), f"{bucket}/out/", order=["n"])
        assert sorted(read_parts(f"{bucket}/out")["n"].to_pylist()) == sorted(n * 7 % 100 for n in range(rows))


def test_a_failed_job_leaves_the_earlier_parts(spark, tmp_path):
    write_dataframe(numbers(spark, 5, 1), f"{tmp_path}/", order=[])
    with pytest.raises(PySparkException, match="broken"):
        write_dataframe(numbers(spark, 9, 1).where("assert_true(n < 50, 'broken') is null"), f"{tmp_path}/", order=[])
    assert read_parts(str(tmp_path)).num_rows == 5
    assert (tmp_path / "_SUCCESS").exists()


def test_parts_that_the_driver_cannot_see_replace_nothing(spark, tmp_path):
    write_dataframe(numbers(spark, 5, 1), f"{tmp_path}/", order=[])
    before = sorted(tmp_path.iterdir())

    def partly_elsewhere(batches, schema, part):
        output.write_table(batches, schema, part)
        storage.delete([part] if "part-00001" in part else [])

    with pytest.raises(StorageError, match=r"part-00001.* is not there"):
        output.write_parts(numbers(spark, 9, 2), f"{tmp_path}/", write=partly_elsewhere)
    assert sorted(tmp_path.iterdir()) == before
