"""The review page in Chromium, under real keys and clicks. A slow server is one whose answers the test holds back."""

import io
import os
import re
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect
from werkzeug.serving import make_server

from cratedig.index.verdicts import VerdictLog
from cratedig.review.desk import Remark
from cratedig.review.server import review_app
from tests.browser import open_page  # noqa: F401
from tests.crates import name_of
from tests.pages import ARABIC, PATIENCE_MS, PHONE, lefts, until
from tests.reviewing import HOSTILE, desk_of, exported, listed, make_crate, row, verdicts_in, write_results

OTHER = "Café; other.flac"
# The page's timers from this length on run only when the test says so, however slow the machine.
HOLD_TIMERS = """{
  const [start, stop, held] = [setTimeout, clearTimeout, new Map()];
  window.setTimeout = (action, ms) => {
    const id = start(ms >= %d ? () => {} : action, ms);
    if (ms >= %d) held.set(id, action);
    return id;
  };
  window.clearTimeout = (id) => (held.delete(id), stop(id));
  window.letTimePass = () => [...held].forEach(([id, action]) => held.delete(id) && action());
}"""


class Reviewer:
    """A page, and the hands on it."""

    def __init__(self, page):
        self.page, self.press, self.type = page, page.keyboard.press, page.keyboard.type
        page.set_default_timeout(PATIENCE_MS)

    def __getitem__(self, selector):
        return self.page.locator(selector)

    def sees(self, title):
        expect(self["#query h2"]).to_have_text(title)

    def rules(self, key):
        expect(self["#confirm"]).to_have_attribute("aria-disabled", "false")
        self.press(key)

    def hold_timers(self, least_ms):
        self.page.evaluate(f"() => {HOLD_TIMERS % (least_ms, least_ms)}")

    @contextmanager
    def slow_saves(self):
        """Within the block, no save is answered."""
        held = []
        self.page.route("**/pairs/*", lambda route: held.append(route) if route.request.post_data else route.fallback())
        yield
        while not held:
            self.page.evaluate("null")  # lets Playwright deliver the request
        held[0].continue_()
        self.page.unroute_all()


@pytest.fixture
def review(open_page):  # noqa: F811
    """A function that serves an index in this process and opens its page."""

    def open_review(root, results=None, reviewer="alice", **options):
        desk = stack.enter_context(desk_of(root, results, reviewer))
        server = make_server("127.0.0.1", 0, review_app(desk, "token"), threaded=True)
        server.daemon_threads = False  # so that closing waits for the requests that still use the desk
        stack.callback(server.server_close)
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        stack.callback(server.shutdown)
        page = open_page(f"http://127.0.0.1:{server.port}/token/", **options)
        stack.callback(page.close)
        return Reviewer(page)

    with ExitStack() as stack:
        yield open_review


@contextmanager
def command_serving(root, temporary):
    """The page's address. The command must end cleanly when it is told to."""
    command = [sys.executable, "-m", "cratedig", "review", "--index", root, "--reviewer", "<b>tests"]
    temporary.mkdir()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | {"TMPDIR": str(temporary)}
    ) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.terminate()
    assert server.returncode == 0 and not list(temporary.glob("cratedig-*"))


def contrast(hint):
    """Between the lightest and the darkest pixel, as WCAG defines it."""
    pixels = np.asarray(Image.open(io.BytesIO(hint.screenshot())).convert("RGB")) / 255
    luminance = ((pixels + 0.055) / 1.055) ** 2.4 @ [0.2126, 0.7152, 0.0722]
    return (luminance.max() + 0.05) / (luminance.min() + 0.05)


def said(root):
    entries = sorted(VerdictLog(root).entries, key=lambda entry: entry.time)
    return [(name_of(entry.query), entry.verdict or entry.comment) for entry in entries]


