import numpy as np
import pytest

from cratedig import storage
from cratedig.audio.encode import encode_audio
from cratedig.cli.main import run
from cratedig.demo.synthesis import compose, produce, repitch
from cratedig.features.peaks import Peaks
from cratedig.match.reuse.describe.peak_pairs import agreeing_peaks
from cratedig.match.reuse.describe.peak_passages import Passage
from cratedig.report.explain import evidence
from cratedig.report.explain.page import render_explain_page, verdict
from cratedig.report.recording import open_recording
from cratedig.settings import Settings
from tests.browser import open_page  # noqa: F401

RATE = 16000
TITLE = '</title><script>alert(1)</script> "$x" & <img src=y>'
STARTS = (3, 9, 15)
SPEED = 2 ** (2 / 12)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, source = tmp_path_factory.mktemp("explain"), compose(1, 20, RATE)
    song = produce(2, repitch(source[8 * RATE : 12 * RATE], 2), STARTS, 20, level_db=3, rate=RATE)
    (folder / "source.flac").write_bytes(encode_audio(source, RATE, ".flac", {"title": TITLE}))
    (folder / "song.flac").write_bytes(encode_audio(song, RATE, ".flac"))
    (folder / "stranger.flac").write_bytes(encode_audio(compose(3, 10, RATE), RATE, ".flac"))
    return folder


def explain(query, track, output):
    assert run(["explain", str(query), str(track), "--output", str(output)]) == 0
    return output


@pytest.fixture(scope="module")
def page(folder, open_page):  # noqa: F811
    return open_page(explain(folder / "song.flac", folder / "source.flac", folder / "match.html"))


def test_the_verdict_names_the_change_and_keeps_tags_as_text(page):
    assert page.inner_text("#badge") == "Match"
    verdict = page.inner_text("#verdict")
    assert f"“{TITLE}” 3 times" in verdict
    assert "2.0 semitones higher and 12% faster" in verdict
    assert page.locator("script").count() == 0
    assert "Similar" in page.inner_text("dl") and "Confirmed" in page.inner_text("dl")


def test_the_timeline_shows_every_occurrence_in_its_place(page):
    bar = page.locator("#query .bar").bounding_box()
    starts = [20 * (mark.bounding_box()["x"] - bar["x"]) / bar["width"] for mark in page.locator("#query i").all()]
    assert starts == pytest.approx(STARTS, abs=0.5)


def test_pictures_load_and_players_play(page):
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 1000)") == [True, True]
    page.click("#verdict")  # browsers play sound only after a gesture
    play = "audios => Promise.all(audios.map(audio => audio.play().then(() => audio.duration)))"
    source, fitted, query, both, heard, subtracted = page.eval_on_selector_all("audio", play)
    assert source == pytest.approx(4, abs=0.7)
    assert [fitted, query, both] == pytest.approx([source / SPEED] * 3, abs=0.1)
    assert heard == subtracted > 3


def test_the_page_fits_a_phone(page, folder, open_page):  # noqa: F811
    phone = open_page(folder / "match.html", viewport={"width": 380, "height": 700})
    assert phone.evaluate("document.documentElement.scrollWidth") <= 380


def test_an_unrelated_pair_on_s3_is_said_to_be_no_match(folder, bucket, capfd, open_page):  # noqa: F811
    storage.upload(folder / "stranger.flac", f"{bucket}/stranger.flac")
    explain(folder / "song.flac", f"{bucket}/stranger.flac", f"{bucket}/report.html")
    assert capfd.readouterr().out == "No passage of “stranger.flac” was found in “song.flac”.\n"
    (folder / "none.html").write_bytes(storage.read_bytes(f"{bucket}/report.html"))
    page = open_page(folder / "none.html")
    assert page.inner_text("#badge") == "No match"
    assert page.locator(".bar i").count() == 0


def test_a_bare_tone_gives_a_page_too(folder):
    (folder / "tone.wav").write_bytes(encode_audio(0.3 * np.sin(np.arange(RATE // 2) * 0.2), RATE, ".wav"))
    assert "No match" in explain(folder / "tone.wav", folder / "song.flac", folder / "tone.html").read_text()


@pytest.mark.parametrize(("semitones", "tempo"), [(0, 1), (3, 2 ** (3 / 12)), (-2, 1), (0, 1.25)])
def test_the_fitted_passage_has_the_querys_pitch_and_length(semitones, tempo):
    rate = evidence.RATE
    fitted = evidence.fitted(np.sin(2 * np.pi * 440 * np.arange(rate) / rate).astype(np.float32), semitones, tempo)
    assert len(fitted) == round(rate / tempo)
    assert np.abs(np.fft.rfft(fitted, rate)).argmax() == pytest.approx(440 * 2 ** (semitones / 12), abs=2)
    assert fitted[-rate // 8 :].std() > 0.3


def test_only_the_peaks_that_recur_are_marked_and_the_clearest_play_is_chosen():
    rng = np.random.default_rng(0)
    track = Peaks(np.sort(rng.uniform(10, 12, 60)), rng.uniform(50, 100, 60).astype(np.float32), np.zeros(60, np.uint8))
    plays = [(1.0, track[::6]), (5.0, track[::2])]
    seconds = np.concatenate([start + (kept.seconds - 10) / 1.25 for start, kept in plays] + [rng.uniform(7, 8, 200)])
    semitones = np.concatenate([kept.semitones + 3 for _, kept in plays] + [rng.uniform(50, 100, 200)])
    query = Peaks(seconds, semitones, np.zeros(240, np.uint8))[np.argsort(seconds)]
    passage = Passage(99, 3, 1.25, 10, 12, 1, 2.6, [1.0, 5.0], np.empty(0, int))
    found = agreeing_peaks(query, track, passage, track_end=12, query_end=9)
    assert sorted(set(found.query.seconds[found.aligned])) == sorted(seconds[:40])
    assert found.clearest_start == 5


def test_a_passage_that_plays_backwards_is_shown_and_fitted_in_reverse(folder):
    source = compose(1, 20, RATE)[8 * RATE : 12 * RATE]
    song = produce(2, repitch(source, 9)[::-1], (3, 9), 14, level_db=3, rate=RATE)
    (folder / "reversed.flac").write_bytes(encode_audio(song, RATE, ".flac"))
    limits = Settings().limits
    with (
        open_recording(str(folder / "reversed.flac"), limits) as query,
        open_recording(str(folder / "source.flac"), limits) as track,
    ):
        found = evidence.gather_evidence(query, track, Settings(), "deep")
        (passage,), (detail,) = found.passages, found.details
        forwards = track.excerpt(evidence.RATE, passage.track_end - 1, 1)
    assert "twice" in verdict(found) and "backwards and 9.0 semitones higher" in verdict(found)
    assert np.corrcoef(detail.track.cut(passage.track_start, 1), forwards[::-1])[0, 1] > 0.9
    assert render_explain_page(found).count("<audio") == 6
