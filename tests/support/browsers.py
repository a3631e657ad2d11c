"""Headless Chromium, for the tests that need a real browser."""

import os
import shutil
from contextlib import contextmanager

import pytest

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
