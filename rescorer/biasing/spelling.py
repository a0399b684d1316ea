"""Compare a term's words, and restore their case if the glossary is all in capitals."""

import re
import unicodedata
from functools import lru_cache

from rescorer.biasing.dictionary import listed_phones
from rescorer.core.text.frequency import COMMON, zipf
from rescorer.core.text.sentences import split_punctuation
from rescorer.core.text.tokenise import fold_word

SMALL_WORDS = frozenset("a an and at by de del der for in la of on the to van von".split())
MAX_ACRONYM_LETTERS = 3  # A longer word needs only a vowel to count as a name.
PHONES_PER_LETTER = 1.5  # A word that the dictionary spells out has at least this many phones per letter.
_VOWELS = frozenset("aeiouy")
_POSSESSIVE = re.compile(r"['\u2019][sS]$")
_WITH_ENDING = re.compile(r"([^\W\d_]{2,})(-\w.*|\d[\d.-]*)")
ENDINGS = ("s", "es", "d", "ed", "ing", "ly", "n", "er")
_LETTERS = re.compile(r"[^\W\d_]+")


@lru_cache(maxsize=1 << 17)
def split_possessive(word: str) -> tuple[str, str]:
    """Strip a word's marks, and split off its possessive ending."""
    bare = split_punctuation(word).bare
    stem = _POSSESSIVE.sub("", bare)
    return stem, bare[len(stem) :]


def split_ending(stem: str) -> tuple[str, str]:
    """Split off a last number or what follows a hyphen, as in "testnet3", "RFC-12" and "Kafka-based"."""
    parts = _WITH_ENDING.fullmatch(stem)
    return (parts[1], parts[2]) if parts else (stem, "")


def is_plural(one: str, other: str) -> bool:
    return one + "s" == other or other + "s" == one


def is_inflection(one: str, other: str) -> bool:
    shorter, longer = sorted((one, other), key=len)
    return longer.startswith(shorter) and longer[len(shorter) :] in ENDINGS


@lru_cache(maxsize=1 << 17)
def normalise_word(word: str) -> str:
    """Reduce a word to its letters and digits in lower case, without a possessive ending."""
    if word.isascii() and word.isalnum():
        return word.lower()
    token = fold_word(split_possessive(word)[0])
    return "".join(c for c in token if unicodedata.category(c)[0] in "LMN") if token != "<unk>" else ""


def form_of_text(text: str) -> str:
    return " ".join(map(normalise_word, text.split()))


@lru_cache(maxsize=1 << 17)
def word_zipf(word: str) -> float:
    """Return a word's Zipf frequency. A word with hyphens is as common as its rarest part."""
    if word.isalpha():  # A shortcut for the usual case.
        return zipf(word.lower())
    stem = split_possessive(word)[0].lower().replace("\u2019", "'")
    return min(map(zipf, stem.split("-"))) if stem.strip("-") == stem else zipf(stem.strip("-"))


def restore_case(term: str) -> str:
    words = term.split()
    return " ".join(
        word.lower() if place and word.lower() in SMALL_WORDS else _cased(word) for place, word in enumerate(words)
    )


@lru_cache(maxsize=1 << 16)
def _cased(word: str) -> str:
    if word.isalpha():  # A shortcut for the usual case.
        return _name(word)
    stem, ending = (word[:-2], word[-2:].lower()) if _POSSESSIVE.search(word) else (word, "")
    return word if any(map(str.isdigit, word)) else _LETTERS.sub(lambda part: _name(part[0]), stem) + ending


def _name(capitals: str) -> str:
    word = capitals.lower()
    if word.isascii() and (_VOWELS.isdisjoint(word) or len(word) <= MAX_ACRONYM_LETTERS and _is_spelled_out(word)):
        return capitals
    return "Mc" + word[2:].capitalize() if word.startswith("mc") else word.capitalize()


def _is_spelled_out(word: str) -> bool:
    phones = listed_phones(word)
    return len(phones) >= PHONES_PER_LETTER * len(word) if phones else zipf(word) < COMMON
