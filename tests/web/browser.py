"""Headless Chromium, and a page that notes everything that should not happen."""

import contextlib
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

_FLAGS = (
    *("--disable-gpu", "--disable-quic", "--no-first-run"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
)
_PATIENCE_MS = 60_000


@contextlib.contextmanager
def chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip(f"none of {', '.join(names)} is on PATH")
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_FLAGS)
        try:
            yield browser
        finally:
            browser.close()


@contextlib.contextmanager
def opened(browser, url, place="", width=1440, height=900, **options):
    """Fails on a script error, a dialog, a breach of the content security policy, or an outside request."""
    mishaps = []

    def note_message(message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            mishaps.append(message.text)

    with browser.new_context(viewport={"width": width, "height": height}, **options) as context:
        context.set_default_timeout(_PATIENCE_MS)
        page = context.new_page()
        page.on("console", note_message)
        page.on("pageerror", lambda error: mishaps.append(error.stack))
        page.on("dialog", lambda dialog: (mishaps.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url.startswith(f"{url}/") or mishaps.append(request.url))
        page.goto(f"{url}/#{place}")
        try:
            yield page
        finally:
            assert not mishaps
