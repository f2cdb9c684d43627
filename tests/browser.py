"""Opening cratedig's pages in headless Chromium.

A test module imports the fixture (`from tests.browser import open_page  # noqa: F401`) and calls `open_page(path)`.
"""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

PROGRAMS = ("chromium", "chromium-browser", "google-chrome")
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def find_chromium():
    return next(filter(None, map(shutil.which, PROGRAMS)), None)


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=find_chromium(), args=OFFLINE) as browser,
    ):
        yield browser


@pytest.fixture(scope="module")
def open_page():
    """A function from an HTML file, or an address on 127.0.0.1, to a Playwright page.

    Its keywords go to `Browser.new_page`.
    `page.problems` collects script errors, dialogs and requests for anything outside it; any fails the module.
    """
    if not find_chromium():
        reason = "the page tests need Chromium on PATH (Debian: apt-get install chromium)"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
    pages = []

    def open_file(path, **options):
        served = str(path).startswith("http://127.0.0.1:")
        uri = path if served else Path(path).resolve().as_uri()
        page = browser.new_page(**{"viewport": {"width": 1280, "height": 800}, "offline": not served} | options)
        page.problems = problems = []
        allowed = (uri, "data:", "blob:")
        page.on("pageerror", lambda error: problems.append(f"script error: {error}"))
        page.on("console", lambda line: line.type == "error" and problems.append(f"console: {line.text}"))
        page.on("dialog", lambda dialog: (problems.append(f"dialog: {dialog.message}"), dialog.dismiss()))
        page.on("request", lambda sent: sent.url.startswith(allowed) or problems.append(f"request: {sent.url}"))
        pages.append(page)
        page.goto(uri)
        return page

    with chromium() as browser:
        yield open_file
    assert [problem for page in pages for problem in page.problems] == []
