"""Cheap ways to find the few places in a shard that deserve a close look."""
