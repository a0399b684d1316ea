"""Untuned weights on lists that give nothing but their order."""

import pytest
from msgspec.structs import replace

import rescorer
from rescorer import Hypothesis
from support import corpus, decoded, texts

TRUTH = corpus([50, 51, 52])
FOREIGN = ["the reign of a czech king was late", "guess his tacks and wee loans", "a king is a king and his reign"]


def without_scores(noise):
    lists = decoded(TRUTH, noise)
    return [replace(u, hypotheses=[Hypothesis(h.text) for h in u.hypotheses[:5]]) for u in lists]


@pytest.fixture(scope="module")
def foreign():
    return rescorer.train([{"text": text} for text in FOREIGN * 20], components=["ngram"])


@pytest.mark.parametrize("noise", [3.0, 9.0])
def test_a_model_of_another_domain_keeps_the_first_pass(noise, foreign):
    lists = without_scores(noise)
    assert texts(rescorer.rescore(lists, foreign)) == [u.hypotheses[0].text for u in lists]


def test_lists_that_are_nearly_right_get_no_worse(model):
    lists = without_scores(noise=4.0)
    errors = rescorer.score(lists, TRUTH).errors
    assert 0 < errors < 30
    assert all(rescorer.score(rescorer.rescore(lists, own), TRUTH).errors <= errors for own in (None, model))


def test_a_model_that_fits_still_helps(model):
    lists = without_scores(noise=9.0)
    assert rescorer.score(rescorer.rescore(lists, model), TRUTH).errors < 0.6 * rescorer.score(lists, TRUTH).errors


def test_a_glossary_still_counts_beside_a_model_that_does_not_fit(foreign):
    lists = [{"hypotheses": ["please ask coal ski", "please ask Kowalsky"]}]
    assert texts(rescorer.rescore(lists, foreign, glossary=["Kowalsky"])) == ["please ask Kowalsky"]
