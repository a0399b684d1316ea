"""A text's words, with what tells a name from an ordinary word."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from rescorer.terms.english import RARE
from rescorer.terms.sounds import sound
from rescorer.terms.spelling import commonness, key, parted
from rescorer.text.sentences import ends_sentence, marked


class Described(NamedTuple):
    key: str
    stem: str  # as written, without marks and a possessive ending
    sound: bytes
    commonness: float
    named: bool  # it has a capital that no sentence's start explains
    plain: bool  # it has none, in a text that has capitals
    closes: bool  # a mark follows it

    @property
    def doubtful(self) -> bool:
        return bool(self.sound) and (self.named or self.commonness < RARE)


def described(words: Sequence[str], cased: bool) -> list[Described]:
    return [
        described_word(word, not before or _ends(before), cased)
        for before, word in zip(["", *words], words, strict=False)
    ]


_ends = lru_cache(maxsize=1 << 16)(ends_sentence)


@lru_cache(maxsize=1 << 16)
def described_word(word: str, opens: bool, cased: bool) -> Described:
    """Numbers have no sound here, so that no term replaces one."""
    stem, own = parted(word)[0], key(word)
    named = cased and any(map(str.isupper, stem[opens:])) and stem[1:].isalnum() and own != "ok"
    phones = sound(stem) if own and not stem.lstrip("$£€")[:1].isdigit() else b""
    return Described(own, stem, phones, commonness(word), named, cased and stem.islower(), bool(marked(word).closing))


def has_case(text: str) -> bool:
    """Both capitals and small letters."""
    return text != text.lower() and text != text.upper()
