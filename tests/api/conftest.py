import os
import shutil

import pytest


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
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        return page

    yield open_page
    context.close()
    assert not errors and all(url.startswith(("file:", "blob:")) for url in requests)
