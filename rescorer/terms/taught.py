"""The terms in text that people wrote, and what the recogniser had written for them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from rescorer.terms.english import COMMON, OBSCURE
from rescorer.terms.glossary import SHORTEST_PART, Glossary, Term
from rescorer.terms.sounds import distance, sound_alike, sound_of
from rescorer.terms.spelling import key
from rescorer.terms.words import Described, described, has_case
from rescorer.text.alignment import runs_of

LONGEST_NAME = 4  # words
GRAM = 4  # words in a row, by which a text is known again


class Teaching(NamedTuple):
    """Of one corrected transcript. Words are known by their keys, joined."""

    terms: list[Term]
    mended: Counter[tuple[str, str]]  # by what was heard, and the term's word that it was corrected to
    written: Counter[str]  # every word


class Taught(Glossary):
    """With `own_text`, it is of this very meeting, and holds only for the speech that has not been corrected."""

    def __init__(self, teachings: Sequence[Teaching], own_text: str | None = None) -> None:
        super().__init__((term for teaching in teachings for term in teaching.terms), "correction")
        for number, teaching in enumerate(teachings):
            for own in {key(word) for term in teaching.terms for word in term.text.split()}:
                self.origins.setdefault(own, []).append(number)
            self.mended.update(teaching.mended)
            self.written.update(teaching.written)
        self.own_grams = None if own_text is None else set(grams(list(map(key, own_text.split()))))


def grams(keys: Sequence[str]) -> list[tuple[str, ...]]:
    return [tuple(keys[first : first + GRAM]) for first in range(len(keys) - GRAM + 1)]


def teaching(lines: Sequence[tuple[str, str | None]]) -> Teaching:
    """From each line's text, and what had been recognised there if that is known."""
    found, cased = Teaching([], Counter(), Counter()), has_case(" ".join(text for text, _ in lines))
    for text, heard in lines:
        words = described(text.split(), cased)
        found.written.update(word.key for word in words)
        found.terms.extend(names_in(words))
        for word, misheard in _misheard(words, heard.split()) if heard else ():
            found.terms.append(Term(word.stem, (" ".join(misheard),)))
            found.mended["".join(map(key, misheard)), word.key] += 1
    return found


def names_in(words: Sequence[Described]) -> Iterator[Term]:
    """Runs of capitalised words, of which one is no common word."""
    for run in _named_runs(words):
        if len(run) <= LONGEST_NAME and any(map(_is_distinctive, run)):
            yield Term(" ".join(word.stem for word in run))


def _named_runs(words: Iterable[Described]) -> Iterator[list[Described]]:
    run: list[Described] = []
    for word in words:
        named = word.named or word.stem[:1].isupper() and word.commonness < OBSCURE
        run += [word] * named
        if run and (word.closes or not named):
            yield run
            run = []
    yield run


def _is_distinctive(word: Described) -> bool:
    return len(word.key) >= SHORTEST_PART and word.commonness < COMMON and not word.key[0].isdigit()


def _misheard(words: Sequence[Described], heard: list[str]) -> Iterator[tuple[Described, list[str]]]:
    """Each name or obscure word that was corrected, with the words in its place if they sound like it."""
    for changed, written, misheard in runs_of([word.key for word in words], list(map(key, heard))):
        wrong = heard[misheard]
        if changed and 0 < len(wrong) <= 2 * LONGEST_NAME:
            runs = [wrong[first:last] for first, last in combinations(range(len(wrong) + 1), 2)]
            for word in filter(_may_be_term, words[written]):
                nearest = min(runs, key=lambda run: distance(word.sound, sound_of(run)))
                broken_off = not word.named and key(nearest[0]).startswith(word.key[:-1])  # as "havi" for "having"
                respaced = not word.named and "".join(map(key, nearest)) == word.key  # a matter of style
                if sound_alike([word.stem], nearest) and not broken_off and not respaced:
                    yield word, nearest


def _may_be_term(word: Described) -> bool:
    return _is_distinctive(word) and (word.named or word.commonness < OBSCURE) and not word.stem.endswith("-")
