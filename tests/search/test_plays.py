"""Each play of a broadcast or a mix is found once, with its own start, end and place in the track."""

import csv
import re
from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import cratedig
import cratedig.spark
from cratedig.audio.cue_sheet import parse_cue_sheet
from cratedig.cli.main import run
from cratedig.search.plays.clock import clock_time, parse_start
from cratedig.search.plays.rivals import settle
from tests.alterations import talked_over
from tests.crates import RATE, add_tracks, cut, music, name_of, put

SONG, OTHER, SPOT = music(50, 60), music(51), music(52)
LOOPED = np.concatenate([cut(music(53), 0, 6), *[cut(music(53), 6, 10)] * 8, cut(music(53), 10, 16)])


def noise(seconds, level=0.02):
    return np.random.default_rng(round(seconds)).normal(0, level, round(seconds * RATE)).astype(np.float32)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("station")
    put(folder / "music/song.flac", SONG, artist="Ann", title='Say "no"\nINDEX 01 00:00:00', isrc="GBAAA2600001")
    for name, samples in {"other": OTHER, "spot": SPOT, "cut-down": cut(SPOT, 10, 20), "looped": LOOPED}.items():
        put(folder / f"music/{name}.flac", samples)
    put(folder / "music/other-again.mp3", OTHER)
    show = [SPOT, noise(12), cut(SONG, 5, 15), noise(12, 2e-5), cut(SPOT, 0, 14), cut(OTHER, 3, 9)]
    put(folder / "show.flac", np.concatenate(show))
    return folder


@pytest.fixture(scope="module")
def index(folder):
    return add_tracks(folder / "index", [folder / "music"], shard_hours=0.02)


@pytest.fixture
def recording(tmp_path):
    return lambda *parts: put(tmp_path / "recording.flac", np.concatenate(parts))


def check(rows, *expected, seconds=0.4):
    """Each expected row is a track's name, its start and end in the query, and perhaps its start in the track."""
    rows = sorted(rows, key=lambda row: row.query_start)
    assert [row.track and name_of(row.track).partition(".")[0] for row in rows] == [name for name, *_ in expected]
    for row, (_, *times) in zip(rows, expected, strict=True):
        assert [row.query_start, row.query_end, row.track_start][: len(times)] == pytest.approx(times, abs=seconds)


@pytest.mark.parametrize(("first", "second"), [(12, 40), (40, 6)])
def test_a_short_play_is_found_beside_a_long_one(index, recording, first, second):
    rows = index.identify(recording(cut(SONG, 10, 10 + first), noise(4), cut(SONG, 10, 10 + second)))
    check(rows, ("song", 0, first, 10), ("song", first + 4, first + 4 + second, 10))
    assert [row.count for row in rows] == [1, 1]


def test_an_advertisement_and_its_cut_down_each_have_their_own_airing(index, recording):
    path = recording(noise(5), SPOT, noise(5), cut(SPOT, 10, 20), noise(5))
    for rows in index.identify(path), index.play_log(path):
        check(rows, ("spot", 5, 25, 0), ("cut-down", 30, 40, 0))


def test_an_airing_that_is_cut_off_is_not_a_whole_one(index, recording):
    path = recording(SPOT, SPOT, noise(5), cut(SPOT, 0, 18.5), noise(5))
    whole, cut_off = rows = index.identify(path)
    check(rows, ("spot", 0, 20, 0), ("spot", 45, 63.5, 0))
    assert [*whole.occurrences, *whole.occurrence_ends, cut_off.count] == pytest.approx([0, 20, 20, 40, 1], abs=0.2)
    (total,) = cratedig.play_totals(index.play_log(path))
    assert (total.plays, total.whole_plays, total.seconds) == (3, 2, pytest.approx(58.5, abs=0.4))


@pytest.mark.parametrize("speed", [0.93, 1.08])
def test_a_gliding_speed_is_one_play(index, recording, speed):
    places = np.cumsum(np.linspace(1, speed, 40 * RATE))
    (row,) = index.identify(recording(np.interp(places, np.arange(len(SONG)), SONG).astype(np.float32)))
    check([row], ("song", 0, 40, 0))
    assert row.track_end == pytest.approx(places[-1] / RATE, abs=0.4)


@pytest.mark.parametrize("length", [1, 4])
def test_a_loop_does_not_end_a_play(index, recording, length):
    (row,) = index.play_log(recording(cut(SONG, 5, 20), *[cut(SONG, 20 - length, 20)] * 4, cut(SONG, 20, 30)))
    check([row], ("song", 0, 25 + 4 * length, 5))
    first_jump = re.fullmatch(r"loops or skips within ([\d.]+)–[\d.]+ s", row.note)[1]
    assert float(first_jump) == pytest.approx(15, abs=0.3)


def test_music_that_repeats_itself_plays_once(index, recording):
    check(index.identify(recording(noise(3), LOOPED, noise(3))), ("looped", 3, 47, 0))


def test_plays_overlap_in_a_crossfade_and_go_on_under_a_voice(index, recording):
    fade = np.linspace(0, 1, 4 * RATE, dtype=np.float32)
    both = cut(SONG, 16, 20) * np.sqrt(1 - fade) + cut(SPOT, 0, 4) * np.sqrt(fade)
    log = index.play_log(recording(talked_over(cut(SONG, 0, 16), [4], 6), both, cut(SPOT, 4, 20)))
    check(log, ("song", 0, 20), ("spot", 16, 36), seconds=1)


