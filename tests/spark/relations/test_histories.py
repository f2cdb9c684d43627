"""Whatever has happened to a catalog, its network is the one that a new index of it would have.

Each history takes several Spark jobs, so one runs by default. CRATEDIG_HISTORIES=20 runs twenty.
"""

import os
import random

import numpy as np
import pytest
from msgspec.structs import replace

import cratedig
from cratedig.index.files import read_parquet
from cratedig.index.progress import Progress
from cratedig.index.runs import leased_run
from cratedig.index.shard_writer import edit_shard
from cratedig.index.snapshot import commit
from cratedig.index.upkeep import compact, remove
from cratedig.search.releases import MOST_RELEASES
from cratedig.spark.relations.job import update_network
from tests.crates import add_tracks, cut, music, name_of, put, sampling

SECONDS = 16  # the shortest that can be a release of a recording, and not a sample in it
RELEASES = [f"release-{number}" for number in range(MOST_RELEASES + 2)]
OTHERS = {"other": 1972, "user": 1985, "stranger": 1980, "late-user": 2015, "late-source": 1960}


def audio_of(name):
    def using(seed, source):
        sample = cut(music(source, SECONDS), 4, 9)
        return sampling(seed, sample, [1, 7], semitones=2, level_db=3, seconds=SECONDS)

    if name in RELEASES:
        song = using(80, 0)
        return song + np.random.default_rng(RELEASES.index(name)).normal(0, 0.002, len(song)).astype(np.float32)
    users = {"user": (81, 1), "late-user": (82, 3)}
    plain = {"source": 0, "other": 1, "stranger": 2, "late-source": 3}
    return using(*users[name]) if name in users else music(plain[name], SECONDS)


class Crate:
    """An index, and the year of each track that it holds."""

    def __init__(self, spark, folder, years):
        self.spark, self.folder, self.years = spark, folder, {}
        self.add(years)

    @property
    def index(self):
        return cratedig.open_index(self.folder / "index")

    def uri(self, name):
        return str(self.folder / f"{name}.flac")

    def add(self, years):
        tags = {name: {"year": year} if year else {} for name, year in years.items()}
        add_tracks(self.folder / "index", [put(self.uri(name), audio_of(name), **tags[name]) for name in years])
        self.years |= years

    def remove(self, names):
        remove(self.index, [self.uri(name) for name in names])
        self.years = {name: year for name, year in self.years.items() if name not in names}

    def retag(self, name, year):
        root, base = self.index.uri, self.index.snapshot
        with leased_run(root, "index") as run:
            edit = {self.uri(name): {"year": year}}
            shards = tuple(edit_shard(root, run.name, shard, edit) for shard in base.catalog.shards)
            commit(root, base, run.name, catalog=replace(base.catalog, shards=shards, edition=base.catalog.edition + 1))
        self.years[name] = year

    def match(self, sources=()):
        return update_network(self.spark, self.index, "fast", Progress(), [self.uri(name) for name in sources])

    def relations(self):
        """Any release may stand for the song in a relation with another recording."""
        found = set()
        for file in self.index.snapshot.network.relations:
            for row in read_parquet(self.index.uri, file).to_pylist():
                ends = [name_of(row[side]).removesuffix(".flac") for side in ("query", "track")]
                if row["relation"] != "duplicate":
                    ends = ["song" if end in RELEASES else end for end in ends]
                found.add((row["relation"], *(ends if row["relation"] == "samples" else sorted(ends))))
        return found

    def linked(self, among):
        return {frozenset(ends) for _, *ends in self.relations() if set(ends) <= set(among)}


@pytest.mark.parametrize("seed", range(int(os.environ.get("CRATEDIG_HISTORIES", "1"))))
@pytest.mark.long
def test_the_network_after_any_history_is_a_fresh_one(spark, tmp_path, seed):
    rng = random.Random(seed)
    early = {name: year for name, year in OTHERS.items() if not name.startswith("late")}
    crate = Crate(spark, tmp_path / "old", {"source": 1970, **early, **{n: 1990 + i for i, n in enumerate(RELEASES)}})
    crate.match()
    assert {("samples", "song", "source"), ("samples", "user", "other")} < crate.relations()

    def others():
        return sorted(crate.years.keys() & OTHERS.keys())

    def match_some_sources():
        before = crate.linked(others())
        crate.match(rng.sample(sorted(crate.years), 2))
        assert before <= crate.linked(others())

    steps = {
        "remove the earliest releases": lambda: crate.remove(RELEASES[:MOST_RELEASES]),
        "remove another": lambda: crate.remove([rng.choice(others())]),
        "add a source": lambda: crate.add({"late-source": OTHERS["late-source"]}),
        "add its user": lambda: crate.add({"late-user": OTHERS["late-user"]}),
        "retag": lambda: crate.retag(rng.choice(others()), rng.choice([None, 1950, 1972, 2020])),
        "retag again": lambda: crate.retag(rng.choice(others()), rng.choice([None, 1950, 1972, 2020])),
        "compact": lambda: compact(crate.index),
        "match some sources": match_some_sources,
    }
    history = rng.sample(list(steps), len(steps))
    for step in history:
        steps[step]()
    assert not crate.index.info()["network_is_current"]
    crate.match()

    fresh = Crate(spark, tmp_path / "fresh", crate.years)
    fresh.match()
    assert crate.relations() == fresh.relations(), history
    assert ("samples", "song", "source") in crate.relations() and crate.index.info()["network_is_current"]
