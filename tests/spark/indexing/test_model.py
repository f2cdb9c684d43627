"""A seeded walk of add, change, delete, remove, compact and vacuum, checked against two dictionaries."""

import random

import pytest

import cratedig
from cratedig import storage
from cratedig.index.upkeep import check, compact, remove
from cratedig.index.vacuum import vacuum
from cratedig.spark.indexing.job import index
from tests.crates import matched, music, put

SETTINGS = cratedig.load_settings(
    overrides=["index.keep_snapshots=1", "index.grace_hours=0", "index.shard_hours=0.006"]
)
PIECES = 6


@pytest.mark.long
def test_the_index_always_holds_what_the_model_does(spark, place):
    rng, root = random.Random(place[:2]), f"{place}/index"
    clips = [put(f"{place}/clips/{piece}.wav", music(piece, 5 + piece)) for piece in range(PIECES)]
    library, indexed = {}, {}  # file name: piece

    def opened():
        return cratedig.open_index(root, settings=SETTINGS)

    def edit_library_and_index():
        for name in rng.sample([f"{letter}.wav" for letter in "abcdefg"], 4):
            if name in library and len(library) > 1 and rng.random() < 0.4:
                storage.delete([f"{place}/music/{name}"])
                del library[name]
            else:
                library[name] = piece = rng.randrange(PIECES)
                put(f"{place}/music/{name}", music(piece, 5 + piece))
        prune = rng.random() < 0.5
        index(spark, f"{place}/music", root, prune=prune, settings=SETTINGS)
        if prune:
            indexed.clear()
        for new in library.keys() - indexed.keys() if storage.is_s3(place) else ():  # the same bytes, so the same ETag
            if moved := [old for old in indexed.keys() - library.keys() if indexed[old] == library[new]]:
                del indexed[min(moved)]
        indexed.update(library)

    def remove_one():
        if indexed:
            remove(opened(), [name := rng.choice(sorted(indexed))])
            del indexed[name]

    steps = [edit_library_and_index, remove_one, lambda: compact(opened()), lambda: vacuum(opened())] * 4
    for step in [edit_library_and_index, *rng.sample(steps, len(steps))]:
        step()
        rows = opened().identify(clips)
        found = {
            name: piece for piece, clip in enumerate(clips) for name in matched(r for r in rows if r.query == clip)
        }
        assert (found, opened().info()["tracks"], check(opened())) == (indexed, len(indexed), [])
