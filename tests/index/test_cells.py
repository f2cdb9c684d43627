from pathlib import Path

import pytest
from msgspec.structs import replace

import cratedig
from cratedig.features.patches import cells_of
from cratedig.index import shard_frames
from cratedig.index.cells import lacking_cells, with_cells
from cratedig.index.runs import leased_run
from cratedig.index.shard_reader import ShardReader
from cratedig.index.shard_writer import write_cells
from cratedig.index.snapshot import commit
from cratedig.index.upkeep import check, compact, map_here
from tests.crates import add_tracks, music, put


@pytest.fixture
def index(tmp_path):
    """Two shards, the first with a track that is shorter than a patch."""
    files = [put(tmp_path / f"{seed}.wav", music(seed, seconds)) for seed, seconds in ((1, 6), (2, 1.5), (3, 5))]
    add_tracks(tmp_path / "index", files[:2])
    return add_tracks(tmp_path / "index", files[2:])


def assert_cells_are_those_of_the_outlines(root, shards):
    for shard in shards:
        frames = ShardReader(root, shard).frames
        derived = [cells_of(frames.of(number).outlines).tolist() for number in range(shard.live_tracks)]
        assert [cells.tolist() for cells in frames.every_cells()] == derived


def test_new_and_merged_shards_store_their_cells_and_check_reads_them(index, monkeypatch):
    monkeypatch.delattr(shard_frames, "cells_of")
    assert_cells_are_those_of_the_outlines(index.uri, index.snapshot.catalog.shards)
    compact(index)
    merged = cratedig.open_index(index.uri)
    (shard,) = merged.snapshot.catalog.shards
    assert_cells_are_those_of_the_outlines(index.uri, [shard])
    Path(index.uri, shard.frames.cells.file.path).unlink()
    assert ["cells/" in problem for problem in check(merged)] == [True]


@pytest.mark.parametrize("change", [{"model": "other"}, {"crc32": -1}])
def test_cells_of_other_centres_are_ignored_and_replaced(index, change):
    first, second = index.snapshot.catalog.shards
    with leased_run(index.uri, "index") as run:
        wrong = write_cells(index.uri, run.name, [b"\0\0", b"\0\0"])
        first = replace(
            first, frames=replace(first.frames, cells=replace(wrong, centres=replace(wrong.centres, **change)))
        )
        commit(index.uri, index.snapshot, run.name, catalog=replace(index.snapshot.catalog, shards=(first, second)))
    assert lacking_cells([first, second]) == [first]
    assert_cells_are_those_of_the_outlines(index.uri, [first])
    compact(index)
    shards = cratedig.open_index(index.uri).snapshot.catalog.shards
    assert not lacking_cells(shards)
    assert_cells_are_those_of_the_outlines(index.uri, shards)


def test_damaged_saved_cells_are_derived_again(index):
    bare = [replace(shard, frames=replace(shard.frames, cells=None)) for shard in index.snapshot.catalog.shards]
    with_cells(index.uri, "killed", bare, map_here)
    cut_short, changed = Path(index.uri).glob("work/*/*.cells")
    cut_short.write_bytes(b"")
    changed.write_bytes(changed.read_bytes()[:-1] + b"\x7f")
    shards = with_cells(index.uri, "next", bare, map_here)
    assert not lacking_cells(shards)
    assert_cells_are_those_of_the_outlines(index.uri, shards)
