"""The page plays on through the recording, and the text follows it."""

import pytest

from page import go_to, lines, page_of, word, write_silence

TIME = "document.querySelector('audio').currentTime"
PAUSED = "document.querySelector('audio').paused"


def loaded(page):
    until(page, "[...document.querySelectorAll('audio')].every(audio => audio.readyState)")
    return page


def until(page, condition):
    """Poll from outside, since the page's policy allows no script that is made from a string."""
    for _ in range(400):
        if page.evaluate(condition):
            return
        page.wait_for_timeout(50)
    raise AssertionError(f"never true: {condition}")


@pytest.fixture
def page(opened, folder):
    return loaded(opened(folder / "page.html"))


def test_a_doubt_plays_its_own_seconds_and_stops(page):
    go_to(page, "15")
    assert 9 < page.evaluate(TIME) < 14
    until(page, PAUSED)
    assert page.evaluate(TIME) < 14.5 and page.locator("#question b").inner_text() == "15"


def test_a_click_on_a_word_plays_on_into_the_next_line(page):
    word(page, "warehouse.").click()
    assert 3.5 < page.evaluate(TIME) < 5
    page.locator("#turn-1 .spoken").wait_for()
    assert page.locator(".spoken").count() == 1 and not page.evaluate(PAUSED)


def test_playing_resumes_where_it_was_paused(page):
    word(page, "numbers").click()
    page.keyboard.press(" ")
    paused_at = page.evaluate(TIME)
    assert page.evaluate(PAUSED) and paused_at > 17
    page.keyboard.press(" ")
    assert not page.evaluate(PAUSED) and page.evaluate(TIME) >= paused_at


def test_keys_pause_go_back_and_change_the_speed_while_typing(page):
    word(page, "forklift").dblclick()
    page.keyboard.type("truck")
    paused_at = page.evaluate(TIME)
    page.keyboard.press("Shift+Tab")
    assert paused_at - 3.1 < page.evaluate(TIME) < paused_at and not page.evaluate(PAUSED)
    page.keyboard.press("Alt+ArrowUp")
    assert page.evaluate("document.querySelector('audio').playbackRate") == 1.25
    page.keyboard.press("Tab")
    assert page.evaluate(PAUSED)
    page.keyboard.type(" - b")
    page.keyboard.press("Enter")
    assert lines(page)[-1][1] == "Please also ask Marchetto whether the truck - b has been repaired."


def test_the_spoken_word_is_kept_in_view(opened, tmp_path):
    records = [{"start": at / 2, "end": at / 2 + 0.5, "text": f"line {at}"} for at in range(120)]
    page = loaded(page_of(opened, tmp_path, records, audio=write_silence(tmp_path / "a.wav", 60)))
    page.locator("#position").fill("50")
    page.keyboard.press(" ")
    until(page, f"{TIME} > 50.7")
    page.keyboard.press(" ")
    view, spoken = (page.locator(name).bounding_box() for name in ("#view", ".spoken"))
    assert view["y"] < spoken["y"] < view["y"] + view["height"]


def test_tracks_play_together(opened, tmp_path):
    tracks = [write_silence(tmp_path / f"{name}.wav", seconds) for name, seconds in (("asha", 3), ("ben", 20))]
    records = [{"start": 1, "end": 2, "text": "Hello there."}, {"start": 10, "end": 19, "text": "Goodbye now."}]
    page = loaded(page_of(opened, tmp_path, records, audio=tracks))
    playing = "[...document.querySelectorAll('audio')].map(audio => !audio.paused)"
    word(page, "Hello").click()
    assert page.evaluate(playing) == [True, True]
    word(page, "Goodbye").click()
    until(page, f"{playing}.join() == 'false,true'")
    assert not page.locator("#audio-problem").inner_text()


@pytest.mark.parametrize("seconds, said", [(None, "could not be loaded"), (8, "lasts 0:08"), (90, "lasts 1:30")])
def test_missing_audio_or_another_length_is_said_and_leaves_the_page_working(opened, folder, seconds, said):
    (audio := folder / "monday call.wav").unlink()
    if seconds:
        write_silence(audio, seconds)
    page = opened(folder / "page.html")
    page.locator("#audio-problem", has_text=said).wait_for()
    for key in ("Enter", " ", "b"):
        page.keyboard.press(key)
    assert page.locator("#progress").inner_text().startswith("1 of")
    page.locator("#audio-file").set_input_files(write_silence(folder / "right.wav", 30))
    assert not loaded(page).locator("#audio-problem").inner_text()
