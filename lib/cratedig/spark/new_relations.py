"""What one network holds that an earlier one did not."""

from pyspark.sql import DataFrame, SparkSession

from cratedig.index.snapshot import Network
from cratedig.results import RESULT_SCHEMA
from cratedig.spark.tables import read_parts

PAIR = ["query", "track", "relation"]


def count_new_relations(spark: SparkSession, root: str, before: Network | None, after: Network) -> dict[str, int]:
    """Pairs of tracks, by relation."""
    if not before or before.relations == after.relations:
        return {} if before else dict(after.counts)

    def pairs(network: Network) -> DataFrame:
        return read_parts(spark, root, network.relations, RESULT_SCHEMA.empty_table().select(PAIR).schema)

    new = pairs(after).subtract(pairs(before))
    return {row.relation: row["count"] for row in sorted(new.groupBy("relation").count().collect())}
