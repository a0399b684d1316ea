"""Forgetting old words of another recogniser changes no result, however long its segments are."""

import random

import pytest

import rescorer
from rescorer.combination import system_output

WORDS = "we should move the budget review to monday and ask finance about their new remote control design".split()
SENTENCE = 10  # words
SENTENCES = 150


@pytest.mark.parametrize("sentences_a_line", [1, 40, SENTENCES])
def test_a_segment_that_is_partly_forgotten_still_votes(monkeypatch, sentences_a_line):
    draw = random.Random(0)
    said = [draw.sample(WORDS, SENTENCE) for _ in range(SENTENCES)]
    main = [{"text": " ".join([*words[:4], "walrus", *words[5:-1], "otter"])} for words in said]
    lines = [sum(said[first : first + sentences_a_line], []) for first in range(0, SENTENCES, sentences_a_line)]
    others = [[{"id": f"line {n}", "text": " ".join(words)} for n, words in enumerate(lines)]]
    others.append([{**line, "text": line["text"].replace("finance", "fine ants")} for line in others[0]])

    remembered = [result.text for result in rescorer.rescore(main, also=others)]
    monkeypatch.setattr(system_output, "MAX_WORDS_BEHIND", 100)
    forgetful = [result.text for result in rescorer.rescore(main, also=others)]

    assert forgetful == remembered
    assert sum("walrus" in text for text in forgetful) < SENTENCES / 2
