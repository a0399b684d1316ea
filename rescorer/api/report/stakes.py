"""Say whether a figure, a negation or a name is at stake in a doubt. A stray one in an alternative is not."""

from collections.abc import Sequence

from rapidfuzz.distance import Levenshtein

from rescorer.core.text.critical import (
    NEGATIONS,
    figures_in,
    is_acronym,
    is_capitalised_name,
    is_figure,
    negations_in,
    stem_of,
)
from rescorer.core.text.frequency import COMMON, RARE, is_likely_name, zipf
from rescorer.core.text.normalise import normalised_words
from rescorer.core.text.sentences import ends_sentence, has_case, split_punctuation
from rescorer.core.text.tokenise import fold_word

# These are read as numbers, but are nearly always other words: "oh well", "the one that", "a second look".
SELDOM_FIGURES = ("o", "oh", "one", "ones", "one's", "first", "second", "half", "double")
RESPONSES = ("no", "none")  # before a mark
CARRIERS = ("do", "does", "did")  # These come and go with a negation.


def stake_of(words: Sequence[str], first: int, last: int, alternatives: Sequence[str]) -> str | None:
    """A doubt without alternatives puts all of its words at stake."""
    present, others = list(words[first:last]), [text.split() for text in alternatives] or [[]]
    previous = words[first - 1] if first else "."
    if any(_changes_figure(present, other) for other in others):
        return "figure"
    if any(_changes_negation(present, other) for other in others):
        return "negation"
    is_cased = has_case(" ".join(words))
    return "name" if is_cased and any(_changes_name(previous, present, other) for other in others) else None


def _changes_figure(present: list[str], other: list[str]) -> bool:
    """The transcript has a figure that would change."""
    differs = figures_in(normalised_words(present)) != figures_in(normalised_words(other))
    return differs and any(_is_surely_figure(word) for word in present if word not in other)


def _is_surely_figure(word: str) -> bool:
    is_spelled_figure = fold_word(word) not in SELDOM_FIGURES and all(map(is_figure, normalised_words([word]) or [""]))
    return is_spelled_figure or any(map(str.isdigit, word))


def _changes_negation(present: list[str], other: list[str]) -> bool:
    """Wordings that differ in more than the negation are just different words."""
    sides = [normalised_words([word for word in side if not _is_response(word)]) for side in (present, other)]
    if len(negations_in(sides[0])) == len(negations_in(sides[1])):
        return False
    rest, other_rest = ([token for token in side if token not in (*NEGATIONS, *CARRIERS)] for side in sides)
    return rest == other_rest or Levenshtein.distance(*sides) == 1


def _is_response(word: str) -> bool:
    return fold_word(word) in RESPONSES and bool(split_punctuation(word).closing)


def _changes_name(previous: str, present: list[str], other: list[str]) -> bool:
    """The transcript has a name that would go, or a name would take the place of a rare word."""
    old, new = ({stem_of(word) for word in side} for side in (present, other))
    has_rare_word = any(zipf(stem) < RARE and stem.isalpha() for stem in old - new)
    return bool(_names_in(previous, present) - new or has_rare_word and _names_in(previous, other) - old)


def _names_in(previous: str, words: Sequence[str]) -> set[str]:
    """Give the stems of the acronyms, and of the words with a capital that are no ordinary ones."""
    names = set()
    for before, word in zip([previous, *words], words, strict=False):
        stem = stem_of(word)
        is_capitalised = is_capitalised_name(word, ends_sentence(before) and zipf(stem) >= RARE)
        if is_acronym(word) or is_capitalised and (zipf(stem) < COMMON or is_likely_name(stem)):
            names.add(stem)
    return names
