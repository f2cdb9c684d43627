import pytest

from cratedig.spark.caching import checkpointed


@pytest.mark.parametrize(("master", "copies"), [("local[2]", 1), ("local-cluster[2,1,1024]", 2), ("yarn", 2)])
def test_a_checkpoint_is_held_twice_where_an_executor_can_be_lost(spark, monkeypatch, master, copies):
    monkeypatch.setattr(spark.sparkContext, "master", master)
    frame = checkpointed(spark.range(3))
    assert frame._jdf.logicalPlan().rdd().getStorageLevel().replication() == copies
    assert [row.id for row in frame.collect()] == [0, 1, 2]
