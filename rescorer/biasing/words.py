"""Describe a text's words by what tells a name from an ordinary word."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from rescorer.biasing.english import RARE
from rescorer.biasing.pronunciation import pronounce
from rescorer.biasing.spelling import normalise_word, split_possessive, word_zipf
from rescorer.core.text.sentences import ends_sentence, split_punctuation


class WordInfo(NamedTuple):
    normalised: str
    stem: str  # This is the word as written, without marks or a possessive ending.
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
        describe_word(word, not before or _ends(before), cased)
        for before, word in zip(["", *words], words, strict=False)
    ]


_ends = lru_cache(maxsize=1 << 16)(ends_sentence)


@lru_cache(maxsize=1 << 16)
def describe_word(word: str, opens: bool, cased: bool) -> WordInfo:
    """Describe one word. Numbers get no pronunciation here, so that no term replaces one."""
    stem, own = split_possessive(word)[0], normalise_word(word)
    named = cased and any(map(str.isupper, stem[opens:])) and stem[1:].isalnum() and own != "ok"
    phones = pronounce(stem) if own and not stem.lstrip("$£€")[:1].isdigit() else b""
    return WordInfo(
        own, stem, phones, word_zipf(word), named, cased and stem.islower(), bool(split_punctuation(word).closing)
    )


def has_case(text: str) -> bool:
    """Tell whether a text has both capitals and small letters."""
    return text != text.lower() and text != text.upper()
