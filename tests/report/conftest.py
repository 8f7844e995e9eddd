import shutil

import pytest
from playwright.sync_api import sync_playwright

from tolspec.report.formats import render

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("needs Chromium on the PATH, as in .ci/run")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def saved(tmp_path):
    def save(result):
        file = tmp_path / "r.html"
        file.write_bytes(render(result, "r", ["html"])["r.html"])
        return file

    return save


@pytest.fixture
def shown(browser, saved):
    """A result's report in the browser. Any complaint of the page fails the test."""
    pages, complaints = [], []

    def show(result, **options):
        pages.append(page := browser.new_page(**options))
        page.set_default_timeout(10_000)
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.goto(saved(result).as_uri())
        return page

    yield show
    for page in pages:
        page.close()
    assert complaints == []