def test_play_rule_reload_and_find_the_verdict_in_the_export(open_page, tmp_path):  # noqa: F811
    root = make_crate(tmp_path)
    os.remove(tmp_path / "music/third.flac")
    with command_serving(root, tmp_path / "temporary") as address:
        page = open_page(address)
        user = Reviewer(page)
        expect(user["#problems"]).to_contain_text("third.flac: no such file")
        expect(user["#track h2"]).to_have_text(HOSTILE)
        until(page, "performance.getEntriesByType('resource').filter((each) => /passages/.test(each.name)).length == 2")
        page.evaluate("""() => {
            const play = HTMLMediaElement.prototype.play;
            window.started = new Set();
            HTMLMediaElement.prototype.play = function () { return play.call(started.add(this) && this); };
        }""")

        # The next pair has arrived already, so it plays although no request is answered.
        held = []
        page.route("**/passages/*", lambda route: held.append(route))
        with page.expect_request("**/passages/*"):  # for the pair after it
            user.press("ArrowRight")
        until(page, "now.pair.query.title == 'Other' && player.playing && player.position > 0")
        page.unroute_all()

        user.press(" ")
        width = user["#stage"].bounding_box()["width"]
        page.click("#stage", position={"x": 0.6 * width, "y": 100})
        switched = page.evaluate("() => (byId('switch').click(), [player.sound, player.position])")
        assert switched == ["fitted", pytest.approx(0.6, abs=0.01)]
        user.press("3")
        until(page, "player.sound == 'both' && player.playing && parseFloat(byId('playhead').style.left) < 50")
        page.evaluate("() => void [...started][0].play().catch(() => {})")  # as a media key may
        until(page, "started.size == 3 && [...started].filter((each) => !each.paused).length == 1")

        user.rules("x")
        user.sees(HOSTILE)
        user.press("1")
        user.type("m<img src=x> crux\n")
        user.rules("c")
        expect(user["#saved"]).to_contain_text("the last pair")
        user.press("n")
        expect(user["#source-label"]).to_contain_text("backwards")
        user.rules("r")
        expect(user["#claim"]).to_contain_text("is sampled by")

        page.reload()
        expect(user["#list li"]).to_have_count(1)
        user.press("u")
        expect(user["#claim .badge"]).to_have_text("confirmed by you")
        expect(user["#history"]).to_contain_text("<b>tests · “<img src=x> crux”")
        page.select_option("[name=verdict]", "rejected")
        user.sees("Other")
        page.reload()
        expect(user["#list .badge"]).to_have_text(["rejected"])
        page.click("#verdicts [data-verdict=replayed]")
        expect(user["#saved"]).to_contain_text("Saved: replayed")
        assert user["img"].count() == 2 and page.problems == []

    user.rules("c")
    expect(user["#failures"]).to_contain_text("Not saved: confirmed, Other")
    expect(user["#saved"]).to_be_empty()
    page.close()
    page.problems.clear()  # the browser logs the refused connection
    assert verdicts_in(root) == {("song.flac", "source.flac"): "confirmed", (OTHER, "source.flac"): "replayed"}
    assert exported(root)[1]["comment"] == "<img src=x> crux"


def test_quick_hands_and_a_slow_server_rule_and_comment_only_on_the_pair_that_was_meant(review, root):
    user = review(root)
    user.hold_timers(1000)
    with user.slow_saves():
        user.rules("c")
        user.type("xmcrisp")
    expect(user["#saved"]).to_contain_text("Saved: confirmed")
    user.type(" rap")
    user.sees("third.flac")
    user.press("Enter")
    user.sees("Other")

    expect(user["#confirm"]).to_have_attribute("aria-disabled", "false")
    assert contrast(user["[data-verdict=rejected] kbd"]) > 4.5
    user.hold_timers(500)
    user["#confirm"].dblclick()
    user.sees(HOSTILE)
    expect(user["#waiting"]).to_be_hidden()
    user.type("cmafterthought")  # a key that bounced, and a comment just after the page moved on
    user.sees("Other")
    user.press("Enter")
    expect(user["#saved"]).to_contain_text("Saved: comment")
    user.sees(HOSTILE)
    assert said(root) == [
        *(("third.flac", "confirmed"), ("third.flac", "crisp rap"), (OTHER, "confirmed"), (OTHER, "afterthought"))
    ]
    user.page.evaluate("letTimePass()")
    expect(user["#saved"]).to_be_empty()


def test_a_comment_is_discarded_by_escape_outlives_a_reload_and_costs_no_click(review, root):
    user = review(root)
    user["#list button"].nth(1).click()
    user.type("mnever mind")
    user.press("Escape")
    expect(user["#comment"]).to_have_value("")
    user.type("mhalf a")
    user.page.reload()
    expect(user["#comment"]).to_be_focused()
    user.sees("Other")
    user.type(" thought")
    user["#list button"].nth(2).hover()
    user.page.mouse.down()
    expect(user["#saved"]).to_contain_text("Saved: comment")
    user.page.mouse.up()
    user.sees(HOSTILE)
    assert said(root) == [(OTHER, "half a thought")]

    user["[name=text]"].press_sequentially("nowhere")
    expect(user["#empty"]).to_contain_text("No pair fits")
    user["#empty .undo"].click()
    user.sees("Other")
    assert exported(root) == []


def test_two_reviewers_on_s3_are_told_of_each_other(review, bucket):
    root = make_crate(bucket)
    alice, bob = review(root), review(root, reviewer="bob", viewport=PHONE)
    bob.sees("third.flac")
    alice.rules("c")
    alice.sees("Other")
    bob.rules("x")
    expect(bob["#question"]).to_contain_text("confirmed by alice")
    expect(bob["#overrule"]).to_be_in_viewport(ratio=1)
    bob.press("Escape")
    bob.press("o")
    expect(bob["#withdraw"]).to_be_disabled()
    assert said(root) == [("third.flac", "confirmed")]

    alice.rules("p")
    alice.sees(HOSTILE)
    bob.rules("x")
    bob["#overrule"].click()
    expect(bob["#claim .badge"]).to_have_text(["replayed by alice"])  # the next pair, which his list had as open
    expect(bob["#list .badge"]).to_have_text(["disputed", "replayed"])
    assert bob.page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]

    alice.press("ArrowLeft")
    alice["#disputes"].click()
    expect(alice["#claim .badge"]).to_have_text(["disputed", "confirmed by you", "rejected by bob"])
    assert [(each["verdict"], each["disputed"], each["dissent"]) for each in exported(root)] == [
        *(("replayed", "false", ""), ("rejected", "true", "alice: confirmed"))
    ]
    alice.press("w")
    expect(alice["#claim .badge"]).to_have_text(["rejected by bob"])
    expect(alice["#disputes"]).to_be_hidden()
    assert verdicts_in(root)["third.flac", "song.flac"] == "rejected"


