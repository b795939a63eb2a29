"""A real Chromium, for the tests of pages."""

import contextlib
import shutil
from pathlib import Path

import pytest


@contextlib.contextmanager
def launch_browser():
    playwright = pytest.importorskip(
        "playwright.sync_api", reason="no browser: playwright is absent"
    )
    with playwright.sync_playwright() as driver:
        installed = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
        found = [p for p in (driver.chromium.executable_path, *installed) if p and Path(p).exists()]
        if not found:
            pytest.skip("no browser: install Chromium, or run `playwright install chromium`")
        browser = driver.chromium.launch(executable_path=found[0])
        yield browser
        browser.close()
