"""The stored index: snapshots, shards and their upkeep, without Spark."""