def test_withdraw_on_a_stale_page_leaves_the_other_reviewers_verdict(review, root):
    alice = review(root)
    alice.rules("c")
    alice.sees("Other")
    with alice.page.expect_response(
        lambda answer: re.search(r"/pairs/\d+$", answer.url) and "third.flac" in answer.text()
    ):
        alice.press("ArrowLeft")
    with desk_of(root, reviewer="bob") as bob:
        pair = listed(bob)["third"]
        bob.remark(pair["id"], Remark("rejected", overrules=(pair["opinions"][0]["id"],)))
    expect(alice["#claim .badge"]).to_have_text(["confirmed by you"])
    alice.press("w")
    expect(alice["#claim .badge"]).to_have_text(["rejected by bob"])
    assert verdicts_in(root) == {("third.flac", "song.flac"): "rejected"}


def test_a_pair_is_found_by_its_id_shows_its_owners_and_seconds_and_is_marked_licensed(review, root, tmp_path):
    used = {"seconds_used": 12.34, "share_of_query": 0.062, "share_of_track": 0.5, "chance": 0.0, "audio": "confirmed"}
    whose = {"query_id": "NEW-1", "query_owner": "Night <i>Shift", "id": "OLD-7", "isrc": "USAAA7100001"}
    rows = [row("/new/one.mp3", "/old/a.mp3", 40), row("/new/two.mp3", "/old/b.mp3", 80, **used, **whose)]
    user = review(root, write_results(tmp_path / "found.csv", rows), viewport=PHONE)
    user.sees("one.mp3")
    user["[name=text]"].press_sequentially("us-aaa-71-00001")
    user.sees("two.mp3")
    user.press("Enter")
    expect(user[".identity"]).to_have_text(["Night <i>Shift · ID NEW-1", "ID OLD-7 · ISRC USAAA7100001"])
    expect(user[".usage, .certainty, .audio-check"]).to_have_text(
        [
            "12.3 s used · 6% of the song · 50% of the source",
            "almost certainly not chance",
            "audio check: the very recording",
        ]
    )
    for key, verdict, claim in (
        ("r", "reversed", "is sampled by"),
        ("p", "replayed", "replays"),
        ("c", "confirmed", "samples"),
    ):
        user.rules(key)
        expect(user["#claim .badge"]).to_have_text(f"{verdict} by you")
        user.rules("l")
        expect(user["#claim .badge"]).to_have_text("licensed by you")
        expect(user["#claim > span"]).to_have_text(claim)
    assert user.page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    user["[name=text]"].fill("")
    user.page.select_option("[name=verdict]", "licensed")
    expect(user["#list .badge"]).to_have_text(["licensed"])
    assert verdicts_in(root) == {("two.mp3", "b.mp3"): "licensed"}


def test_candidates_are_marked_counted_and_filtered_and_a_mistyped_filter_is_explained(review, root, tmp_path):
    rows = [
        row("/new/Intro.mp3", "/old/Intro.mp3", 80),
        row(f"/{ARABIC}", "/أغنية", 20, match=False, threshold=30.0, chance=2.5, audio="unavailable"),
        row("/Røyksopp.mp3", "/old/Intro.mp3", 10, match=False),
    ]
    user = review(root, write_results(tmp_path / "found.csv", rows))
    expect(user["#count"]).to_have_text("1 match · 2 candidates")
    expect(user["#list small.line"]).to_have_text(
        ["samples Intro.mp3 · /old/Intro.mp3", "resembles أغنية", "resembles Intro.mp3"]
    )
    user.page.select_option("[name=kind]", "candidate")
    expect(user["#list .badge"]).to_have_text(["candidate"] * 2)
    expect(user["#claim"]).to_contain_text("not a match")
    expect(user["#facts span"]).to_contain_text(["20 (a match takes 30)", "no better than chance", "unavailable"])
    user.rules("x")
    expect(user["#saved button"]).to_be_visible()
    assert lefts(user["#saved bdi"]) < lefts(user["#saved button"])

    user["[name=min_year]"].press_sequentially("1990.5")
    expect(user["#failures"]).to_contain_text("“1990.5” is no year")
    user.press("Control+a")
    user.press("Delete")
    user["[name=text]"].press_sequentially("royksopp ")
    expect(user["#count"]).to_have_text("0 matches · 1 candidate")
    expect(user["#failures"]).to_be_empty()
    expect(user["#saved"]).to_be_empty()
    assert all("400" in problem for problem in user.page.problems)  # the browser logs the refusal
    user.page.problems.clear()
