"""network --sources, and the budget of false alarms."""

import pytest

import cratedig
import cratedig.spark
from cratedig.demo.synthesis import overlay, repitch
from cratedig.errors import CratedigError
from cratedig.index.progress import Progress
from cratedig.results import BACKWARDS_NOTE, CONFIRMED, UNAVAILABLE
from cratedig.spark.estimates import estimate_network
from cratedig.spark.relations.job import update_network
from cratedig.spark.relations.sources import named_tracks
from tests.crates import RATE, add_tracks, cut, music, name_of, put, sampling


def edges(frame):
    return {(name_of(row.query), name_of(row.track), row.note) for row in frame.collect()}


@pytest.mark.long
def test_chosen_sources_are_searched_alone_and_the_rest_later(spark, tmp_path):
    put(tmp_path / "music/ours/master.flac", music(0), year=1970)
    put(tmp_path / "music/theirs.flac", music(1), year=1971)
    backwards = overlay(music(80), repitch(cut(music(0), 4, 9), 1)[::-1], [2, 9], 0, RATE)
    put(tmp_path / "music/first.flac", backwards, year=1990)
    put(tmp_path / "music/second.flac", sampling(81, cut(music(1), 4, 9), [3]), year=1995)
    index = add_tracks(tmp_path / "index", [tmp_path / "music"], shard_hours=0.012)
    ours, first = str(tmp_path / "music/ours"), ("first.flac", "master.flac", BACKWARDS_NOTE)
    work = estimate_network(spark, index, "deep", [ours])
    assert (work["sources"], work["query_hours_times_catalog_hours"]) == (1, round(4 * (20 / 3600) ** 2, 4))
    assert edges(cratedig.spark.samples_of(spark, index, ours, effort="deep")) == {first}

    index = cratedig.open_index(index.uri)
    assert (
        not index.info()["network_is_current"] and not update_network(spark, index, None, Progress(), [ours]).committed
    )
    named = {f"{index.uri}/{file.path}" for file in index.snapshot.files()}
    assert {str(path) for path in (tmp_path / "index/frames").iterdir()} < named
    assert edges(cratedig.spark.network(spark, index)) == {first, ("second.flac", "theirs.flac", None)}
    assert cratedig.open_index(index.uri).info()["network_is_current"]

    # One source, searched harder and at a looser rate, costs the others nothing and sets no default.
    loose = cratedig.open_index(index.uri, settings=cratedig.load_settings(overrides=["search.false_alarm_rate=0.002"]))
    report = update_network(spark, loose, "deep", Progress(), [str(tmp_path / "music/theirs.flac")])
    facts = cratedig.open_index(index.uri).info()
    assert report.tasks and (facts["relations"], facts["network_effort"]) == ({"samples": 2}, "normal")
    assert facts["network_is_current"] and not facts["network_needs_refresh"]

    # A budget that no score can meet needs no matching, and loses no evidence.
    strict = cratedig.open_index(
        index.uri, settings=cratedig.load_settings(overrides=["search.false_alarm_budget=1e-300"])
    )
    report = update_network(spark, strict, None, Progress())
    assert (report.tasks, report.relations) == (0, {})

    # Neither do a lower effort, a looser rate and a check of the audio. A file that is gone keeps its row.
    (tmp_path / "music/theirs.flac").unlink()
    looser = cratedig.open_index(index.uri, settings=cratedig.load_settings(overrides=["search.false_alarm_rate=0.01"]))
    work = estimate_network(spark, looser, "fast", check_audio=True)
    assert (work["tasks"], work["estimated_files_to_read_for_new_candidates"]) == (0, 0)
    assert work["files_to_read_for_stored_candidates"] == 4
    rows = {
        name_of(row.query): row
        for row in cratedig.spark.network(spark, looser, effort="fast", check_audio=True).collect()
    }
    assert {name: row.audio for name, row in rows.items()} == {"first.flac": CONFIRMED, "second.flac": UNAVAILABLE}
    _, sampled, *_ = looser.samples(tmp_path / "music/first.flac", effort="deep", check_audio=True)
    assert (rows["first.flac"].score, rows["first.flac"].threshold) == (sampled.score, sampled.threshold)


def test_sources_are_named_by_path_folder_glob_list_or_table(spark, tmp_path, caplog):
    uris = ["/m/Live [1999]/a.ogg", "/m/Live 9/a.ogg", "/m/x/b.flac", "/m/x/Café.flac", "/m/xy/c.mp3", "s3://b/d.mp3"]
    rows = [(uri, digest, None, None) for digest, uri in enumerate(uris)]
    tracks = spark.createDataFrame(rows, "uri string, digest long, id string, isrc string")
    (tmp_path / "list").write_text("/m/xy/c.mp3\ns3://b/d.mp3\n")
    (tmp_path / "table.csv").write_text("ISRC;Path\n1;x\\café.flac\n2;a.ogg\n", encoding="cp1252")

    def named(*sources):
        return sorted(row.digest for row in named_tracks(tracks, sources, Progress()).collect())

    assert named("/m/Live [1999]/", "/m/x") == [0, 2, 3]
    assert named("/m/*/*.flac", f"@{tmp_path}/list") == [2, 3, 4, 5] and not caplog.messages
    assert named(str(tmp_path / "table.csv")) == [3] and "1 of the 2 sources" in caplog.text and "a.ogg" in caplog.text
    with pytest.raises(CratedigError, match="/m/nothing"):
        named("/m/nothing")
