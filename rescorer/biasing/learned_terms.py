"""Learn terms from text that people wrote, and what the recogniser had written for them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from rescorer.biasing.glossary import MIN_PART_LETTERS, Glossary, Term
from rescorer.biasing.pronunciation import phone_distance, pronounce_words, sounds_alike
from rescorer.biasing.spelling import normalise_word
from rescorer.biasing.words import WordInfo, describe_words
from rescorer.core.text.alignment import aligned_runs
from rescorer.core.text.frequency import COMMON, ENGLISH, OBSCURE, RARE, language_of, zipf
from rescorer.core.text.sentences import has_case
from rescorer.core.text.tokenise import tokens

MAX_NAME_WORDS = 4
LANGUAGE_SAMPLE_LETTERS = 2_000
GERMAN = "de"
MIN_COMPOUND_PART = 4  # Each half of a compound has at least this many letters.
MAX_LETTER_DISTANCE = 0.4  # In a script without pronunciations, a mishearing differs in at most this share of letters.
NGRAM_ORDER = 4  # A text is recognised again by its n-grams of this order.


class LearnedTerms(NamedTuple):
    """Holds what one corrected transcript taught. Words are normalised and joined."""

    terms: list[Term]
    # The key is what was recognised, and the term's word that it was corrected to.
    corrections: Counter[tuple[str, str]]
    written: Counter[str]


class LearnedGlossary(Glossary):
    """Holds learned terms.

    With `own_text` they come from this very meeting, and apply only to its uncorrected speech.
    """

    def __init__(self, learned: Sequence[LearnedTerms], own_text: str | None = None) -> None:
        super().__init__((term for meeting in learned for term in meeting.terms), "correction")
        for number, meeting in enumerate(learned):
            for term_word in {normalise_word(word) for term in meeting.terms for word in term.text.split()}:
                self.origins.setdefault(term_word, []).append(number)
            self.corrections.update(meeting.corrections)
            self.written.update(meeting.written)
        self.own_grams = None if own_text is None else set(grams(list(map(normalise_word, own_text.split()))))


def grams(tokens: Sequence[str]) -> list[tuple[str, ...]]:
    return [tuple(tokens[first : first + NGRAM_ORDER]) for first in range(len(tokens) - NGRAM_ORDER + 1)]


def learn_terms(lines: Sequence[tuple[str, str | None]]) -> LearnedTerms:
    """Learn terms from each line's text, and from what had been recognised there if that is known."""
    whole = " ".join(text for text, _ in lines)
    learned, cased = LearnedTerms([], Counter(), Counter()), has_case(whole)
    language = language_of(tokens(whole[:LANGUAGE_SAMPLE_LETTERS]))
    for text, heard in lines:
        words = [_in_language(word, language) for word in describe_words(text.split(), cased)]
        learned.written.update(word.normalised for word in words)
        learned.terms.extend(names_in(words))
        for word, misheard in _misheard(words, heard.split()) if heard else ():
            learned.terms.append(Term(word.stem, (" ".join(misheard),)))
            learned.corrections["".join(map(normalise_word, misheard)), word.normalised] += 1
    return learned


def _in_language(word: WordInfo, language: str) -> WordInfo:
    """Give a word its frequency in another language. German writes all nouns with a capital, so that marks no name."""
    if language == ENGLISH:
        return word
    frequency = zipf(word.normalised, language)
    if language == GERMAN and (frequency >= RARE or _is_german_compound(word.normalised)):
        return word._replace(zipf=max(frequency, COMMON), named=False)
    return word._replace(zipf=frequency)


def _is_german_compound(word: str) -> bool:
    cuts = range(MIN_COMPOUND_PART, len(word) - MIN_COMPOUND_PART + 1)
    halves = ((head, word[cut:]) for cut in cuts for head in (word[:cut], word[:cut].removesuffix("s")))
    return any(zipf(head, GERMAN) >= RARE and zipf(tail, GERMAN) >= COMMON for head, tail in halves)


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
                nearest = min(runs, key=partial(_distance, word))
                letters = "".join(map(normalise_word, nearest))
                # A word that was broken off, such as "havi" for "having", and other spacing are matters of style.
                is_style = normalise_word(nearest[0]).startswith(word.normalised[:-1]) or letters == word.normalised
                is_near = (
                    sounds_alike([word.stem], nearest)
                    if word.phones
                    else _distance(word, nearest) <= MAX_LETTER_DISTANCE
                )
                if is_near and (word.named or not is_style):
                    yield word, nearest


def _distance(word: WordInfo, heard: list[str]) -> float:
    if word.phones:
        return phone_distance(word.phones, pronounce_words(heard))
    return Levenshtein.normalized_distance(word.normalised, "".join(map(normalise_word, heard)))


def _may_be_term(word: WordInfo) -> bool:
    return _is_distinctive(word) and (word.named or word.zipf < OBSCURE) and not word.stem.endswith("-")
