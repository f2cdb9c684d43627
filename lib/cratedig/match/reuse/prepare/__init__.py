"""A query and a shard, laid out for the search."""
