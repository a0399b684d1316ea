import re

import pytest
from msgspec.structs import replace

import rescorer
from support import decoded, transcript

HOSTILE = """"'></script><script>document.title='run'</script><img src=x onerror="document.title='run'">"""


def test_the_demos_report_shows_lanes_changes_rates_and_influence(opened, tmp_path):
    rescorer.demo(tmp_path, lists=True)
    page = opened(tmp_path / "report.html")
    for summary in page.locator("summary").all():
        summary.click()
    assert page.locator(".names div").all_inner_texts() == ["Asha", "Ben", "Carla"]
    before = rescorer.score(tmp_path / "nbest.jsonl", tmp_path / "reference.jsonl")
    assert f"{before.speakers['Ben'].wer:.1%}" in page.locator(".rates tr", has_text="Ben").inner_text()
    assert page.locator(".influence td[title]").count() == 6
    page.locator(".turn", has_text="did kowalski").locator("mark.changed", has_text="kowalski").click()
    assert "Ben said kowalski" in page.locator(".why").inner_text()
    assert "coal ski" in page.locator("#options button", has_text="Undo to").inner_text()


def test_sections_with_nothing_to_say_are_left_out(opened, tmp_path):
    rescorer.report([{"text": "Good morning, everybody."}], tmp_path / "report.html")
    page = opened(tmp_path / "report.html")
    assert page.locator("details").count() == 0
    assert page.locator(".text").inner_text() == "Good morning, everybody."


def test_words_and_names_stay_text(opened, model, tmp_path):
    truth = [
        replace(u, meeting=HOSTILE, speaker=u.speaker + HOSTILE, text=f"{u.text} {HOSTILE}", times=None)
        for u in transcript(50, 20)
    ]
    rescorer.report(decoded(truth), tmp_path / "report.html", model, references=truth, audio=tmp_path / '"><img>.wav')
    page = opened(tmp_path / "report.html")
    page.keyboard.press("Enter")
    assert page.title() == "Proofreading" and page.locator("img").count() == 0
    assert page.locator("h2").inner_text() == HOSTILE and HOSTILE in page.locator(".speaker").first.text_content()


def test_a_three_hour_meeting_is_whole_and_fits_a_narrow_window(opened, trigram, tmp_path):
    truth = transcript(50, 6300)
    rescorer.report(decoded(truth), path := tmp_path / "report.html", trigram)
    page = opened(path)
    page.set_viewport_size({"width": 360, "height": 700})
    assert truth[-1].end > 3 * 3600 and page.locator(".turn").count() == len(truth)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_one_absurd_time_does_not_shrink_the_timeline(tmp_path):
    records = [{"speaker": f"at {time}", "start": time, "end": time + 5, "text": "hello"} for time in (0, 10, 1.7e9)]
    rescorer.report(records, tmp_path / "r.html")
    widths = re.findall(r"%;width:([\d.]+)%", (tmp_path / "r.html").read_text())
    assert len(widths) == 3 and min(map(float, widths)) > 5


@pytest.mark.parametrize("height", [560, 800])
def test_on_a_narrow_screen_the_text_has_two_thirds_of_the_height(opened, folder, height):
    page = opened(folder / "page.html")
    page.set_viewport_size({"width": 380, "height": height})
    assert page.locator("#options button").first.is_visible()
    for key in ("j", "f"):
        page.keyboard.press(key)
        assert page.locator("#view").bounding_box()["height"] >= 2 / 3 * height
