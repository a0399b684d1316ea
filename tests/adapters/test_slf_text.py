"""Regular runs of lines are split at once, and must give what a line at a time gives."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rescorer import RescorerError
from rescorer_adapters.decoders.slf import read_lattice

WORDS = st.sampled_from(["a", "it's", "'em", "'quoted'", '"two words"', "x=y", "a=-1", "caf\\303\\251", "!NULL", ""])
EXTRAS = st.sampled_from(["", " l=-2.5", " n=-1", " l=", " r=-0.5", " p=0.25", " v=1"])


def chain(links, indent=""):
    """An indented line is read alone."""
    lines = [f"N={len(links) + 1} L={len(links)}", *(f"I={i} t={i / 10}" for i in range(len(links) + 1))]
    lines += [f"J={i} S={i} E={i + 1} W={word} a=-{i}.5{extra}" for i, (word, extra) in enumerate(links)]
    return "".join(f"{indent}{line}\n" for line in lines).encode()


@given(st.lists(WORDS, min_size=2, max_size=5), EXTRAS, EXTRAS)
def test_a_run_reads_as_its_lines_do(words, usual, last):
    links = [*((word, usual) for word in words), ("end", last)]
    assert read_lattice(chain(links)) == read_lattice(chain(links, indent=" "))


def test_words_and_scores_stay_with_their_links():
    lattice = read_lattice(chain([("a=-1", " l=-2"), ("'em", " l=-3"), ("'it'", " l=-4")]))
    assert lattice.word[:3] == ["a=-1", "'em", "it"]
    assert lattice.acoustic[:3] == [-0.5, -1.5, -2.5] and lattice.lm[:3] == [-2, -3, -4]


@pytest.mark.parametrize("bad", ["nan", "1e999", "x"])
def test_a_bad_number_in_a_run_is_named_with_its_line(bad):
    with pytest.raises(RescorerError, match=f"lattice:7: .*{bad}.* is not a finite number"):
        read_lattice(chain([("a", " l=-1"), ("b", f" l={bad}"), ("c", " l=-1")]))
