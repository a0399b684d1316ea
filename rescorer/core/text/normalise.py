"""Normalise text, so that different ways of writing the same speech compare equal.

Case, punctuation, hyphens, contractions, fillers, British spelling and the form of numbers make no difference.
The rules are those of Whisper's English normaliser, which the public leaderboards use. It works on whole strings,
so this module finds the smallest groups of written words on which it gives the same answer.
"""

import re
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

from rescorer.core.text.tokenise import word_tokens
from rescorer.core.text.unspaced import simplified

MAX_NUMBER_WORDS = 12
MAX_WORD_LETTERS = 100  # A longer word is left as it is.
_LATIN = re.compile("[\x00-\u024f\u1e00-\u1eff\u2000-\u20cf]*")
_PARTICIPLES = ("been", "gone", "done", "got")  # Before these, 's is "has" and 'd is "had".
_SIMPLE_WORD = re.compile(r"([A-Za-z]{1,40})[.,?!]?")
_PARTS = re.compile(r"[a-z]+|\d")


class NormalisedToken(NamedTuple):
    """One token of normalised text. A group of written words may give several, as "it's" gives "it" and "is"."""

    normalised: str
    first: int  # The token's group is the text's words[first:last].
    last: int
    opens: bool  # True for the first token of a group.


@cache
def normaliser() -> Any:
    from whisper_normalizer.english import EnglishTextNormalizer

    return EnglishTextNormalizer()


def normalise_text(text: str) -> list[str]:
    """Normalise a whole text as the leaderboards do."""
    try:
        return normaliser()(text).split()
    except (AssertionError, ValueError):  # The normaliser fails on some runs of digits.
        return text.lower().split()


@lru_cache(maxsize=1 << 16)
def normalise_group(written: str) -> tuple[str, ...]:
    """Normalise one word, or one group of words that must be read together."""
    if (simple := _SIMPLE_WORD.fullmatch(written)) and not _has_rule(word := simple[1].lower()):
        return tuple(normaliser().standardize_spellings(word).split())
    plain = _plain_tokens(written)
    if not plain or not _LATIN.fullmatch(written) or max(map(len, plain)) > MAX_WORD_LETTERS:
        return plain
    normalised = normalise_text(written.replace("\u2019", "'").strip("()") + " ")
    return tuple(token for token in normalised if token.strip("."))  # The normaliser leaves a dot for "...".


def _plain_tokens(written: str) -> tuple[str, ...]:
    return tuple(simplified(piece) for word in written.split() for piece in word_tokens(word) if piece != "<unk>")


@cache
def _rule_pattern() -> re.Pattern[str]:
    return re.compile("|".join([normaliser().ignore_patterns, *normaliser().replacers]))


def _has_rule(word: str) -> bool:
    """Tell whether the normaliser does more to a word of letters than respell it. Its full rules are slow."""
    return _is_numeric(word) or _rule_pattern().search(word) is not None


@lru_cache(maxsize=1 << 16)
def _is_numeric(word: str) -> bool:
    """Tell whether a word can be part of a number."""
    vocabulary = normaliser().standardize_numbers.words
    return any(part in vocabulary or part.isdigit() or part == "half" for part in _PARTS.findall(word.lower()))


def normalised_tokens(words: Sequence[str], english: bool = True) -> list[NormalisedToken]:
    """Normalise a text and keep each token's place in it. This costs a few cached look-ups per word.

    In another language, only case, punctuation and the two Chinese scripts make no difference. Accents do.
    """
    if not english:
        return [
            NormalisedToken(token, first, first + 1, place == 0)
            for first, word in enumerate(words)
            for place, token in enumerate(_plain_tokens(word))
        ]
    tokens = []
    for first, last in _groups(words):
        normalised = normalise_group(" ".join(words[first:last]))
        if last < len(words) and len(normalised) > 1 and words[last].startswith(_PARTICIPLES):
            normalised = normalise_group(" ".join(words[first : last + 1]))[: len(normalised)]
        tokens += [NormalisedToken(token, first, last, place == 0) for place, token in enumerate(normalised)]
    return tokens


def normalised_words(words: Sequence[str], english: bool = True) -> list[str]:
    return [token.normalised for token in normalised_tokens(words, english)]


def _groups(words: Sequence[str]) -> Iterator[tuple[int, int]]:
    first = 0
    while first < len(words):
        end = first
        while end < min(len(words), first + MAX_NUMBER_WORDS) and _continues_number(words, end):
            end += 1
        last = first + (_first_number(tuple(words[first:end])) if end > first + 1 else 1)
        yield first, last
        first = last


def _continues_number(words: Sequence[str], place: int) -> bool:
    and_a_half = words[place] == "a" and place > 0 and words[place - 1] == "and"
    return and_a_half or _is_numeric(words[place])


@lru_cache(maxsize=1 << 14)
def _first_number(run: tuple[str, ...]) -> int:
    """Count the words at the start of a run that must be read together as one number."""
    whole = normalise_group(" ".join(run))
    cuts = range(1, len(run))
    return next(
        (n for n in cuts if normalise_group(" ".join(run[:n])) + normalise_group(" ".join(run[n:])) == whole), len(run)
    )
