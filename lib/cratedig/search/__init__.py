"""Searching an index, in the steps that Spark and a single process share."""
