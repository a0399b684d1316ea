"""Each edit in the page shows there, can be undone, and reaches `rescore` and `adapt`."""

import pytest

import rescorer
from page import MONDAY, lines, page_of, saved, subtitles, type_over, word

SENTENCES = [
    f"Shelf {name} holds the {item} that came in during the week." for name in "ABCDEF" for item in ("boxes", "tins")
]


@pytest.fixture
def page(opened, folder):
    (folder / "monday call.wav").unlink()
    return opened(folder / "page.html")


def results(page, folder):
    return [(u.speaker, u.text) for u in rescorer.rescore(saved(page, folder))]


def as_same(page, folder):
    path = saved(page, folder)
    rescorer.write(rescorer.rescore(path), folder / "results.jsonl")
    rescorer.write(rescorer.read(folder / "results.jsonl"), folder / "better.vtt", "same", original=path)
    return folder / "better.vtt"


def give_line(page):
    word(page, "forklift").click()
    type_over(page, "g", "ben")
    return [*MONDAY[:4], ("Ben", MONDAY[4][1])]


def split_and_give(page):
    word(page, "unless").click()
    page.keyboard.press("/")
    type_over(page, "g", "Carla")
    halves = [("Asha", "We will not renew it for 15 months"), ("Carla", "unless the price comes down.")]
    return [*MONDAY[:2], *halves, *MONDAY[3:]]


def split_while_typing(page):
    word(page, "and").dblclick()
    page.keyboard.press("Backspace")
    page.keyboard.press("Shift+Enter")
    halves = [("Asha", "Good morning,"), ("Asha", "thanks for coming to the review of the northern warehouse.")]
    return [*halves, *MONDAY[1:]]


def join(page):
    word(page, "Then").click()
    page.keyboard.press("m")
    return [*MONDAY[:2], ("Asha", f"{MONDAY[2][1]} {MONDAY[3][1]}"), MONDAY[4]]


def move_words_to_the_next_line(page):
    word(page, "on").click()
    page.keyboard.press("/")
    word(page, "We").click()
    page.keyboard.press("m")
    type_over(page, "g", "Asha")
    halves = [("Ben", "I spoke with Trevanion about the lease"), ("Asha", f"on the loading dock. {MONDAY[2][1]}")]
    return [MONDAY[0], *halves, *MONDAY[3:]]


def replace_all(page):
    page.keyboard.press("f")
    page.locator("#find").fill("trevanion")
    page.locator("#replacement").fill("Mr Penn")
    page.locator("#replace-all").click()
    page.keyboard.press("Escape")
    return [(speaker, text.replace("Trevanion", "Mr Penn")) for speaker, text in MONDAY]


EDITS = [give_line, split_and_give, split_while_typing, join, move_words_to_the_next_line, replace_all]


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_reaches_rescore_and_a_new_page_and_is_undone_after_a_reload(opened, page, folder, edit):
    expected = edit(page)
    assert lines(page) == expected == results(page, folder)
    rescorer.report(saved(page, folder), folder / "again.html")
    again = opened(folder / "again.html")
    assert lines(again) == expected == results(again, folder)
    page.reload()
    assert lines(page) == expected
    for key, shown in (("z", MONDAY), ("y", expected)):
        for _ in range(3):
            page.keyboard.press(key)
        assert lines(page) == shown


def test_the_original_gets_the_new_speaker_and_keeps_its_cues(page, folder):
    expected = split_and_give(page)
    assert [(u.speaker, u.text) for u in rescorer.read(as_same(page, folder))] == expected


def test_joined_words_go_back_into_their_own_cues_of_the_original(page, folder):
    join(page)
    assert as_same(page, folder).read_text() == subtitles([*MONDAY[:3], ("Asha", MONDAY[3][1]), MONDAY[4]])


def test_the_parts_of_a_line_share_its_time(page, folder):
    split_and_give(page)
    first, second = rescorer.rescore(saved(page, folder))[2:4]
    assert (first.start, second.end) == (10, 14.5) and 12 < first.end == second.start < 13


