import os
import shutil

import pytest

import rescorer
from page import MISHEARD, MONDAY, subtitles, write_silence


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium")
    with playwright.sync_playwright() as driver:
        root = hasattr(os, "geteuid") and os.geteuid() == 0
        yield driver.chromium.launch(
            executable_path=chromium, chromium_sandbox=not root, args=["--disable-gpu", "--disable-quic"]
        )


@pytest.fixture
def opened(browser):
    """Open pages in a browser with no stored work, and check that none has a script error or leaves the disk."""
    context, errors, requests = browser.new_context(), [], []

    def open_page(path):
        page = context.new_page()
        page.set_default_timeout(15_000)
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        return page

    yield open_page
    context.close()
    assert not errors and all(url.startswith(("file:", "blob:")) for url in requests)


@pytest.fixture
def folder(tmp_path):
    """Hold a recording, its subtitles, a second recogniser's, and the page for them."""
    (tmp_path / "monday.vtt").write_text(second := subtitles(MONDAY))
    for old, new in MISHEARD.items():
        second = second.replace(old, new)
    (tmp_path / "second.vtt").write_text(second)
    given = {"also": [tmp_path / "second.vtt"], "audio": write_silence(tmp_path / "monday call.wav", 30)}
    rescorer.report(tmp_path / "monday.vtt", tmp_path / "page.html", **given)
    return tmp_path
