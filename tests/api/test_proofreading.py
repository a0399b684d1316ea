import json

import pytest

import rescorer
from page import MONDAY, go_to, saved, subtitles, type_over
from rescorer import ReadOptions, RescorerError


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


@pytest.mark.parametrize(
    "damage, cause",
    [
        (lambda content: content.update(proofread=3), "later version"),
        (lambda content: content.update(cuts={"0": [{"first": 0}, {"first": 99}]}), "do not fit its text"),
        (lambda content: content.update(joins={"1": "up"}), "damaged"),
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
    fields = {
        "checked": True,
        "shown": 3,
        "marks": "x",
        "joined": [1],
        "doubts": "none",
        "removed": False,
        "room": "B2",
    }
    rescorer.report([{"speaker": speaker, "text": text, **fields} for speaker, text in MONDAY], tmp_path / "page.html")
    path = saved(opened(tmp_path / "page.html"), tmp_path)
    assert [(u.text, u.extra) for u in rescorer.rescore(path)] == [(text, fields) for _, text in MONDAY]
    with pytest.raises(RescorerError, match="only the checked words"):
        rescorer.adapt(path, tmp_path / "memory")
