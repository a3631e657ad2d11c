"""Headless Chromium, for the tests that need a real browser."""

import os
import re
import shutil
import time
from contextlib import contextmanager

import pytest
from processes import PATIENCE, wait_until

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextmanager
def chromium():
    names = (os.environ.get("TAUT_BROWSER"), "chromium", "chromium-browser", "google-chrome", "msedge")
    path = next(filter(None, (shutil.which(name) for name in names if name)), None)
    if path is None:
        reason = "no Chromium on PATH; run .ci/browser, or name one in TAUT_BROWSER"
        (pytest.fail if os.environ.get("TAUT_REQUIRE_BROWSER") else pytest.skip)(reason)
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET)
        yield browser
        browser.close()


PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}


def swipe(page, selector, *fingers):
    """Moves real touches across an element. Each finger goes between two shares of its width."""
    page.locator(selector).scroll_into_view_if_needed()
    box, session = page.locator(selector).bounding_box(), page.context.new_cdp_session(page)
    for step in range(7):
        shares = [start + (end - start) * step / 6 for start, end in fingers]
        middle = box["y"] + box["height"] / 2
        points = [{"x": box["x"] + share * box["width"], "y": middle, "id": at} for at, share in enumerate(shares)]
        session.send("Input.dispatchTouchEvent", {"type": "touchMove" if step else "touchStart", "touchPoints": points})
    page.wait_for_timeout(200)  # fingers that lift while moving would fling the page, which swallows the next tap
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    session.detach()


BLUE_PIXELS = """(canvas) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((_, i) => i % 4 === 0 && data[i + 3] > 150 && data[i + 2] > data[i] + 100).length;
}"""


@contextmanager
def open_page(**device):
    """Any error in a script fails the test, and so does a request to anywhere but loopback."""
    with chromium() as browser:
        page, faults = browser.new_page(**(device or {"viewport": {"width": 800, "height": 1100}})), []
        page.set_default_timeout(1000 * PATIENCE)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url))
        yield page
        assert faults == []


def text_of(page, selector):
    return " ".join(page.locator(selector).all_text_contents())


def see(page, selector, pattern):
    return wait_until(
        lambda: re.search(pattern, text_of(page, selector)) or time.sleep(0.1),
        lambda: f"{pattern!r} in {selector}: {text_of(page, 'body')}",
    )
