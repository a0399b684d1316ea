"""What a glossary may and may not change by letters alone, and how exported words are pronounced."""

import pytest

import rescorer
from rescorer.biasing.decoder_dictionary import decoder_dictionary
from rescorer.core.text.spoken import spoken_form


def with_glossary(text, *terms):
    return rescorer.rescore([{"text": text}], glossary=terms)[0].text


def test_a_name_gets_its_capital():
    assert with_glossary("We run kubernetes now.", "Kubernetes") == "We run Kubernetes now."


@pytest.mark.parametrize(
    ("text", "term"),
    [
        ("The roses grow on a trellis here.", "Trellis"),
        ("It is a greenfield site.", "Greenfield"),
        ("Our opex fell again.", "OPEX CORPORATION"),
        ("We can upsell them.", "UPSELL"),
        ("The lights flicker at night.", "Flickr"),
        ("My user name is Ash4Okon.", "Asha Okon"),
    ],
)
def test_ordinary_words_and_user_names_stay(text, term):
    assert with_glossary(text, term) == text


def test_one_listed_term_never_replaces_another():
    text = "Then Halvorsen asked Halvorsen and Halversen."
    assert with_glossary(text, "Halvorsen", "Halversen") == text


@pytest.mark.parametrize(
    ("text", "rule", "expected"),
    [
        ("우리는 그라파나에서는 로그를 봅니다.", "그라파나 -> Grafana", "우리는 Grafana에서는 로그를 봅니다."),
        ("우리는 그라파나무 로그를 봅니다.", "그라파나 -> Grafana", "우리는 그라파나무 로그를 봅니다."),
        ("Bugün bu işi Cira'da açtık ve çok iyi oldu.", "Cira -> Jira", "Bugün bu işi Jira'da açtık ve çok iyi oldu."),
    ],
)
def test_a_rule_keeps_a_grammatical_ending(text, rule, expected):
    assert with_glossary(text, rule) == expected


@pytest.mark.parametrize(
    ("written", "said"),
    [
        ("1.25", "one point two five"),
        ("3.1", "three point one"),
        ("1.1%", "one point one percent"),
        ("1%", "one percent"),
        ("$1", "one dollar"),
        ("€2", "two euros"),
        ("1.5-inch", "one point five inch"),
        ("1", "one"),
    ],
)
def test_a_number_is_spelled_with_its_point_and_sign(written, said):
    assert " ".join(spoken_form(written)) == said


@pytest.mark.parametrize(
    ("word", "phones"),
    [("u.s", "Y UW EH S"), ("p.m", "P IY EH M"), ("x.k.d", "EH K S K EY D IY"), ("$1", "W AH N D AA L ER")],
)
def test_the_dictionary_has_one_right_entry(word, phones):
    lines = decoder_dictionary([word], []).text.splitlines()
    assert [line for line in lines if line.startswith((f"{word} ", f"{word}("))] == [f"{word} {phones}"]
