"""The review page in Chromium, served by the command itself."""

import os
import subprocess
import sys
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from tests.browser import open_page  # noqa: F401
from tests.reviewing import HOSTILE, exported, make_crate, verdicts_in

PATIENCE_MS = 120_000
expect.set_options(timeout=PATIENCE_MS)


@contextmanager
def reviewing(root, temporary):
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


def until(page, condition):
    page.wait_for_function(f"() => {condition}", timeout=PATIENCE_MS)


def test_play_rule_reload_and_find_the_verdict_in_the_export(open_page, tmp_path):  # noqa: F811
    root = make_crate(tmp_path)
    os.remove(tmp_path / "music/third.flac")
    with reviewing(root, tmp_path / "temporary") as address:
        page = open_page(address)
        press, title = page.keyboard.press, page.locator("#query h2")
        expect(page.locator("#problems")).to_contain_text("third.flac: no such file")
        expect(page.locator("#track h2")).to_have_text(HOSTILE)
        until(page, "performance.getEntriesByType('resource').filter((each) => /passages/.test(each.name)).length == 2")

        # The next pair has arrived already, so it plays although no request is answered.
        held = []
        page.route("**/passages/*", lambda route: held.append(route))
        with page.expect_request("**/passages/*", timeout=PATIENCE_MS):  # for the pair after it
            press("ArrowRight")
        until(page, "now.pair.query.title == 'Other' && player.playing && player.position > 0")
        page.unroute_all()

        press(" ")
        width = page.locator("#stage").bounding_box()["width"]
        page.click("#stage", position={"x": 0.6 * width, "y": 100})
        switched = page.evaluate("() => (byId('switch').click(), [player.sound, player.position])")
        assert switched == ["fitted", pytest.approx(0.6, abs=0.01)]
        press("3")
        until(page, "player.sound == 'both' && player.playing && parseFloat(byId('playhead').style.left) < 50")

        press("x")
        expect(title).to_have_text(HOSTILE)
        press("m")
        expect(page.locator("#comment")).to_be_focused()
        page.keyboard.type("<img src=x> crux")
        press("Enter")
        press("c")
        expect(page.locator("#saved")).to_contain_text("the last pair")
        expect(page.locator("#waiting")).to_be_hidden()
        press("n")
        expect(page.locator("#source-label")).to_contain_text("backwards")
        press("r")
        expect(page.locator("#claim")).to_contain_text("is sampled by")

        page.reload()
        expect(page.locator("#list li")).to_have_count(1)
        press("u")
        expect(page.locator("#claim .badge")).to_have_text("confirmed")
        expect(page.locator("#history")).to_contain_text("<b>tests · “<img src=x> crux”")
        page.select_option("[name=verdict]", "rejected")
        expect(title).to_have_text("Other")
        page.reload()
        expect(page.locator("#list .badge")).to_have_text(["rejected"])
        page.set_viewport_size({"width": 375, "height": 700})
        page.click("#verdicts [data-verdict=replayed]")
        expect(page.locator("#list .badge")).to_have_text(["replayed"])
        assert page.evaluate("document.documentElement.scrollWidth") == 375
        assert page.locator("img").count() == 2 and page.problems == []

    press("c")
    expect(page.locator("#failure")).to_contain_text("Not saved")
    page.problems.clear()  # the browser logs the refused connection
    assert verdicts_in(root) == {
        ("song.flac", "source.flac"): "confirmed",
        ("Café; other.flac", "source.flac"): "replayed",
    }
    assert exported(root)[1]["comment"] == "<img src=x> crux"
