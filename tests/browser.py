"""Chromium, driven by Playwright. A test that uses the fixture `page` has the mark `browser`."""

import shutil
from contextlib import contextmanager
from urllib.parse import urlsplit

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
DESKTOP, PHONE = {"width": 1280, "height": 800}, {"width": 390, "height": 844}
TIMEOUT_MS = 20_000


@contextmanager
def chromium():
    from playwright.sync_api import expect, sync_playwright

    path = shutil.which("chromium")
    assert path, "this needs Chromium on PATH; see tests/need.sh"
    expect.set_options(timeout=TIMEOUT_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=FLAGS)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def watched_page(browser, **options):
    """A page in a fresh profile. It lists its console's `errors` and its `requests`.

    The block fails if an error is left in that list, or if any request was not for loopback.
    """
    with browser.new_context(**{"viewport": DESKTOP, "locale": "en-GB"} | options) as context:
        context.set_default_timeout(TIMEOUT_MS)
        page = context.new_page()
        page.errors, page.requests = errors, requests = [], []
        page.on("console", lambda entry: entry.type == "error" and errors.append(entry.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        yield page
        assert errors == [], errors
        assert {urlsplit(url).hostname for url in requests} <= {"127.0.0.1", None}
