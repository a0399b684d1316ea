"""Learn terms from text that people wrote, and what the recogniser had written for them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from rescorer.biasing.english import COMMON, OBSCURE
from rescorer.biasing.glossary import MIN_PART_LETTERS, Glossary, Term
from rescorer.biasing.pronunciation import phone_distance, pronounce_words, sounds_alike
from rescorer.biasing.spelling import normalise_word
from rescorer.biasing.words import WordInfo, describe_words, has_case
from rescorer.core.text.alignment import aligned_runs

MAX_NAME_WORDS = 4
NGRAM_ORDER = 4  # A text is recognised again by its n-grams of this order.


class LearnedTerms(NamedTuple):
    """Holds what one corrected transcript taught. Words are normalised and joined."""

    terms: list[Term]
    # The key is what was recognised, and the term's word that it was corrected to.
    corrections: Counter[tuple[str, str]]
    written: Counter[str]  # This counts every word.


class LearnedGlossary(Glossary):
    """Holds learned terms.

    With `own_text` they come from this very meeting, and apply only to its uncorrected speech.
    """

    def __init__(self, learned: Sequence[LearnedTerms], own_text: str | None = None) -> None:
        super().__init__((term for meeting in learned for term in meeting.terms), "correction")
        for number, meeting in enumerate(learned):
            for own in {normalise_word(word) for term in meeting.terms for word in term.text.split()}:
                self.origins.setdefault(own, []).append(number)
            self.corrections.update(meeting.corrections)
            self.written.update(meeting.written)
        self.own_grams = None if own_text is None else set(grams(list(map(normalise_word, own_text.split()))))


def grams(tokens: Sequence[str]) -> list[tuple[str, ...]]:
    return [tuple(tokens[first : first + NGRAM_ORDER]) for first in range(len(tokens) - NGRAM_ORDER + 1)]


def learn_terms(lines: Sequence[tuple[str, str | None]]) -> LearnedTerms:
    """Learn terms from each line's text, and from what had been recognised there if that is known."""
    found, cased = LearnedTerms([], Counter(), Counter()), has_case(" ".join(text for text, _ in lines))
    for text, heard in lines:
        words = describe_words(text.split(), cased)
        found.written.update(word.normalised for word in words)
        found.terms.extend(names_in(words))
        for word, misheard in _misheard(words, heard.split()) if heard else ():
            found.terms.append(Term(word.stem, (" ".join(misheard),)))
            found.corrections["".join(map(normalise_word, misheard)), word.normalised] += 1
    return found


def names_in(words: Sequence[WordInfo]) -> Iterator[Term]:
    """Find runs of capitalised words, of which one is no common word."""
    for run in _named_runs(words):
        if len(run) <= MAX_NAME_WORDS and any(map(_is_distinctive, run)):
            yield Term(" ".join(word.stem for word in run))


def _named_runs(words: Iterable[WordInfo]) -> Iterator[list[WordInfo]]:
    run: list[WordInfo] = []
    for word in words:
        named = word.named or word.stem[:1].isupper() and word.zipf < OBSCURE
        run += [word] * named
        if run and (word.closes or not named):
            yield run
            run = []
    yield run


def _is_distinctive(word: WordInfo) -> bool:
    return len(word.normalised) >= MIN_PART_LETTERS and word.zipf < COMMON and not word.normalised[0].isdigit()


def _misheard(words: Sequence[WordInfo], heard: list[str]) -> Iterator[tuple[WordInfo, list[str]]]:
    """Yield each name or obscure word that was corrected, with the words in its place if they sound like it."""
    for changed, written, misheard in aligned_runs(
        [word.normalised for word in words], list(map(normalise_word, heard))
    ):
        wrong = heard[misheard]
        if changed and 0 < len(wrong) <= 2 * MAX_NAME_WORDS:
            runs = [wrong[first:last] for first, last in combinations(range(len(wrong) + 1), 2)]
            for word in filter(_may_be_term, words[written]):
                nearest = min(runs, key=lambda run: phone_distance(word.phones, pronounce_words(run)))
                broken_off = not word.named and normalise_word(nearest[0]).startswith(
                    word.normalised[:-1]
                )  # An example is "havi" for "having".
                respaced = (
                    not word.named and "".join(map(normalise_word, nearest)) == word.normalised
                )  # This is only a matter of style.
                if sounds_alike([word.stem], nearest) and not broken_off and not respaced:
                    yield word, nearest


def _may_be_term(word: WordInfo) -> bool:
    return _is_distinctive(word) and (word.named or word.zipf < OBSCURE) and not word.stem.endswith("-")