def test_the_memory_learns_the_words_and_speakers_of_cut_and_joined_lines(page, folder):
    rescorer.rescore(folder / "monday.vtt", memory=folder / "memory")
    move_words_to_the_next_line(page)
    word(page, "Marchetto").dblclick()
    page.keyboard.type("Marquetto\n")
    type_over(page, "g", "Carla")
    assert rescorer.adapt(saved(page, folder), folder / "memory") == ["monday"]
    (entry,) = rescorer.Memory(folder / "memory").store.entries()
    speakers = {word: line.speaker for line in entry.lines() for word in line.text.split()}
    assert (speakers["lease"], speakers["loading"], speakers["Marquetto"]) == ("Ben", "Asha", "Carla")
    (result,) = rescorer.rescore([{"meeting": "next", "text": "I met Marchetto there."}], memory=folder / "memory")
    assert result.text == "I met Marquetto there."


def test_merging_two_speakers_is_said_before_it_is_done(page):
    word(page, "lease").click()
    type_over(page, "r", "Asha")
    assert "merges Ben and Asha" in page.locator("#merge-warning").inner_text() and lines(page) == MONDAY
    page.keyboard.press("Enter")
    assert {speaker for speaker, _ in lines(page)} == {"Asha"}


def test_an_ordinary_word_is_offered_everywhere_with_its_capitals(opened, tmp_path):
    texts = ["The breaks are worn.", "Breaks matter, so check the breaks.", "It breaksdown, she says."]
    page = page_of(opened, tmp_path, [{"text": text} for text in texts])
    word(page, "breaks").dblclick()
    page.keyboard.type("brakes\n")
    page.keyboard.press("a")
    assert [text for _, text in lines(page)] == [
        "The brakes are worn.",
        "Brakes matter, so check the brakes.",
        texts[2],
    ]


@pytest.mark.parametrize(
    "text, sought, replacement, expected",
    [
        ("Don said don't, and Don's dog agreed.", "don", "Dawn", "Dawn said don't, and Dawn's dog agreed."),
        ("Pay 15, not 15.5 or 2,15.", "15", "$& 50", "Pay $& 50, not 15.5 or 2,15."),
        ("We use C++ (a lot).", "c++ (a", "Go (a", "We use Go (a lot)."),
        ("我们明天去北经开会。", "北经", "北京", "我们明天去北京开会。"),
        ("It is, like, very big.", "like,", "", "It is, very big."),
    ],
)
def test_only_whole_words_are_replaced(opened, tmp_path, text, sought, replacement, expected):
    page = page_of(opened, tmp_path, [{"text": text}])
    page.keyboard.press("f")
    page.locator("#find").fill(sought)
    page.locator("#replacement").fill(replacement)
    page.locator("#replace-all").click()
    assert lines(page) == [("", expected)]


def test_long_text_is_shown_in_sentences_of_which_one_is_confirmed(opened, tmp_path):
    page = page_of(opened, tmp_path, [{"id": "all", "text": " ".join(SENTENCES)}])
    assert [text for _, text in lines(page)] == SENTENCES and page.locator(".turn.opens").count() == 1
    word(page, "tins").click()
    page.keyboard.press("c")
    (result,) = rescorer.rescore(saved(page, tmp_path))
    assert (result.id, result.text, result.extra["checked"]) == ("all", " ".join(SENTENCES), [[11, 22]])


def test_text_without_punctuation_is_cut_at_its_pauses(opened, tmp_path):
    times = [(at + (at >= 28), at + 0.9 + (at >= 28)) for at in range(60)]
    page = page_of(
        opened, tmp_path, [{"start": 0, "end": 61, "text": " ".join(f"w{at}x" for at in range(60)), "times": times}]
    )
    assert [len(text.split()) for _, text in lines(page)] == [28, 32]


def test_the_page_says_when_the_short_list_is_done_and_the_rest_is_one_key_away(opened, tmp_path):
    page = page_of(opened, tmp_path, [{"text": f"We counted {count} of them there."} for count in range(20, 45)])
    assert page.locator("#progress").inner_text() == "0 of 10 checked, about 1 min left"
    for _ in range(10):
        page.keyboard.press("Enter")
    assert "The other 15 doubts would hardly repay" in page.locator("#message").inner_text()
    page.keyboard.press("l")
    assert page.locator("#progress").inner_text().startswith("10 of 25") and page.locator(".turn mark").count() == 25
