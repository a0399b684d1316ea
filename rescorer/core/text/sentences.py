"""Keep a text's capitals and punctuation in place when some of its words change."""

import re
from collections.abc import Container, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from rescorer.core.text.frequency import COMMON, is_likely_name, zipf

SENTENCE_ENDS = (".", "?", "!", "。", "？", "！")
MIN_SENTENCE_WORDS = 5  # So many new words after a full stop are a sentence of their own, even if it goes on later.
_MARKS = re.compile(r"""([("“¿¡«（「『《]*)(.*?)([.,;:?!…)"”»。，、；：？！）」』》]*)""", re.DOTALL)
_ABBREVIATION = re.compile(r"(mr|mrs|ms|dr|prof|st|vs|(\w\.)+\w)\.", re.IGNORECASE)


class Punctuated(NamedTuple):
    opening: str
    bare: str
    closing: str


class FittedWords(NamedTuple):
    """Holds a replacement and its two neighbours. A neighbour is "" at an end of the text."""

    before: str
    words: list[str]
    after: str


@lru_cache(maxsize=1 << 16)
def split_punctuation(word: str) -> Punctuated:
    """Split a word from the marks around it. The full stop of an abbreviation belongs to the word."""
    parts = _MARKS.fullmatch(word)
    assert parts is not None  # Every part of the pattern may be empty, so it always matches.
    opening, bare, closing = parts.groups()
    if closing.startswith(".") and _ABBREVIATION.fullmatch(bare + "."):
        return Punctuated(opening, bare + ".", closing[1:])
    return Punctuated(opening, bare, closing)


@lru_cache(maxsize=1 << 16)
def ends_sentence(word: str) -> bool:
    return any(mark in SENTENCE_ENDS for mark in split_punctuation(word).closing)


def sentence_ranges(words: Sequence[str]) -> Iterator[range]:
    first = 0
    for last, word in enumerate(words, 1):
        if last == len(words) or ends_sentence(word):
            yield range(first, last)
            first = last


def has_case(text: str) -> bool:
    """Tell whether a text has both capitals and small letters."""
    return text != text.lower() and text != text.upper()


def capitalised(word: str) -> str:
    return word[:1].upper() + word[1:] if word.islower() else word


def uncapitalised(word: str, seen: Container[str]) -> str:
    """Lower the case of a word that no longer opens a sentence, unless it may be a name."""
    bare = split_punctuation(word).bare
    stem = re.split("['\u2019]", bare.lower())[0]
    is_ordinary = zipf(stem) >= COMMON or bare.lower() in seen
    if bare[1:] != bare[1:].lower() or stem == "i" or not is_ordinary or is_likely_name(stem):
        return word
    return word[:1].lower() + word[1:]


def fit_replacement(
    before: str, old: Sequence[str], new: Sequence[str], after: str, seen: Container[str]
) -> FittedWords:
    """Put `new` in the place of `old`, with its marks. A neighbour changes only where a sentence boundary has moved."""
    at_start = not before or ends_sentence(before)
    wants_capital = at_start and split_punctuation(old[0] if old else after or before).bare[:1].isupper()
    if not new:
        closing = split_punctuation(old[-1]).closing if old else ""
        if not at_start and old and ends_sentence(old[-1]):
            before = with_closing(before, closing)
        return FittedWords(before, [], capitalised(after) if wants_capital else after)
    words = list(new)
    if old:
        words[0] = split_punctuation(old[0]).opening + words[0].removeprefix(split_punctuation(words[0]).opening)
        words[-1] = with_closing(words[-1], split_punctuation(old[-1]).closing)
    elif before and at_start and not after and not _is_whole_sentence(new):  # The previous sentence goes on.
        return FittedWords(
            with_closing(before, ""), [*words[:-1], with_closing(words[-1], split_punctuation(before).closing)], after
        )
    elif not at_start:
        words[-1] = with_closing(words[-1], "")
    elif not ends_sentence(words[-1]):
        after = uncapitalised(after, seen)
    return FittedWords(before, [capitalised(words[0]) if wants_capital else words[0], *words[1:]], after)


def _is_whole_sentence(words: Sequence[str]) -> bool:
    return words[0][:1].isupper() and (ends_sentence(words[-1]) or len(words) >= MIN_SENTENCE_WORDS)


def with_closing(word: str, closing: str) -> str:
    opening, bare, _ = split_punctuation(word)
    return opening + bare + (closing.removeprefix(".") if bare.endswith(".") else closing) if bare else word
