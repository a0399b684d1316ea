"""Handle scripts that are written without spaces, whose text is edited a character at a time."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import pairwise

from rapidfuzz.distance import Levenshtein

from rescorer.core.text.package_data import wordfreq_data

UNSPACED = "\u0e00-\u0eff\u3040-\u30ff\u3400-\u4dbf\u4e00-\u9fff"  # Thai, Lao, kana and Han.
_OPENING, _CLOSING = "(（「『“《", ".,;:?!…)”。，、；：？！）」』》"
_LETTER = re.compile(f"[{UNSPACED}]")
_PIECE = re.compile(f"[{_OPENING}]*[{UNSPACED}][{_CLOSING}]*|[^{UNSPACED}]+?(?=[{_OPENING}]*[{UNSPACED}]|$)")
_KANA = re.compile("[\u3040-\u30ff]")
CHARACTERS_PER_WORD = 3  # of kana or Thai; a Chinese word is shorter


def has_unspaced(text: str) -> bool:
    return not text.isascii() and _LETTER.search(text) is not None


def pieces_of(word: str) -> list[str]:
    """Split a run of text into its characters, each with its marks. Letters of other scripts stay together."""
    return _PIECE.findall(word) if has_unspaced(word) else [word]


def words_and_characters(text: str) -> list[str]:
    """Split a text into words, or into characters where its script has no spaces."""
    return [piece for word in text.split() for piece in pieces_of(word)]


def joined_pieces(pieces: Sequence[str]) -> str:
    """Join pieces into a text, with a space only between two that are both in a script that has spaces."""
    return " ".join("".join(pieces[group.start : group.stop]) for group in regrouped([], pieces))


def regrouped(words: Sequence[str], pieces: Sequence[str]) -> list[range]:
    """Group edited pieces into words again, with spaces only where the original `words` had them."""
    old = [piece for word in words for piece in pieces_of(word)]
    opens_word = [place == 0 for word in words for place in range(len(pieces_of(word)))]
    old_places: dict[int, int] = {}
    for block in Levenshtein.opcodes(old, pieces):
        if block.tag == "equal":
            old_places |= zip(
                range(block.dest_start, block.dest_end), range(block.src_start, block.src_end), strict=True
            )
        elif block.tag == "replace":
            old_places[block.dest_start] = block.src_start

    def follows_space(place: int) -> bool:
        neither_unspaced = not has_unspaced(pieces[place - 1] + pieces[place])
        return neither_unspaced or place in old_places and opens_word[old_places[place]]

    starts = [place for place in range(len(pieces)) if place == 0 or follows_space(place)]
    return [range(first, last) for first, last in pairwise([*starts, len(pieces)])]


@cache
def _simplified_forms() -> dict[int, str]:
    return wordfreq_data("_chinese_mapping")


@cache
def _traditional_forms() -> dict[int, str]:
    """Invert the mapping, for the simplified characters that stand for just one traditional character."""
    options = defaultdict(list)
    for traditional, simple in _simplified_forms().items():
        if _is_in_big5(chr(traditional)) and not _is_in_big5(simple):
            options[ord(simple)].append(chr(traditional))
    return {simple: variants[0] for simple, variants in options.items() if len(variants) == 1}


def _is_in_big5(character: str) -> bool:
    return bool(character.encode("big5", "ignore"))


def simplified(text: str) -> str:
    return text.translate(_simplified_forms()) if has_unspaced(text) else text


def traditional(text: str) -> str:
    return text.translate(_traditional_forms()) if has_unspaced(text) else text


class ChineseScript:
    """Learns whether a text is in simplified or in traditional characters, and converts other text to match."""

    def __init__(self) -> None:
        self._simplified_lead = 0
        self._is_japanese = False

    def learn(self, text: str) -> None:
        if has_unspaced(text):
            self._is_japanese |= _KANA.search(text) is not None
            self._simplified_lead += sum(map(str.__ne__, text, traditional(text)))
            self._simplified_lead -= sum(map(str.__ne__, text, simplified(text)))

    def converted(self, text: str) -> str:
        if self._is_japanese or not self._simplified_lead:
            return text
        return simplified(text) if self._simplified_lead > 0 else traditional(text)


def spoken_length(pieces: Sequence[str]) -> float:
    """Count words, where a character of text without spaces is only a part of one."""
    return sum(1 / CHARACTERS_PER_WORD if has_unspaced(piece) else 1 for piece in pieces)
