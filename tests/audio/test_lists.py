"""Whisper's alternatives, and the lists that are made of them."""

import numpy as np
import pytest

from rescorer.audio.alternatives import STRETCH_DISCOUNT, Alternative, alternatives_in
from rescorer.audio.decoding import Transcription
from rescorer.audio.hearing import HeardWindow, HeardWord
from rescorer.audio.lists import lists_of
from rescorer.audio.sentences import sentences_in, utterance_of
from rescorer.audio.whisper import Continuation, Decoded


def words_of(text, unsure=()):
    return [HeardWord(w, 0, n, n + 1, -2.0 if w in unsure else 0.0) for n, w in enumerate(text.split())]


def listed(text, *alternatives, hesitations=False):
    words = words_of(text)
    sentences = [utterance_of(sentence, "m", None) for sentence in sentences_in(words)]
    return [record.hypotheses for record in lists_of(sentences, words, alternatives, hesitations)]


class Scripted:
    def __init__(self, *beam):
        self.beam = [Continuation(*item) for item in beam]

    def continuations(self, encodings, openings, expected, language, beam):
        return [self.beam] * len(openings)


def found(texts, whisper=None, unsure=()):
    words = words_of(texts[0], unsure)
    transcription = Transcription("en", "", [Decoded(text, -0.1 * rank, 10) for rank, text in enumerate(texts)])
    heard = HeardWindow(None, transcription, words, np.arange(len(words) + 1.0))
    return alternatives_in(whisper, heard, np.zeros((1500, 2), np.float16))


def test_a_beam_gives_only_its_differences_in_words():
    beam = ["We need the tank.", "We need, the tank!", "we need the bank", "We, um, need the tank."]
    assert found(beam) == [Alternative(3, 4, ("bank",), pytest.approx(-2.0))]


def test_an_unsure_word_gets_a_search_of_its_own_in_which_equal_wordings_add_up():
    whisper = Scripted(
        (" tank behind the", -1.0), (" bank behind the", -2.0), (" Bank behind a", -2.0), ("ir tank behind", -2.0)
    )
    odds = pytest.approx(np.log(2) - 1 - STRETCH_DISCOUNT)
    assert found(["Move the tank behind the house."], whisper, ["tank"]) == [Alternative(2, 3, ("bank",), odds)]


def test_a_list_combines_alternatives_by_their_odds_with_the_sentences_capital_marks_and_times():
    edits = Alternative(0, 1, ("he",), -1.0), Alternative(3, 4, ("tan", "key"), -2.0), Alternative(4, 5, ("bye",), -3.0)
    first, second = listed("We need the tank. Why?", *edits)
    assert [(item.text, item.score) for item in first] == [
        ("We need the tank.", 0), ("He need the tank.", -1), ("We need the tan key.", -2), ("He need the tan key.", -3),
    ]  # fmt: skip
    assert first[2].times[-2:] == [(3, 3.5), (3.5, 4)] and [item.text for item in second] == ["Why?", "Bye?"]


@pytest.mark.parametrize(
    ("heard", "written"),
    [
        ("Um, we need it.", ["We need it."]),
        ("We need the, uh, tank.", ["We need the tank."]),
        ("Yes, um, we do.", ["Yes, we do."]),
        ("Um. Go on.", ["Go on."]),
    ],
)
def test_hesitations_are_left_out_unless_they_are_wanted(heard, written):
    assert [hypotheses[0].text for hypotheses in listed(heard)] == written
    assert " ".join(hypotheses[0].text for hypotheses in listed(heard, hesitations=True)) == heard
