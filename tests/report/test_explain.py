import io
import re
from dataclasses import replace
from datetime import date
from importlib import metadata

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from cratedig import storage
from cratedig.audio.encode import encode_audio
from cratedig.cli.main import run
from cratedig.demo.synthesis import compose, produce, repitch
from cratedig.features.peaks import Peaks
from cratedig.match.reuse.describe.peak_pairs import agreeing_peaks
from cratedig.match.reuse.describe.peak_passages import Passage
from cratedig.report import wording
from cratedig.report.documents import Party, told_apart
from cratedig.report.explain import evidence, plots
from cratedig.report.explain.page import render_explain_page, verdict
from cratedig.report.recording import open_recording
from cratedig.results import NOISE_NOTE, REPLAYED_NOTE
from cratedig.settings import Settings
from tests.browser import open_page  # noqa: F401
from tests.pages import ARABIC, PHONE, lefts, printed_pages, until

RATE = 16000
TITLE = '</title><script>alert(1)</script> "$x" & <img src=y>'
PLAY_BUTTON = {"x": 26, "y": 19}  # within the browser's own player
STARTS = (3, 9, 15)
SPEED = 2 ** (2 / 12)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, source = tmp_path_factory.mktemp("explain"), compose(1, 20, RATE)
    song = produce(2, repitch(source[8 * RATE : 12 * RATE], 2), STARTS, 20, level_db=3, rate=RATE)
    (folder / "source.flac").write_bytes(
        encode_audio(source, RATE, ".flac", {"title": TITLE, "artist": "فيروز", "isrc": "USAAA7100001"})
    )
    (folder / "song.flac").write_bytes(encode_audio(song, RATE, ".flac", {"title": ARABIC}))
    (folder / "stranger.flac").write_bytes(encode_audio(compose(3, 10, RATE), RATE, ".flac"))
    return folder


def explain(query, track, output, *options):
    assert run(["explain", str(query), str(track), "--output", str(output), *map(str, options)]) == 0
    return output


@pytest.fixture(scope="module")
def page(folder, open_page):  # noqa: F811
    table = folder / "rights.csv"
    table.write_text(
        "path,Asset ID,Label,year\nsong.flac,NEW-1,Night <i>Shift,\nsource.flac,OLD-7,Dusty Records,1971\n"
    )
    return open_page(explain(folder / "song.flac", folder / "source.flac", folder / "match.html", "--metadata", table))


@pytest.fixture(scope="module")
def matched(folder):
    return gathered(folder / "song.flac", folder / "source.flac")


def gathered(query, track):
    limits = Settings().limits
    with open_recording(str(query), limits) as ours, open_recording(str(track), limits) as theirs:
        return evidence.gather_evidence(ours, theirs, Settings(), "deep")


def test_the_terminal_gets_the_finding_in_one_sentence(matched):
    assert re.search(r"” 3 times, from 0:0[23]\.\d, 2.0 semitones higher and 12% faster\.$", verdict(matched))


def test_a_stranger_is_told_which_recordings_how_sure_how_much_and_when(page, folder):
    assert page.inner_text("#badge") == "Match"
    assert page.locator("h1 bdi").all_inner_texts() == [wording.without_controls(ARABIC), "فيروز", TITLE]
    finding = page.inner_text("#finding")
    for words in ("Very strong evidence: almost certainly not chance", "The very recording", "found 3 times"):
        assert words in finding
    assert "2.0 semitones higher and 12% faster" in finding
    seconds, of_song, of_source = re.search(r"([\d.]+) seconds, which is (\d+)%.*draw on (\d+)%", finding).groups()
    assert float(seconds) == pytest.approx(3 * 4 / SPEED, rel=0.15)
    assert (int(of_song), int(of_source)) == pytest.approx((5 * float(seconds), 20), abs=4)
    made = re.fullmatch(r"Made on (\S+) by cratedig (\S+), .*", page.inner_text("#made"))
    assert (date.today() - date.fromisoformat(made[1])).days <= 1 and made[2] == metadata.version("cratedig")
    text = page.inner_text("body")
    assert not re.search(r"\b(query|track|NMF)\b", text, re.IGNORECASE) and str(folder) not in page.content()
    assert "agrees" in page.inner_text(".opinion") and page.locator("script").count() == 1


def test_ids_and_owners_come_from_the_table_and_the_tags(page):
    assert [each.locator("dd").all_inner_texts() for each in page.locator("#recordings dl").all()] == [
        ["Night <i>Shift", "NEW-1", "0:20.0", "song.flac"],
        ["Dusty Records", "OLD-7", "USAAA7100001", "1971", "0:20.0", "source.flac"],
    ]


def test_right_to_left_names_keep_their_places_in_the_headline(page, folder, open_page):  # noqa: F811
    wide = open_page(folder / "match.html", viewport={"width": 4000, "height": 800})
    wide.evaluate("document.body.style.maxWidth = 'none'")
    places = lefts(wide.locator("h1 bdi"))
    assert len(places) == 3 and places == sorted(places)


