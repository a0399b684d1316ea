"""Count in one corrected transcript the terms, what the recogniser had written for them, and the words that stayed."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations, pairwise
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from rescorer.biasing.glossary import MIN_PART_LETTERS, Term
from rescorer.biasing.pronunciation import distance_per_phone
from rescorer.biasing.spelling import is_inflection, is_plural, split_ending
from rescorer.biasing.words import WordInfo, describe_word, describe_words
from rescorer.core.text.alignment import aligned_runs
from rescorer.core.text.frequency import COMMON, ENGLISH, EVERYDAY, OBSCURE, RARE, language_of, zipf
from rescorer.core.text.sentences import has_case
from rescorer.core.text.tokenise import tokens

MAX_NAME_WORDS = 4
LANGUAGE_SAMPLE_LETTERS = 2_000
GERMAN = "de"
MIN_COMPOUND_PART = 4  # Each half of a compound has at least this many letters.
# A mishearing differs from its term by at most this cost for a phone, or in at most this share of its letters.
MAX_PHONE_DISTANCE, MAX_LETTER_DISTANCE = 0.6, 0.4


class CorrectedLine(NamedTuple):
    text: str
    heard: str | None = None  # what had been recognised, if that is known and differs


@dataclass
class WordCounts:
    """Holds what corrected text shows. A form is one or more normalised words, with spaces between them."""

    written: Counter[str] = field(default_factory=Counter)  # each word, and each pair of neighbours
    spellings: Counter[tuple[str, str]] = field(default_factory=Counter)  # a possible term's form, and its spelling
    corrections: Counter[tuple[str, str]] = field(default_factory=Counter)  # a mishearing's form, and its term's
    replaced: Counter[str] = field(default_factory=Counter)  # the forms that were corrected, to a term or otherwise
    words: float = 0
    heard_spellings: dict[str, str] = field(default_factory=dict)  # by form

    def add(self, other: "WordCounts", weight: float = 1) -> None:
        for name in ("written", "spellings", "corrections", "replaced"):
            totals = getattr(self, name)
            for key, count in getattr(other, name).items():
                totals[key] = totals.get(key, 0) + weight * count
        self.words += weight * other.words
        self.heard_spellings |= other.heard_spellings


def form_of(words: Iterable[WordInfo]) -> str:
    return " ".join(word.normalised for word in words)


def spelling_of(words: Iterable[WordInfo]) -> str:
    return " ".join(word.stem for word in words)


def count_words(lines: Sequence[CorrectedLine]) -> WordCounts:
    whole = " ".join(line.text for line in lines)
    counts, cased = WordCounts(), has_case(whole)
    language = language_of(tokens(whole[:LANGUAGE_SAMPLE_LETTERS]))
    for line in lines:
        words = describe_words(line.text.split(), cased)
        if language != ENGLISH:
            words = [_in_language(word, language) for word in words]
        normalised = [word.normalised for word in words]
        counts.words += len(words)
        counts.written.update(normalised)
        counts.written.update(map(" ".join, pairwise(normalised)))
        counts.spellings.update((form_of(name), spelling_of(name)) for name in _names(words))
        if line.heard:
            _count_corrections(counts, describe_words(line.heard.split(), cased), words)
    return counts


def _count_corrections(counts: WordCounts, heard: list[WordInfo], written: list[WordInfo]) -> None:
    for differs, old, new in aligned_runs(*([word.normalised for word in side] for side in (heard, written))):
        if not (differs and 0 < len(heard[old]) <= 2 * MAX_NAME_WORDS and written[new]):
            continue
        replaced = {word.normalised for word in heard[old]} if _is_reworded(heard[old], written[new]) else set()
        for misheard, term in _mishearings(heard[old], written[new]):
            replaced.add(form := form_of(misheard))
            counts.corrections[form, form_of(term)] += 1
            counts.heard_spellings[form] = spelling_of(misheard)
            counts.spellings[form_of(term), spelling_of(term)] += 1
        counts.replaced.update(replaced)


def _is_reworded(heard: Sequence[WordInfo], written: Sequence[WordInfo]) -> bool:
    """Tell whether one word gave way to another, and not just to its own plural or in other spacing."""
    old, new = (form_of(side).replace(" ", "") for side in (heard, written))
    return len(heard) == 1 and old != new and not is_inflection(old, new)


def _in_language(word: WordInfo, language: str) -> WordInfo:
    """Give a word its frequency in another language. German writes all nouns with a capital, so that marks no name."""
    frequency = zipf(word.normalised, language)
    if language == GERMAN and (frequency >= RARE or _is_german_compound(word.normalised)):
        return word._replace(zipf=max(frequency, COMMON), named=False)
    return word._replace(zipf=frequency)


def _is_german_compound(word: str) -> bool:
    cuts = range(MIN_COMPOUND_PART, len(word) - MIN_COMPOUND_PART + 1)
    halves = ((head, word[cut:]) for cut in cuts for head in (word[:cut], word[:cut].removesuffix("s")))
    return any(zipf(head, GERMAN) >= RARE and zipf(tail, GERMAN) >= COMMON for head, tail in halves)


def names_in(words: Sequence[WordInfo]) -> Iterator[Term]:
    return (Term(spelling_of(name)) for name in _names(words))


def _names(words: Sequence[WordInfo]) -> Iterator[list[WordInfo]]:
    """Find runs of capitalised words, of which one is no common word."""
    return (run for run in _named_runs(words) if len(run) <= MAX_NAME_WORDS and any(map(_is_distinctive, run)))


def _named_runs(words: Iterable[WordInfo]) -> Iterator[list[WordInfo]]:
    run: list[WordInfo] = []
    for word in words:
        named = word.named or word.stem[:1].isupper() and word.zipf < OBSCURE
        if named:
            run.append(word)
        if run and (word.closes or not named):
            yield run
            run = []
    yield run


def _is_distinctive(word: WordInfo) -> bool:
    return len(word.normalised) >= MIN_PART_LETTERS and word.zipf < COMMON and not word.normalised[0].isdigit()


def _mishearings(heard: list[WordInfo], written: list[WordInfo]) -> Iterator[tuple[list[WordInfo], list[WordInfo]]]:
    """Pair each term among the written words with the recognised words in its place, if they sound like it."""
    if len(heard) == 1 and _is_heard_as_one(written, heard):
        yield from [(heard, written)] if _is_misheard(heard, written) else ()
        return
    if len(heard) == len(written) == 1:
        heard, written = _without_ending(heard[0], written[0])
    runs = [heard[first:last] for first, last in combinations(range(len(heard) + 1), 2)]
    for word in filter(_may_be_term, written):
        nearest = min((run for run in runs if len(run) <= MAX_NAME_WORDS), key=partial(_distance, [word]))
        if _is_misheard(nearest, [word]):
            yield nearest, [word]


def _is_heard_as_one(written: list[WordInfo], heard: list[WordInfo]) -> bool:
    """Tell whether a word stands for a whole term of several words, and not just for one of those."""
    is_term = any(map(_may_be_term, written)) and all(word.stem[-1:].isalnum() for word in written)
    has_ordinary_edge = any(word.plain and word.zipf >= EVERYDAY for word in (written[0], written[-1]))
    if not is_term or has_ordinary_edge or not 1 < len(written) <= MAX_NAME_WORDS:
        return False
    return _distance(written, heard) < min(_distance([word], heard) for word in written)


def _without_ending(heard: WordInfo, written: WordInfo) -> tuple[list[WordInfo], list[WordInfo]]:
    """Leave out an ending that both have, so that "RFD-12" for "RFC-12" teaches of any number."""
    (old, old_ending), (new, new_ending) = split_ending(heard.stem), split_ending(written.stem)
    if old_ending and old_ending == new_ending:
        return [describe_word(old, False, True)], [describe_word(new, False, True)]
    return [heard], [written]


def _is_misheard(heard: Sequence[WordInfo], term: Sequence[WordInfo]) -> bool:
    old, new = (form_of(side).replace(" ", "") for side in (heard, term))
    # A word that was broken off, such as "havi" for "having", and other spacing are matters of style.
    is_style = heard[0].normalised.startswith(new[:-1]) and len(old) > len(new) or old == new
    if not all(word.normalised for word in heard) or is_style and not term[0].named or is_plural(old, new):
        return False
    return (
        _distance(term, heard) <= MAX_PHONE_DISTANCE or Levenshtein.normalized_distance(old, new) <= MAX_LETTER_DISTANCE
    )


def _distance(term: Sequence[WordInfo], heard: Sequence[WordInfo]) -> float:
    """Give the cost for a phone, or in a script without pronunciations a like measure of the letters."""
    if all(word.phones for word in term):
        return distance_per_phone(spelling_of(term), spelling_of(heard))
    letters = Levenshtein.normalized_distance(*(form_of(side).replace(" ", "") for side in (term, heard)))
    return letters * MAX_PHONE_DISTANCE / MAX_LETTER_DISTANCE


def _may_be_term(word: WordInfo) -> bool:
    is_acronym = word.named and word.stem[:2].isupper() and word.stem.isalpha()
    return is_acronym or _is_distinctive(word) and (word.named or word.zipf < OBSCURE) and not word.stem.endswith("-")
