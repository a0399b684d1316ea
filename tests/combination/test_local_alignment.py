from hypothesis import given
from hypothesis import strategies as st

from rescorer.combination.local_alignment import best_local_alignment

TEXTS = st.lists(st.sampled_from("abcde"), max_size=12)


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
