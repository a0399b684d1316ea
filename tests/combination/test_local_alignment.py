import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rescorer.combination import local_alignment
from rescorer.combination.local_alignment import MIN_SHORTCUT_TOKENS, best_local_alignment

TEXTS = st.lists(st.sampled_from("abcde"), max_size=3 * MIN_SHORTCUT_TOKENS)


@given(TEXTS, TEXTS)
def test_both_ends_are_matches_and_only_texts_with_nothing_in_common_have_none(passage, window):
    found = best_local_alignment(passage, window)
    assert (found is None) == set(passage).isdisjoint(window)
    if found:
        assert passage[found.first] == window[found.begin] and passage[found.last - 1] == window[found.end - 1]


def test_it_bridges_a_dropped_phrase_and_prefers_the_cheaper_start():
    passage = "we fix the old leaking tin roof next week".split()
    assert best_local_alignment(passage, "so we fix the roof next week then".split()) == (0, 9, 1, 7)
    assert best_local_alignment(["a", "b"], ["a", "b", "x", "a", "b"], [1.5, 0, 0, 0, 0]) == (0, 2, 3, 5)


def misheard(passage, chance):
    """Return a window in which about one token in eight is dropped, replaced or followed by another."""
    heard = []
    for token in passage:
        heard += chance.choices([[token], [], ["wrong"], [token, "extra"]], [21, 1, 1, 1])[0]
    return ["before"] * chance.randrange(30) + heard + ["after"] * chance.randrange(30)


@pytest.mark.parametrize("size", [MIN_SHORTCUT_TOKENS, 40, 150])
def test_the_shortcut_for_long_passages_finds_what_the_whole_search_finds(size):
    chance, shortcuts = random.Random(size), 0
    for _ in range(100):
        passage = [f"word{chance.randrange(200)}" for _ in range(size)]
        window = misheard(passage, chance)
        shortcuts += bool(local_alignment._long_runs(passage, window))
        assert best_local_alignment(passage, window) == local_alignment._searched(passage, window, [0.0] * len(window))
    assert shortcuts > 80
