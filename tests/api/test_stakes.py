import pytest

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