@pytest.mark.parametrize("seed", range(3))
def test_any_sequence_of_cuts_is_logged_without_overlap(index, recording, seed):
    rng, parts, expected, at = np.random.default_rng(seed), [], [], 0.0
    for name, samples in [("song", SONG), ("other", OTHER)] * 2:
        start, seconds = rng.uniform(0, 10), rng.uniform(5, 9)
        parts.append(cut(samples, start, start + seconds))
        expected.append((name, at, at := at + seconds, start))
    log = index.play_log(recording(*parts))
    check(log, *expected)
    assert all(one.query_end <= other.query_start for one, other in pairwise(log))


def test_sound_without_a_match_has_a_row_and_silence_has_none(index, folder):
    log = index.play_log(folder / "show.flac", start="2026-03-01T23:59:30+01:00")
    check(log, ("spot", 0, 20), (None, 20, 32), ("song", 32, 42, 5), ("spot", 54, 68, 0), ("other", 68, 74, 3))
    assert (log[1].match, log[1].note) == (False, "no match")
    assert (log[1].start_time, log[1].end_time) == ("2026-03-01T23:59:50+01:00", "2026-03-02T00:00:02+01:00")


def test_a_recording_without_plays_or_without_audio_still_has_a_row(index, tmp_path):
    (tmp_path / "broken.mp3").write_text("<html>")
    put(tmp_path / "long.wav", noise(11))
    put(tmp_path / "short.wav", noise(3))
    broken, long, short = index.play_log(tmp_path)
    assert "unreadable" in broken.note and (broken.query_start, short.query_start, short.note) == (
        None,
        None,
        "no match",
    )
    check([long], (None, 0, 11))


@pytest.mark.parametrize(
    ("start", "later"),
    [
        ("6:00", "07:00:01"),
        ("23:30:00Z", "00:30:01+00:00"),
        ("2026-03-01 06:00", "2026-03-01T07:00:01"),
        (datetime(2026, 3, 29, 1, 30, tzinfo=ZoneInfo("Europe/Berlin")), "2026-03-29T03:30:01+02:00"),
    ],
)
def test_clock_times_have_the_form_of_the_start(start, later):
    assert clock_time(parse_start(start), 3600.6) == later


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--start noon", "cannot read the start 'noon'"),
        ("--log --candidates 2", "--candidates"),
        ("--totals --output a.cue", "cue sheet"),
        ("--log --output a.txt", ".cue"),
    ],
)
def test_flags_that_make_no_sense_are_refused(capfd, flags, message):
    assert run(f"identify show.flac --index nowhere {flags}".split()) == 2
    assert message in capfd.readouterr().err


def written(folder, output, *flags):
    command = ["identify", folder / "show.flac", "--index", folder / "index", "--output", output, *flags]
    assert run(list(map(str, command))) == 0
    return output.read_text(encoding="utf-8-sig")


def test_a_cue_sheet_has_a_track_for_each_row_and_keeps_titles_as_text(index, folder, tmp_path):
    tracks = parse_cue_sheet(text := written(folder, tmp_path / "show.cue")).tracks_in("show.flac")
    assert [track.start for track in tracks] == pytest.approx([0, 20, 32, 54, 68], abs=0.4)
    assert [track.tags.title for track in tracks[:3]] == ["spot", "No match", "Say 'no' INDEX 01 00:00:00"]
    assert tracks[2].tags.artist == "Ann" and text == cratedig.cue_sheet(index.play_log(folder / "show.flac"))


def test_totals_have_the_ids_of_each_track(index, folder, tmp_path):
    rows = list(csv.DictReader(written(folder, tmp_path / "totals.csv", "--totals").splitlines(keepends=True)))
    figures = [(name_of(row["track"]), row["plays"], row["whole_plays"], round(float(row["seconds"]))) for row in rows]
    assert figures == [("other.flac", "1", "0", 6), ("song.flac", "1", "0", 10), ("spot.flac", "2", "1", 34)]
    assert rows[1]["isrc"] == "GBAAA2600001"


def test_spark_gives_the_same_log_and_totals(spark, index, folder):
    here = index.play_log(folder / "show.flac", start="06:00")
    log = cratedig.spark.play_log(spark, index, folder / "show.flac", start="06:00")
    assert log.orderBy("query_start").toArrow().to_pylist() == list(map(vars, here))
    totals = cratedig.spark.play_totals(spark, log).orderBy("track")
    assert totals.toArrow().to_pylist() == list(map(vars, cratedig.play_totals(here)))


def match_row(track, score, hits, semitones=0.0):
    times = {"query_start": 0.0, "query_end": 8.0, "track_start": 30.0, "track_end": 38.0}
    lengths = {"query_seconds": 8.0, "track_seconds": 200.0}
    heard = {"score": score, "hits": np.arange(0, 600, 600 // hits, dtype="<i4").tobytes(), "semitones": semitones}
    return {"track": track, "tempo": 1.0, "threshold": 30.0} | times | lengths | heard


def test_a_track_that_only_shares_some_notes_loses_and_a_poor_copy_stays():
    rows = [
        match_row("original", 2000, 600),
        match_row("poor copy", 400, 300),
        match_row("sped-up release", 1500, 600, semitones=-3),
        match_row("same chord in another key", 400, 300, semitones=1),
        match_row("same drums", 400, 150),
    ]
    (play,), beaten = settle(rows)
    assert {row["track"] for row in play} == {"original", "poor copy", "sped-up release"}
    assert [row["match"] for row in beaten] == [False, False]
