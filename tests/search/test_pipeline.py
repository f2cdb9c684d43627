"""What the one pipeline promises: a pair has one score, whoever asks and however the catalog is cut."""

import os
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
import pytest

import cratedig.spark
from benchmarks.builders import studio
from cratedig import load_settings, open_index
from cratedig.audio.encode import encode_audio
from cratedig.demo.synthesis import overlay, repitch
from cratedig.errors import DamagedIndexError
from cratedig.report.explain.evidence import gather_evidence
from cratedig.report.recording import open_recording
from cratedig.results import CONFIRMED, NOT_CONFIRMED, SIDE_NOTE, UNAVAILABLE
from cratedig.search.stages import audio_checks
from tests.crates import RATE, add_tracks, cut, matched, music, name_of, put, sampling
from tests.performances import played_by_hand

TRACKS = 24  # more than a shortlist holds
SOURCES = {"loud.flac": "1.flac", "faint.flac": "2.flac", "stretched.flac": "3.flac"}
PASSAGE = ("score", "query_start", "query_end", "track_start", "track_end", "semitones", "tempo", "occurrences")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pipeline")
    for seed in range(TRACKS):
        put(folder / f"music/{seed}.flac", music(seed))
    stretched = studio.stretched(np.random.default_rng(0), cut(music(3), 8, 13), RATE, 1.15)
    put(folder / "songs/loud.flac", sampling(50, cut(music(1), 4, 8), [2, 9], semitones=2, level_db=3))
    put(folder / "songs/faint.flac", sampling(51, cut(music(2), 6, 9), [5], semitones=-1.3, level_db=-6))
    put(folder / "songs/stretched.flac", sampling(52, stretched, [3, 11]))
    return folder


@pytest.fixture(scope="module")
def index(folder):
    return add_tracks(folder / "index", [folder / "music"])


@pytest.fixture(scope="module")
def split_index(folder):
    return add_tracks(folder / "split", [folder / "music"], shard_hours=0.03)


@pytest.fixture(scope="module")
def usual(index, folder):
    return passages(index.samples(folder / "songs"))


def with_settings(index, *overrides):
    return open_index(index.uri, settings=load_settings(overrides=overrides))


def passages(rows):
    """Those of each song's true source, whether or not they match."""
    true = [row for row in rows if row.track and SOURCES[name_of(row.query)] == name_of(row.track)]
    assert len(true) == len(SOURCES)
    return {name_of(row.query): [getattr(row, name) for name in PASSAGE] for row in true}


@pytest.mark.parametrize("rate", [0.5, 1e-300])
def test_the_rate_moves_the_threshold_and_nothing_else(index, folder, usual, rate):
    rows = with_settings(index, f"search.false_alarm_rate={rate}").samples(folder / "songs", candidates=1)
    assert passages(rows) == usual
    assert {(row.match, row.score >= row.threshold) for row in rows if row.rank == 1} == {(rate == 0.5,) * 2}


def test_candidates_are_only_listed(index, folder, usual):
    rows = index.samples(folder / "songs", candidates=20)
    assert passages(rows) == usual
    assert (len(rows), sum(row.match for row in rows)) == (21 * len(SOURCES), len(SOURCES))


def test_shards_change_nothing(split_index, folder, usual):
    assert len(split_index.snapshot.catalog.shards) > 3
    assert passages(split_index.samples(folder / "songs")) == usual


def test_a_larger_catalog_has_a_higher_threshold_and_the_same_scores(index, folder, usual):
    small = index.samples(folder / "songs/loud.flac")[0]
    rows = with_settings(index, "search.catalog_hours=66667").samples(folder / "songs", candidates=1)
    assert passages(rows) == usual
    (large,) = (row for row in rows if name_of(row.query) == "loud.flac" and row.rank == 1)
    assert large.threshold > small.threshold + 20 and large.chance > 1e4 * small.chance


def test_explain_gives_the_row_of_samples(index, folder):
    song, source = str(folder / "songs/stretched.flac"), str(folder / "music/3.flac")
    (row,) = index.samples(song, check_audio=True)
    with open_recording(song, index.settings.limits) as query, open_recording(source, index.settings.limits) as track:
        (found,) = gather_evidence(query, track, index.settings, "normal").found
    assert (found.score, found.audio) == (row.score, row.audio)
    assert [getattr(found.passage, name) for name in PASSAGE[1:]] == [getattr(row, name) for name in PASSAGE[1:]]


