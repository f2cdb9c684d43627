"""An index that format version 2 wrote. It is never rebuilt: every later release has to open it as it is.

It holds what version-1 does, with frames, and a verdict that confirms its one relation.
"""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import cratedig
import cratedig.spark
from cratedig.audio.decode import read_samples
from cratedig.cli.main import cratedig as command_line
from cratedig.demo.synthesis import repitch
from cratedig.index import shard_frames, upkeep
from cratedig.index.shard_reader import ShardReader
from cratedig.index.upkeep import check, compact
from cratedig.results import OUTDATED_NOTE
from cratedig.search.handle import plan_search
from cratedig.search.request import Request
from cratedig.search.stages.prepare import read_query, unpack_views
from cratedig.spark.estimates import estimate_network
from cratedig.spark.relations.job import stored_relations
from cratedig.storage.sources import list_audio
from tests.crates import RATE, cut, matched, name_of, put, sampling

HERE = Path(__file__).parent
MUSIC = HERE / "music"


@pytest.fixture
def index(tmp_path):
    return cratedig.open_index(shutil.copytree(HERE / "version-2", tmp_path / "index"))


def test_it_opens_whole_and_answers_by_its_frames(index, tmp_path, caplog):
    facts = index.info()
    assert (facts["format_version"], facts["tracks"], facts["tracks_without_frames"], check(index)) == (2, 3, 0, [])
    assert (facts["features"], facts["relations"]) == (["covers", "live"], {"samples": 1})
    _, source = index.samples(MUSIC / "song.mp3")
    assert (source.track, source.title, source.year) == ("/music/source.mp3", "Source", 1970)
    assert (source.semitones, source.track_start, source.count) == pytest.approx((2, 4, 2), abs=0.2)
    passage = cut(read_samples(MUSIC / "source.mp3", rate=RATE), 12, 17)
    past_the_peaks = put(tmp_path / "q.flac", sampling(91, passage, [4], semitones=10))
    assert matched(index.samples(past_the_peaks, effort="deep")) == {"source.mp3"}
    assert not caplog.messages


def test_its_frames_are_still_those_of_its_audio(index):
    reader = ShardReader(index.uri, index.snapshot.catalog.shards[0])
    for number, (track,) in reader.tracks_of.items():
        _, features = read_query(
            plan_search(index, Request.for_samples()), next(list_audio([MUSIC / name_of(track["uri"])]))
        )
        now, stored = unpack_views(features)[0][1], reader.frames.of(number)
        # Processors and decoders round differently.
        assert np.unpackbits(now.fine ^ stored.fine).mean() < 0.01
        assert np.unpackbits(now.outlines ^ stored.outlines).mean() < 0.01


def test_compact_adds_the_cells_resumes_and_changes_no_answer(index, monkeypatch):
    answers, derived = index.samples(MUSIC / "song.mp3"), cells_in(index)
    with monkeypatch.context() as killed, pytest.raises(KeyboardInterrupt):
        killed.setattr(upkeep, "commit", die)
        compact(index)
    assert cratedig.open_index(index.uri).snapshot == index.snapshot
    shutil.rmtree(f"{index.uri}/cells")  # as vacuum may

    monkeypatch.setattr(shard_frames, "cells_of", die)
    done = compact(index)

    after = cratedig.open_index(index.uri)
    assert (done.shards_given_cells, check(after), cells_in(after)) == (1, [], derived)
    assert after.samples(MUSIC / "song.mp3") == answers
    assert after.info()["network_is_current"] and after.info()["bytes"] > index.info()["bytes"]
    assert compact(after).snapshot == done.snapshot and not list(Path(index.uri).glob("work/*/*"))


def test_index_adds_the_cells_without_the_audio(spark, index, tmp_path):
    (tmp_path / "empty").mkdir()
    report = cratedig.spark.index(spark, tmp_path / "empty", index.uri)
    after = cratedig.open_index(index.uri)
    assert (report.shards_given_cells, report.decoded, report.tracks) == (1, 0, 3)
    assert shard_frames.has_cells(after.snapshot.catalog.shards[0].frames) and cells_in(after) == cells_in(index)
    assert after.info()["network_is_current"]


def cells_in(index):
    return [cells.tolist() for cells in ShardReader(index.uri, index.snapshot.catalog.shards[0]).frames.every_cells()]


def die(*_, **__):
    raise KeyboardInterrupt


def test_its_verdict_is_exported(index, tmp_path):
    arguments = ["review", "--index", index.uri, "--export", str(tmp_path / "verdicts.csv")]
    assert CliRunner().invoke(command_line, arguments).exit_code == 0
    (row,) = csv.DictReader((tmp_path / "verdicts.csv").read_text(encoding="utf-8-sig").splitlines())
    assert [row[name] for name in ("query", "track", "verdict", "reviewer", "comment")] == [
        *("/music/song.mp3", "/music/source.mp3"),
        *("confirmed", "example", "two plays"),
    ]


def test_its_evidence_is_marked_until_a_refresh_is_asked_for(spark, index):
    shutil.rmtree(f"{index.uri}/verdicts")
    assert [row.note for row in stored_relations(spark, index).collect()] == [OUTDATED_NOTE]
    assert index.info()["network_is_current"] and index.info()["network_needs_refresh"]
    work = estimate_network(spark, index, None)
    assert (work["tasks"], work["estimated_core_hours"], work["outdated_sources"]) == (0, 0, 3)
    assert work["estimated_core_hours_with_refresh"] > 0

    (row,) = cratedig.spark.refresh_network(spark, index).collect()

    assert (row.query, row.track, row.note) == ("/music/song.mp3", "/music/source.mp3", None)
    assert not cratedig.open_index(index.uri).info()["network_needs_refresh"]


def test_it_grows_and_keeps_its_features_relations_and_verdicts(spark, index, tmp_path):
    other = read_samples(MUSIC / "other.mp3", rate=RATE)
    new = put(tmp_path / "new.flac", sampling(90, cut(other, 8, 13), [2, 9], semitones=-1), year=2000)
    assert cratedig.spark.index(spark, new, index.uri).tracks == 4
    compact(cratedig.open_index(index.uri))
    grown = cratedig.open_index(index.uri)
    rows = cratedig.spark.network(spark, grown).collect()
    assert {(name_of(row.query), row.relation, name_of(row.track), row.verdict, row.note) for row in rows} == {
        ("song.mp3", "samples", "source.mp3", "confirmed", OUTDATED_NOTE),
        ("new.flac", "samples", "other.mp3", None, None),
    }
    assert cratedig.open_index(index.uri).info()["network_needs_refresh"]
    cover = put(tmp_path / "cover.wav", repitch(other, 2))
    best = cratedig.spark.covers(spark, grown, cover).where("rank = 1").first()
    assert (best.track, best.match, best.semitones) == ("/music/other.mp3", True, 2)
