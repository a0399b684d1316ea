import os
import re
import shutil

import pytest
from msgspec.structs import replace

import rescorer
from support import decoded, transcript

HOSTILE = """"'><script>document.title='run'</script><img src=x onerror="document.title='run'">"""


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


def opened(browser, path):
    page, requests = browser.new_page(), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    assert requests == [path.as_uri()]
    return page


def test_the_demos_report_shows_lanes_changes_rates_and_influence(browser, tmp_path):
    rescorer.demo(tmp_path, lists=True)
    page = opened(browser, tmp_path / "report.html")
    assert (
        page.locator(".names div").all_inner_texts() == ["Asha", "Ben", "Carla"] and page.locator(".lane").count() == 3
    )
    page.locator('.lane a[title*="did kowalski"]').click()
    change = page.locator(".change:target")
    assert (change.locator("del").inner_text(), change.locator("ins").inner_text()) == ("coal ski", "kowalski")
    assert "Ben said kowalski" in change.locator(".why").inner_text()
    before = rescorer.score(tmp_path / "nbest.jsonl", tmp_path / "reference.jsonl")
    assert f"{before.speakers['Ben'].wer:.1%}" in page.locator(".rates tr", has_text="Ben").inner_text()
    assert page.locator(".influence td[title]").count() == 6


def test_words_and_names_stay_text(browser, model, tmp_path):
    truth = [
        replace(u, meeting=HOSTILE, speaker=u.speaker + HOSTILE, text=f"{u.text} {HOSTILE}", times=None)
        for u in transcript(50, 20)
    ]
    rescorer.report(decoded(truth), tmp_path / "report.html", model, references=truth)
    page = opened(browser, tmp_path / "report.html")
    assert page.locator("script, img").count() == 0 and page.locator("h2").inner_text() == HOSTILE
    assert HOSTILE in page.locator(".change").first.inner_text() + page.locator(".lane a").first.get_attribute("title")


def test_a_two_hour_meeting_makes_a_small_page(browser, trigram, tmp_path):
    truth = transcript(50, 4200)
    rescorer.report(decoded(truth), path := tmp_path / "report.html", trigram)
    assert truth[-1].end > 7200 and path.stat().st_size < 1 << 20
    page = opened(browser, path)
    page.get_by_label("fit the whole meeting").uncheck()
    assert page.locator(".lane a").count() == len(truth) and page.locator(".lanes").bounding_box()["width"] > 50_000


def test_one_absurd_time_does_not_shrink_the_timeline(tmp_path):
    rescorer.report([{"start": time, "end": time + 5, "text": "hello"} for time in (0, 10, 1.7e9)], tmp_path / "r.html")
    widths = re.findall(r"%;width:([\d.]+)%", (tmp_path / "r.html").read_text())
    assert len(widths) == 3 and min(map(float, widths)) > 5
