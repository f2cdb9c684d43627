"""Giving tracks what a metadata table would, without Spark."""

from msgspec.structs import replace

from cratedig import open_index
from cratedig.index.runs import leased_run
from cratedig.index.shard_writer import edit_shard
from cratedig.index.snapshot import commit


def label_tracks(root, labels):
    """`labels` has columns of the tracks table by URI. The index is opened afterwards."""
    base = open_index(root).snapshot
    with leased_run(root, "index") as run:
        shards = tuple(edit_shard(root, run.name, shard, labels) for shard in base.catalog.shards)
        commit(root, base, run.name, catalog=replace(base.catalog, shards=shards, edition=base.catalog.edition + 1))
    return open_index(root)
