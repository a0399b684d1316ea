import pytest

from rescorer.api.report.priorities import priority_of
from rescorer.api.report.stakes import stake_of


@pytest.mark.parametrize(
    "marked, alternative, stake",
    [
        ("Costs rose by [13%] this year.", "30%", "figure"),
        ("We need [two] more.", "to", "figure"),
        ("That is [the one] we want.", "what", None),
        ("[Do you] have it?", "Two", None),
        ("It has [a zero-based] budget.", "a serious", None),
        ("We [can] pay it.", "can't", "negation"),
        ("We [have] the money.", "don't have", "negation"),
        ("It is [now] ready.", "not", "negation"),
        ("[So,] let us start.", "No,", None),
        ("We [keep the notes] here.", "need not", None),
        ("Please ask [Okonkwo] today.", "a conquer", "name"),
        ("We asked [Okonkwo's] office.", "Okonkwo", None),
        ("We will [mark it] today.", "Marquette", None),
        ("Please ask [okonko] today.", "Okonkwo", "name"),
    ],
)
def test_a_label_needs_a_real_figure_negation_or_name(marked, alternative, stake):
    before, present, after = (part.split() for part in marked.replace("]", "[").split("["))
    assert stake_of([*before, *present, *after], len(before), len(before) + len(present), [alternative]) == stake


def test_an_unsure_word_that_carries_meaning_ranks_above_a_sure_one_an_ending_and_a_filler():
    def priority(text, alternative, confidence=0.6, **more):
        mark = {"first": 1, "last": 2, "alternatives": [alternative], "worth": 0.4, **more}
        return priority_of(mark, text.split(), [0.9, confidence])

    lesser = [priority("the roofs", "hooves", 0.9), priority("the roofs", "roof"), priority("a big", "kind of big")]
    assert max(lesser) < priority("the roofs", "hooves") < priority("ask Lindqvist", "Lindgren", kind="name")