def test_spark_gives_the_rows_of_one_process(spark, split_index, folder):
    here = split_index.samples(folder / "songs", candidates=2, check_audio=True)
    there = cratedig.spark.samples(spark, split_index, folder / "songs", candidates=2, check_audio=True)
    assert [row.asDict() for row in there.orderBy("query", "rank").collect()] == list(map(vars, here))


def test_the_audio_confirms_samples_adds_to_their_scores_and_is_read_once(index, folder, usual, monkeypatch):
    read = []
    real = audio_checks.read_spans
    monkeypatch.setattr(audio_checks, "read_spans", lambda path, *a, **k: read.append(path) or real(path, *a, **k))
    song = put(folder / "two.flac", overlay(sampling(53, cut(music(1), 4, 8), [2]), cut(music(2), 3, 7), [9], 0, RATE))
    rows = index.samples([folder / "songs", song], check_audio=True)
    assert len(rows) == 5 and {row.audio for row in rows} == {CONFIRMED}
    assert len(read) == len(set(read))
    for name, (score, *times) in passages([row for row in rows if row.query != song]).items():
        assert score > usual[name][0] and times == usual[name][1:]


def test_a_file_that_is_gone_costs_the_check_and_not_the_row(folder, tmp_path):
    index = add_tracks(tmp_path / "index", [source := put(tmp_path / "1.flac", music(1))])
    os.remove(source)
    (plain,), (checked,) = (index.samples(folder / "songs/loud.flac", check_audio=check) for check in (False, True))
    assert vars(checked) == vars(plain) | {"audio": UNAVAILABLE} and checked.match


def test_the_audio_does_not_confirm_a_replay(tmp_path):
    index = add_tracks(tmp_path / "index", [put(tmp_path / "tune.flac", played_by_hand(0, RATE))])
    (row,) = index.samples(put(tmp_path / "again.flac", played_by_hand(1, RATE)), candidates=1, check_audio=True)
    assert (row.match, row.audio) == (False, NOT_CONFIRMED)


def test_the_audio_does_not_confirm_other_pieces_that_have_pure_notes_in_common(index, tmp_path):
    songs = [put(tmp_path / f"{seed}.flac", music(seed)) for seed in (405, 408, 411)]
    rows = index.samples(songs, candidates=2, check_audio=True)
    assert {(row.match, row.audio) for row in rows if row.audio} == {(False, NOT_CONFIRMED)}


def test_deep_finds_a_sample_that_only_left_minus_right_bares(index, tmp_path):
    centre = sum(music(seed) for seed in (54, 55, 56)) / 3
    sample = overlay(centre, repitch(cut(music(4), 5, 10), 1), [6], -28, RATE) - centre
    (tmp_path / "wide.flac").write_bytes(encode_audio(np.stack([centre + sample, centre - sample]), RATE, ".flac"))
    assert not matched(index.samples(tmp_path / "wide.flac"))
    (row,) = index.samples(tmp_path / "wide.flac", effort="deep")
    assert (name_of(row.track), row.match, row.note, round(row.query_start)) == ("4.flac", True, SIDE_NOTE, 6)


@pytest.mark.parametrize(("megabytes", "is_warm"), [(2000, True), (0, False)])
def test_an_open_index_keeps_its_shards_warm_up_to_a_size(split_index, folder, tmp_path, megabytes, is_warm):
    settings, song = load_settings(overrides=[f"search.cache_mb={megabytes}"]), folder / "songs/loud.flac"
    index = open_index(shutil.copytree(split_index.uri, tmp_path / "index"), settings=settings)
    first = index.samples(song)
    assert pickle.loads(pickle.dumps(index)) == index
    for table in ("postings", "peaks", "outlines", "frames"):
        shutil.rmtree(tmp_path / "index" / table)
    with nullcontext() if is_warm else pytest.raises(DamagedIndexError):
        assert index.samples(song) == first


def test_threads_may_share_an_index(split_index, folder, usual):
    index = open_index(split_index.uri)
    with ThreadPoolExecutor(6) as pool:
        found = list(pool.map(index.samples, [folder / "songs" / name for name in SOURCES] * 2))
    assert found[:3] == found[3:] and passages([row for rows in found[:3] for row in rows]) == usual
