"""Parse NIST's marks in transcripts: `{ um / uh / @ }` is any of these or nothing, and `(uh)` may be left out."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from rescorer.core.errors import RescorerError

OPEN, OR, CLOSE, NOTHING = "{", "/", "}", "@"
MAX_DEPTH = 50
# Readers set these marks on a record, and only for scoring.
MARKED = "marked"  # Holds the text with its marks, and also says that sclite's conventions apply.
IGNORED = "ignored"  # Marks a segment whose words are not scored.


class Dispensable(NamedTuple):
    word: str


class Alternation(NamedTuple):
    options: list[list["Token"]]


Token = str | Dispensable | Alternation


def escaped(word: str) -> str:
    """Escape a word so that `parsed` gives it back."""
    bare = word.lstrip("\\")
    return "\\" + word if bare in (OPEN, CLOSE, NOTHING) or _is_dispensable(bare) else word


def _is_dispensable(word: str) -> bool:
    return len(word) > 2 and word[0] == "(" and word[-1] == ")"


def parsed(text: str) -> list[Token]:
    open_ones = [Alternation([[]])]
    for word in text.split():
        tokens = open_ones[-1].options[-1]
        if word == OPEN:
            if len(open_ones) > MAX_DEPTH:
                raise RescorerError(f"alternatives are nested past the limit of {MAX_DEPTH}")
            open_ones.append(Alternation([[]]))
            tokens.append(open_ones[-1])
        elif word == OR and len(open_ones) > 1:
            open_ones[-1].options.append([])
        elif word == CLOSE and len(open_ones) > 1:
            open_ones.pop()
        elif _is_dispensable(word):
            tokens.append(Dispensable(word[1:-1]))
        elif word != NOTHING:
            tokens.append(word[1:] if word[0] == "\\" and escaped(word[1:]) == word else word)
    if len(open_ones) > 1:
        raise RescorerError(f"alternatives that begin with {OPEN} are never closed")
    return open_ones[0].options[0]


def first_choice(tokens: Iterable[Token]) -> Iterator[str]:
    for token in tokens:
        if isinstance(token, Alternation):
            yield from first_choice(token.options[0])
        else:
            yield token.word if isinstance(token, Dispensable) else token


def respelled(tokens: Iterable[Token], split: Callable[[str], Iterable[str]]) -> list[Token]:
    """Replace each word with the words that `split` makes of it."""
    respelt: list[Token] = []
    for token in tokens:
        if isinstance(token, Alternation):
            respelt.append(Alternation([respelled(option, split) for option in token.options]))
        else:
            respelt += map(Dispensable, split(token.word)) if isinstance(token, Dispensable) else split(token)
    return respelt
