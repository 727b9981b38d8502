"""Headless Chromium. Every test fails on a console error, or on a request that leaves the store."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from galeline.operations.pages.server import serving_pages
from galeline.schemas.settings import PageSettings

SCREENS = {
    "desktop": {"viewport": {"width": 1366, "height": 900}},
    "phone": {"viewport": {"width": 375, "height": 700}, "is_mobile": True, "has_touch": True},
}


@pytest.fixture(scope="session")
def chromium():
    names = [os.environ.get("CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome"]
    if not (found := next(filter(None, map(shutil.which, names)), None)):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("Chromium is not on the PATH, nor named in CHROMIUM")
    return found


@pytest.fixture(params=SCREENS)
def screen(request):
    return request.param


@pytest.fixture
def visit(chromium):
    """Opens an address, with a clock that the test moves.

    Playwright keeps an event loop running, which Prefect would mistake for its caller's. So a test
    makes its runs before its first visit, or on another thread.
    """
    started, faults = [], []

    def visit(address, screen="desktop", at=None, zone="America/Los_Angeles", **options):
        if not started:
            started.append(sync_playwright().start())
            started.append(started[0].chromium.launch(executable_path=chromium))
        page = started[1].new_page(**SCREENS[screen], timezone_id=zone, **options)
        page.set_default_timeout(30_000)
        root = "file://" if address.startswith("file") else "/".join(address.split("/")[:3])
        page.on("request", lambda r: r.url.startswith((root, "data:")) or faults.append(r.url))
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.clock.install(time=at)
        page.goto(address)
        return page

    visit.faults = faults
    yield visit
    if started:
        started[1].close()
        started[0].stop()
    assert faults == []


@pytest.fixture
def served():
    """Serves a store's pages on a free port, as a context that gives their address."""
    return lambda store: serving_pages(store, PageSettings(port=0))
