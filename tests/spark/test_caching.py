import pytest

from cratedig.spark.caching import checkpointed


@pytest.mark.parametrize("eager", [True, False])
def test_a_checkpoint_is_computed_once_and_again_when_its_parts_are_lost(spark, eager):
    computed = spark.sparkContext.accumulator(0)

    def counted(batches):
        for batch in batches:
            computed.add(batch.num_rows)
            yield batch

    frame = checkpointed(spark.range(3).mapInArrow(counted, "id long"), eager=eager)
    assert computed.value == 3 * eager
    assert (frame.count(), frame.count(), computed.value) == (3, 3, 3)
    frame._jdf.logicalPlan().rdd().unpersist(True)
    assert ([row.id for row in frame.collect()], computed.value) == ([0, 1, 2], 6)
