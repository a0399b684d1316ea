import pytest
from hypothesis import given
from hypothesis import strategies as st

import rescorer
from rescorer.core.text.normalise import normalise_text, normalised_tokens, normalised_words
from rescorer.core.text.spoken import number_words
from rescorer.core.text.vocabulary import SPECIALS, Lexicon, Vocabulary

WORDS = "The it's been won't twenty five percent $1.5 million and colour follow-up Mr. 20% first two. dollars"


@given(st.lists(st.sampled_from(WORDS.split()), max_size=8))
def test_a_wording_is_what_the_normaliser_makes_of_the_whole_text(words):
    tokens = normalised_tokens(words)
    assert [token.normalised for token in tokens] == normalise_text(" ".join(words) + " ")
    assert [token.first for token in tokens] == sorted(token.first for token in tokens)


def test_each_token_knows_its_written_words():
    found = [
        (token.normalised, token.first, token.last)
        for token in normalised_tokens("It's, um, two and a half percent more".split())
    ]
    assert found == [("it", 0, 1), ("is", 0, 1), ("2.5%", 2, 7), ("more", 7, 8)]


@pytest.mark.parametrize("key", ["20%", "$25", "3.05", "2020", "1984", "21st", "90s", "1500000", "£7", "101"])
def test_a_number_in_words_is_the_same_wording(key):
    assert normalised_words(number_words(key)) == [key] and all(word.isalpha() for word in number_words(key))


@pytest.mark.parametrize(
    ("known", "text", "tokens"),
    [
        (
            "twenty percent colour follow up it's",
            "20% color follow-up it's 30%",
            "twenty percent colour follow up it's 30%",
        ),
        ("20% color it is", "20% colour it's", "20% color it is"),
        ("", "20% colour follow-up it's uh-huh mhm", "twenty percent color follow up it's uh-huh mhm"),
    ],
)
def test_a_word_that_a_model_lacks_takes_the_form_that_it_knows(known, text, tokens):
    lexicon = Lexicon(Vocabulary([*SPECIALS, *known.split()]), respells=True)
    assert " ".join(map(lexicon.word, lexicon.encode([text])[0])) == tokens


def test_a_model_of_verbatim_text_serves_written_hypotheses():
    said = ["sales rose twenty percent", "we have seventy chairs", "the colour is red", "a collar was lost"] * 30
    model = rescorer.train([{"text": text} for text in said], components=["ngram"])
    lists = [
        {"hypotheses": ["Sales rose 70%.", "Sales rose 20%."]},
        {"hypotheses": ["The collar is red.", "The color is red."]},
    ]
    assert [u.text for u in rescorer.rescore(lists, model)] == ["Sales rose 20%.", "The color is red."]


def test_score_normalises_as_the_leaderboards_do(tmp_path, cli):
    (tmp_path / "out.txt").write_text("Um, it's twenty\nfive percent of the colour.\nGoodbye\n")
    (tmp_path / "ref.txt").write_text("it is 25% of the color hello\n")
    found = rescorer.score(tmp_path / "out.txt", tmp_path / "ref.txt", normalise=True)
    assert (found.errors, found.words) == (1, 7) and rescorer.score(
        tmp_path / "out.txt", tmp_path / "ref.txt"
    ).errors > 5
    assert (
        '"errors": 1,' in cli("score", tmp_path / "out.txt", "--ref", tmp_path / "ref.txt", "--normalise", "--json").out
    )
