"""The network job on a small history of music in which every relation occurs."""

import shutil

import pytest

import cratedig
from cratedig import storage
from cratedig.demo.synthesis import overlay
from cratedig.index.progress import Progress
from cratedig.index.upkeep import compact, remove
from cratedig.results import PASSAGE_SCHEMA
from cratedig.spark.estimates import estimate_network
from cratedig.spark.relations import job
from cratedig.spark.relations.job import stored_relations, update_network
from tests.crates import RATE, add_tracks, cut, music, name_of, put, sampling

BREAK = cut(music(0), 4, 9)
VERIFYING_TASKS = 2
RELATIONS = {
    ("first", "samples", "source"),
    ("second", "samples", "source"),
    ("second", "shared_source", "first"),
    ("reissue", "duplicate", "source"),
    ("copy", "duplicate", "other"),
    ("undated", "undirected", "other"),
    ("third", "samples", "first"),
}


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    folder = tmp_path_factory.mktemp("history")
    first = sampling(80, BREAK, [1, 6], semitones=2, level_db=3)
    put(folder / "music/source.flac", music(0), year=1970)
    put(folder / "music/reissue.mp3", cut(music(0), 0.7, 20) / 2, year=2005)
    put(folder / "music/first.flac", first, year=1990)
    put(folder / "music/second.flac", sampling(81, BREAK, [3, 10], semitones=-1, level_db=3), year=1995)
    put(folder / "music/third.flac", sampling(83, cut(first, 13, 18), [8], semitones=1), year=2000)
    put(folder / "music/other.flac", music(1), year=1972)
    put(folder / "music/copy.flac", music(1), year=1999)
    put(folder / "music/undated.flac", overlay(music(82), cut(music(1), 10, 14), [5, 9], 0, RATE))
    add_tracks(folder / "index", [folder / "music"], shard_hours=0.012)
    sampled = cratedig.open_index(folder / "index").samples(folder / "music/third.flac")
    shutil.rmtree(folder / "music")  # the network reads no audio
    return folder, next(row for row in sampled if name_of(row.track) == "first.flac")


def relations(spark, root):
    rows = stored_relations(spark, cratedig.open_index(root)).collect()
    found = {(name_of(row.query).split(".")[0], row.relation, name_of(row.track).split(".")[0]): row for row in rows}
    assert all(row.match and row.rank for row in rows)
    return found


def update(spark, root):
    return update_network(spark, cratedig.open_index(root), None, Progress())


@pytest.mark.long
def test_relations_are_stored_resumed_and_kept_current(spark, history, tmp_path, monkeypatch):
    root, sampled = history[0] / "index", history[1]
    estimate = estimate_network(spark, cratedig.open_index(root), None)

    def die(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(job, "write_parts", die)
        update(spark, root)
    saved = list(storage.list_objects(f"{root}/work"))
    assert len(saved) == estimate["tasks"] + VERIFYING_TASKS and cratedig.open_index(root).snapshot.network is None

    def commit_if_nothing_was_redone(*arguments, real=job.commit, **parts):
        assert list(storage.list_objects(f"{root}/work")) == saved
        return real(*arguments, **parts)

    with monkeypatch.context() as patch:
        patch.setattr(job, "commit", commit_if_nothing_was_redone)
        first = update(spark, root)
    found = relations(spark, root)
    assert found.keys() == RELATIONS
    row = found["first", "samples", "source"]
    assert (row.semitones, row["count"], row.year, round(row.track_start)) == (pytest.approx(2, abs=0.05), 2, 1970, 4)
    same = (*PASSAGE_SCHEMA.names, "threshold", "chance")
    assert [found["third", "samples", "first"][name] for name in same] == [getattr(sampled, name) for name in same]
    assert (first.fresh_recordings, first.relations["samples"]) == (7, 3)

    compact(cratedig.open_index(root))
    assert not update(spark, root).committed

    # An old record arrives late: the songs that are there must be searched for it.
    add_tracks(root, [put(tmp_path / "rarity.flac", cut(music(81), 14, 20), year=1965)])
    remove(cratedig.open_index(root), ["third.flac"])
    assert relations(spark, root).keys() == RELATIONS - {("third", "samples", "first")}
    later = update(spark, root)
    assert later.fresh_recordings == 1 and later.compared_square_hours < first.compared_square_hours
    assert relations(spark, root).keys() == RELATIONS - {("third", "samples", "first")} | {
        ("second", "samples", "rarity")
    }
