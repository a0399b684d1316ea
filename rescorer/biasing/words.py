"""Describe a text's words by what tells a name from an ordinary word."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from rescorer.biasing.pronunciation import pronounce
from rescorer.biasing.spelling import normalise_word, split_possessive, word_zipf
from rescorer.core.text.frequency import RARE
from rescorer.core.text.sentences import ends_sentence, split_punctuation

_USER_NAME = re.compile(r"@|\w_\w|://|^#|^[a-z]+\.[a-z]+|^[a-z]{3,}\d|[a-z]{2}\d+[A-Za-z]{2}")


class WordInfo(NamedTuple):
    normalised: str
    stem: str  # The word as written, without marks or a possessive ending.
    phones: bytes
    zipf: float
    named: bool  # It has a capital that no sentence start explains.
    plain: bool  # It has no capital, in a text that has capitals.
    closes: bool  # A punctuation mark follows it.

    @property
    def doubtful(self) -> bool:
        return bool(self.phones) and (self.named or self.zipf < RARE)


def describe_words(words: Sequence[str], cased: bool) -> list[WordInfo]:
    return [
        describe_word(word, not before or ends_sentence(before), cased)
        for before, word in zip(["", *words], words, strict=False)
    ]


def is_user_name(word: str) -> bool:
    """Recognise a handle, an address or an identifier, such as @priya, j_smith, priya.k or Pri4Kay."""
    return not word.isalpha() and _USER_NAME.search(word) is not None


@lru_cache(maxsize=1 << 16)
def describe_word(word: str, opens: bool, cased: bool) -> WordInfo:
    """Describe one word. Numbers and user names get no pronunciation here, so no term replaces one."""
    stem, normalised = split_possessive(word)[0], normalise_word(word)
    named = cased and any(map(str.isupper, stem[opens:])) and stem[1:].isalnum() and normalised != "ok"
    phones = pronounce(stem) if normalised and not is_user_name(stem) and not stem.lstrip("$£€")[:1].isdigit() else b""
    return WordInfo(
        normalised,
        stem,
        phones,
        word_zipf(word),
        named,
        cased and stem.islower(),
        bool(split_punctuation(word).closing),
    )
