"""What the tests of the pages share."""

import re

from playwright.sync_api import expect

PATIENCE_MS = 120_000  # for a very busy machine
PHONE = {"width": 390, "height": 800}
ARABIC = "حبيتك بالصيف\u2069\u202e 2"  # with controls that end an isolate and turn what follows

expect.set_options(timeout=PATIENCE_MS)


def until(page, condition):
    page.wait_for_function(f"() => {condition}", timeout=PATIENCE_MS)


def printed_pages(page):
    return len(re.findall(rb"/Type /Page\b", page.pdf(format="A4")))


def lefts(locator):
    """Where each of these elements starts on the screen, in pixels."""
    return [each.bounding_box()["x"] for each in locator.all()]
