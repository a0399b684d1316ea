import json
import wave

import pytest

import rescorer
from rescorer import ReadOptions, RescorerError

MONDAY = [
    ("Asha", "Good morning, and thanks for coming to the review of the northern warehouse."),
    ("Ben", "I spoke with Trevanion about the lease on the loading dock."),
    ("Asha", "We will not renew it for 15 months unless the price comes down."),
    ("Ben", "Then I will send Trevanion's office the numbers this afternoon."),
    ("Asha", "Please also ask Marchetto whether the forklift has been repaired."),
]
MISHEARD = {"with Trevanion": "with Trevannyon", "15 months": "50 months"}


def subtitles(lines):
    cues = (
        f"cue-{number}\n00:{5 * number:02}.000 --> 00:{5 * number + 4:02}.500 align:start\n<v {speaker}>{text}\n"
        for number, (speaker, text) in enumerate(lines)
    )
    return "WEBVTT\n\n" + "\n".join(cues)


@pytest.fixture
def folder(tmp_path):
    """Hold a recording, its subtitles, a second recogniser's, and the page for them."""
    (tmp_path / "monday.vtt").write_text(second := subtitles(MONDAY))
    for old, new in MISHEARD.items():
        second = second.replace(old, new)
    (tmp_path / "second.vtt").write_text(second)
    with wave.open(str(tmp_path / "monday call.wav"), "wb") as audio:
        audio.setparams((1, 2, 8000, 0, "NONE", ""))
        audio.writeframes(bytes(2 * 8000 * 30))
    given = {"also": [tmp_path / "second.vtt"], "audio": tmp_path / "monday call.wav"}
    rescorer.report(tmp_path / "monday.vtt", tmp_path / "page.html", **given)
    return tmp_path


def go_to(page, words):
    for _ in range(page.locator(".turn mark").count()):
        if words in page.locator("#question b").inner_text():
            return
        page.keyboard.press("j")
    raise AssertionError(f"no doubt holds {words}")


def type_over(page, key, text):
    page.keyboard.press(key)
    page.keyboard.type(text)
    page.keyboard.press("Enter")


def saved(page, folder):
    with page.expect_download() as download:
        page.keyboard.press("s")
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def mended(opened, folder):
    page = opened(folder / "page.html")
    go_to(page, "Trevanion")
    type_over(page, "e", "Trevanian")
    page.keyboard.press("a")
    return page


def test_a_name_goes_from_the_keyboard_through_the_memory_to_the_next_meeting(opened, folder):
    path = saved(mended(opened, folder), folder)
    assert rescorer.adapt(path, folder / "memory") == ["monday"]
    tuesday = [{"meeting": "tuesday", "speaker": "Ben", "text": "Yesterday I heard back from Trevanion about it."}]
    (result,) = rescorer.rescore(tuesday, memory=folder / "memory")
    assert result.text == "Yesterday I heard back from Trevanian about it."


def test_only_checked_words_teach(opened, folder):
    rescorer.adapt(saved(mended(opened, folder), folder), folder / "memory")
    tuesday = [{"meeting": "tuesday", "text": "I met Trevanion and Marcheto at the dock."}]
    (result,) = rescorer.rescore(tuesday, memory=folder / "memory")
    assert result.text == "I met Trevanian and Marcheto at the dock."  # Nobody checked Marchetto.


def test_a_file_with_nothing_checked_teaches_nothing(opened, folder):
    with pytest.raises(RescorerError, match="only the checked words"):
        rescorer.adapt(saved(opened(folder / "page.html"), folder), folder / "memory")


def test_the_saved_file_gives_the_original_back_with_the_readers_words(opened, folder):
    path = saved(mended(opened, folder), folder)
    (folder / "monday.vtt").unlink()
    rescorer.write(rescorer.rescore(path), folder / "better.vtt", "same", original=path)
    assert (folder / "better.vtt").read_text() == subtitles(MONDAY).replace("Trevanion", "Trevanian")


def test_a_saved_file_for_another_meeting_is_refused(opened, folder):
    path = saved(mended(opened, folder), folder)
    other = [{"meeting": "friday", "text": "the gauge on the roof needs a longer cable before the rain comes"}] * 5
    rescorer.rescore(other, memory=folder / "memory")
    with pytest.raises(RescorerError, match="friday"):
        rescorer.adapt(path, folder / "memory", options=ReadOptions(meeting="friday"))


def test_a_correction_finds_its_meeting_by_its_words(folder):
    rescorer.rescore(folder / "monday.vtt", memory=folder / "memory")
    (folder / "final copy.vtt").write_text(subtitles(MONDAY).replace("Trevanion", "Trevanian"))
    assert rescorer.adapt(folder / "final copy.vtt", folder / "memory") == ["monday"]


def test_keys_take_an_alternative_take_it_back_and_rename_a_speaker(opened, folder):
    page = opened(folder / "page.html")
    go_to(page, "15")
    assert page.locator("#question .kind").text_content() == "figure"
    page.keyboard.press("1")
    assert "for 50 months" in page.locator("#turn-2").inner_text()
    page.keyboard.press("z")
    type_over(page, "r", "Asha Rao")
    records = json.loads(saved(page, folder).read_text())["utterances"]
    assert [(own["speaker"], own["text"]) for own in records[::2]] == [("Asha Rao", text) for _, text in MONDAY[::2]]


def test_work_survives_a_reload(opened, folder):
    page = mended(opened, folder)
    page.reload()
    assert page.locator("#transcript").inner_text().count("Trevanian") == 2


def test_a_doubt_plays_its_own_seconds(opened, folder):
    page = opened(folder / "page.html")
    page.locator("#audio").evaluate("audio => audio.readyState || new Promise(done => audio.onloadedmetadata = done)")
    page.locator("#turn-2 mark").click()
    assert 9 < page.locator("#audio").evaluate("audio => audio.currentTime") < 14


def test_missing_audio_leaves_the_page_working(opened, folder):
    (folder / "monday call.wav").unlink()
    page = opened(folder / "page.html")
    page.get_by_text("could not be loaded").wait_for()
    page.keyboard.press(" ")
    page.keyboard.press("Enter")
    assert page.locator("#progress").inner_text().startswith("1 of")


@pytest.mark.parametrize(
    "damage, cause",
    [
        (lambda content: content.update(proofread=2), "later version"),
        (lambda content: content["utterances"][0].update(checked=[[0, 99]]), "do not fit its text"),
        (lambda content: content["originals"][0].update(data="AAAA"), "damaged"),
        (lambda content: content["originals"][0].update(name="../x.vtt"), "out of the output folder"),
    ],
)
def test_a_damaged_saved_file_is_refused(opened, folder, damage, cause):
    path = saved(opened(folder / "page.html"), folder)
    damage(content := json.loads(path.read_text()))
    path.write_text(json.dumps(content))
    with pytest.raises(RescorerError, match=cause):
        rescorer.write(rescorer.rescore(path), folder / "better.vtt", "same", original=path)


def test_the_users_own_fields_mean_nothing_to_the_page_and_come_back_from_its_file(opened, tmp_path):
    fields = {"checked": True, "shown": 3, "marks": "x", "doubts": "none", "removed": False, "room": "B2"}
    rescorer.report([{"speaker": speaker, "text": text, **fields} for speaker, text in MONDAY], tmp_path / "page.html")
    path = saved(opened(tmp_path / "page.html"), tmp_path)
    assert [(u.text, u.extra) for u in rescorer.rescore(path)] == [(text, fields) for _, text in MONDAY]
    with pytest.raises(RescorerError, match="only the checked words"):
        rescorer.adapt(path, tmp_path / "memory")