def test_the_timeline_shows_every_occurrence_in_its_place(page):
    bar = page.locator("#in-song .bar").bounding_box()
    starts = [20 * (left - bar["x"]) / bar["width"] for left in lefts(page.locator("#in-song i"))]
    assert starts == pytest.approx(STARTS, abs=0.5)


def test_players_play_one_at_a_time_by_click_and_by_key(page):
    players = page.locator("audio")
    until(page, "[...document.querySelectorAll('audio')].every((audio) => audio.readyState)")
    source, song, fitted, both, heard, subtracted = players.evaluate_all("all => all.map((audio) => audio.duration)")
    assert source == pytest.approx(4, abs=0.7)
    assert [fitted, song, both] == pytest.approx([source / SPEED] * 3, abs=0.1)
    assert heard == subtracted > 3

    def only_one_sounds(place):
        until(page, f"[...document.querySelectorAll('audio')].every((audio, at) => audio.paused != (at == {place}))")

    players.evaluate_all("all => all.forEach((audio) => (audio.loop = true))")  # so that none stops by itself
    for place in (0, 3):
        players.nth(place).click(position=PLAY_BUTTON)
        only_one_sounds(place)
    players.nth(1).press("Space")
    only_one_sounds(1)
    page.keyboard.press("Space")
    only_one_sounds(-1)


def test_a_phone_shows_every_cell_and_pictures_drawn_for_its_width(page, folder, open_page):  # noqa: F811
    phone = open_page(folder / "match.html", viewport=PHONE)
    assert phone.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    phone.locator("table").scroll_into_view_if_needed()
    for cell in phone.locator("td").all():
        expect(cell).to_be_in_viewport(ratio=1)
    for each in (phone, page):
        shrinking = each.evaluate("[...document.images].map((image) => image.width / image.naturalWidth)")
        label_pixels = np.array(shrinking) * plots.STYLE["font.size"] * plots.DOTS_PER_INCH / 72
        assert len(label_pixels) == 3 and all((label_pixels > 11) & (label_pixels < 16))


def test_it_prints_on_white_without_players_on_two_pages(page, folder, open_page):  # noqa: F811
    paper = open_page(folder / "match.html", color_scheme="dark")
    paper.emulate_media(media="print")
    assert paper.locator("audio:visible").count() == 0 and paper.locator("img:visible").count() == 3
    assert np.asarray(Image.open(io.BytesIO(paper.screenshot(full_page=True))).convert("L")).mean() > 230
    assert printed_pages(paper) == 2


def test_nothing_on_the_page_of_an_unrelated_pair_on_s3_reads_as_evidence(folder, bucket, capfd, open_page):  # noqa: F811
    storage.upload(folder / "stranger.flac", f"{bucket}/stranger.flac")
    explain(folder / "song.flac", f"{bucket}/stranger.flac", f"{bucket}/report.html")
    assert capfd.readouterr().out.startswith("No passage of “stranger.flac” was found in ")
    (folder / "none.html").write_bytes(storage.read_bytes(f"{bucket}/report.html"))
    page = open_page(folder / "none.html")
    assert page.inner_text("#badge") == "No match" and "Nor does it prove the opposite" in page.inner_text("header")
    assert page.locator(".bar, img, table, .opinion, .certainty, .audio-check, audio:visible").count() == 0
    assert printed_pages(page) == 1


@pytest.mark.parametrize(
    ("note", "headline", "pictures"),
    [(None, "No passage", 0), (NOISE_NOTE, "share only noise", 0), (REPLAYED_NOTE, "may perform", 3)],
)
def test_a_candidate_that_is_no_match_claims_no_use_however_well_it_scores(
    matched,
    tmp_path,
    open_page,  # noqa: F811
    note,
    headline,
    pictures,
):
    found = replace(matched.found[0], match=False, note=note)
    detail = replace(matched.details[0], found=found, opinion=None, subtraction=None)
    html = render_explain_page(replace(matched, found=[found], details=[detail], usage={}))
    (tmp_path / "page.html").write_text(html, encoding="utf-8")
    page = open_page(tmp_path / "page.html")
    assert headline in page.inner_text("h1") and page.locator("img").count() == pictures
    assert page.locator("#finding, .opinion, .certainty, .audio-check, .found").count() == 0
    if not pictures:
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
    expect(page.locator("audio:visible")).to_have_count(4)


def test_two_recordings_of_one_name_are_told_apart():
    one, other = (Party(uri=f"/{name}.mp3", title="Intro") for name in "ab")
    assert [party.name for party in told_apart(one, other)] == ["Intro – a.mp3", "Intro – b.mp3"]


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
    found = gathered(folder / "reversed.flac", folder / "source.flac")
    (passage,), (detail,) = found.passages, found.details
    with open_recording(str(folder / "source.flac"), Settings().limits) as track:
        forwards = track.excerpt(evidence.RATE, passage.track_end - 1, 1)
    assert "twice" in verdict(found) and "backwards and 9.0 semitones higher" in verdict(found)
    assert np.corrcoef(detail.track.cut(passage.track_start, 1), forwards[::-1])[0, 1] > 0.9
    assert render_explain_page(found).count("<audio") == 6
