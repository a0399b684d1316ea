"""The main style changes only what a reader would want changed."""

import pytest

import rescorer
from rescorer import RescorerError, Stream
from support import texts

OPENING = ["Hello everybody, and thanks for coming today.", "The first item is the plan for the garden."]


def timed(lines, **fields):
    return [{"start": 5.0 * i, "end": 5.0 * i + 4.5, "text": text, **fields} for i, text in enumerate(lines)]


def combined(main, *others, **choices):
    also = {f"other {number}": timed([*OPENING, text]) for number, text in enumerate(others)}
    return rescorer.rescore(timed([*OPENING, main]), also=also, **choices)[-1].text


@pytest.mark.parametrize(
    ("clean", "stumbled"),
    [
        ("We need a new fence by the gate.", "We we need a a new fence by the by the gate."),
        ("We need a new fence by the gate.", "We need, you know, a new f- fence, I mean, by the gate."),
        ("We need a new fence by the gate.", "Oh, we need, er, like, a new fence by the gate and."),
        ("We are going to paint the shed.", "We will, we are going to paint the shed."),
    ],
)
def test_stumbles_are_neither_added_nor_removed(clean, stumbled):
    assert combined(clean, stumbled, stumbled.lower()) == clean
    assert combined(stumbled, clean, clean.lower()) == stumbled


def test_the_verbatim_style_seeks_every_word_in_files_and_streams():
    clean, stumbled = "We need a new fence.", "We we need a new fence."
    assert combined(clean, stumbled, stumbled, style="verbatim").lower() == stumbled.lower()
    for style, expected in (("main", clean), ("verbatim", stumbled)):
        with Stream(style=style, main="main") as stream:
            for source, text in (("b", stumbled), ("c", stumbled), ("main", clean)):
                stream.push({"source": source, "start": 0, "end": 2, "text": text})
            assert stream.close()[0].text.lower() == expected.lower()


def test_an_unknown_style_is_refused():
    with pytest.raises(RescorerError, match="main or verbatim"):
        rescorer.rescore([{"text": "yes"}], style="clean")


def test_a_misheard_word_is_mended_beside_a_stumble_that_stays_out():
    others = ["We have to to water the plants every morning."] * 2
    assert (
        combined("We have to water the plans every morning.", *others) == "We have to water the plants every morning."
    )


@pytest.mark.parametrize(
    ("main", "other"),
    [
        ("The soil is not ready for planting.", "The soil is ready for planting."),
        ("We can use the hose today.", "We cannot use the hose today."),
        ("Give it 15 milligrams a day.", "Give it 50 milligrams a day."),
        ("It was closed for COVID-19 last year.", "It was closed for cove in 19 last year."),
        ("I will ask Ottoline about the seeds.", "I will ask out a line about the seeds."),
    ],
)
def test_one_other_recogniser_changes_no_figure_negation_acronym_or_name(main, other):
    assert combined(main, other) == main


@pytest.mark.parametrize(
    ("main", "other"),
    [
        ("The roof cost £12 million in all.", "The roof cost 12 million in all."),
        ("We met on 21/12/2019 at the gate.", "We met on 21 12 2019 at the gate."),
        ("Okay, the healthcare plan is ready.", "OK, the health care plan is ready."),
    ],
)
def test_another_way_to_write_the_same_words_changes_nothing(main, other):
    assert combined(main, other, other.lower()) == main


@pytest.mark.parametrize("style", ["main", "verbatim"])
def test_nothing_is_doubled_where_cues_end_in_different_places(style):
    main = [
        {"start": 0.0, "end": 3.0, "text": "I hope that the new pump will save us a great"},
        {"start": 3.0, "end": 6.0, "text": "deal of water. The old one leaks."},
    ]
    other = [
        {"start": 0.1, "end": 3.9, "text": "I hope that the new pump will save us a great deal of water."},
        {"start": 4.2, "end": 6.0, "text": "The old one leaks."},
    ]
    assert texts(rescorer.rescore(main, also=[other, other], style=style)) == [u["text"] for u in main]
    stream = Stream(style=style)
    events = sorted([*main, *({**u, "source": name} for u in other for name in "bc")], key=lambda u: u["end"])
    results = [result for event in [events[1], events[2], events[0], *events[3:]] for result in stream.push(event)]
    assert texts(results + stream.close()) == [u["text"] for u in main]


@pytest.mark.parametrize(
    ("main", "other", "expected"),
    [
        ("La canon de mama es bonita y larga.", "La canción de mamá es bonita y larga.", None),
        ("Nous avons achete deux tables.", "Nous avons acheté 2 tables.", "Nous avons acheté deux tables."),
        ("Ich glaube dass morgen drei Uhr kommt.", "Ich glaube dass er morgen um drei Uhr kommt.", None),
        ("这个花园需要新的水官。", "這個花園需要新的水管。", "这个花园需要新的水管。"),
        ("這個花園需要心的水管。", "这个 花园 需要 新 的 水管", "這個花園需要新的水管。"),
        ("明日は庭に水をやりまし。", "明日は 庭に 水を やります", "明日は庭に水をやります。"),
    ],
)  # fmt: skip
def test_other_languages_are_voted_on_in_the_main_inputs_script(main, other, expected):
    (result,) = rescorer.rescore([{"text": main}], also=[[{"text": other}]] * 2)
    assert result.text == (expected or other) and len(result.confidences) == len(result.text.split())


def test_score_counts_the_changes_for_a_reader(cli, tmp_path):
    lines = {
        "ref": "we we will plant the tulips, you know, along the north wall in early spring this year",
        "before": "we will plant the two lips along the north wall in early spring this year",
        "after": "we we will plant the tulips along the north wall in early spring this ear",
    }
    for name, text in lines.items():
        (tmp_path / f"{name}.txt").write_text(text + "\n")
    ref, before, after = (tmp_path / f"{name}.txt" for name in lines)
    reading = rescorer.score(after, ref, against=before).reading
    assert (reading.better, reading.worse, reading.neutral) == (1, 1, 0)
    assert (reading.clean_wer, reading.against_clean_wer) == pytest.approx((1 / 14, 2 / 14))
    assert "changes: 1 better, 1 worse" in cli("score", after, "--ref", ref, "--against", before).out


def test_the_english_normaliser_is_not_used_on_other_languages(caplog):
    output, reference = [{"text": "เรา ไป ตลาด"}], [{"text": "เราไปตลาด"}]
    assert rescorer.score(output, reference, normalise=True).wer == 0 and "not English" in caplog.text


def test_words_that_continue_a_sentence_go_before_its_full_stop():
    other = "We are keeping the target for the whole year, at this time."
    found = combined("We are keeping the target for the whole year.", other, other.lower())
    assert found == "We are keeping the target for the whole year at this time."


def test_a_name_from_a_recogniser_without_capitals_gets_one():
    other = "OK thank you maria yes the prices go up in may"
    assert "Maria" in combined("The prices go up in May.", other, other.replace("prices", "price is"))
