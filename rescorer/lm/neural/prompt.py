"""The meeting so far as the text that a pretrained model reads: a heading, and then a labelled line a turn."""

import string
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

from rescorer.core.text.tokenise import is_name, is_noise
from rescorer.lm.neural.prefix_cache import MAX_TOKENS, Tokens
from rescorer.lm.neural.tokeniser import Tokeniser

HEADING = "A verbatim transcript of a conversation."
LINE_WORDS = 60  # a longer turn goes on in a new line


class Layout(NamedTuple):
    """In tokens. They shrink in proportion for a model whose window is short."""

    about: int = 192
    most: int = 448  # of turns; past this, the oldest are dropped and the rest is read again
    least: int = 128  # that stay then
    overlap: int = 48  # of speech that is not decided yet
    following: int = 64  # of later turns, in a second pass


class SpokenTurn(NamedTuple):
    speaker: str | None
    words: Sequence[str]


def readable(words: Iterable[str]) -> list[str]:
    """Without noise marks, and not in capitals if all of it is."""
    kept = [word for word in words if not is_noise(word)]
    return [word.lower() for word in kept] if "".join(kept).isupper() and len("".join(kept)) > 1 else kept


class Prompt:
    """Only our own labels start a line, so no words of a user's can pass for another turn."""

    layout = Layout()

    def __init__(self, tokeniser: Tokeniser, about: str, longest: int) -> None:
        self._tokeniser = tokeniser
        self.layout = Layout(*(size * longest // MAX_TOKENS for size in self.layout))
        self._heading = tokeniser.start + self._heading_line(about)
        self._lines: list[Tokens] = []
        self._labels: dict[str | None, str] = {}

    def line(self, speaker: str | None, words: Iterable[str], ends: bool = True) -> Tokens:
        if speaker not in self._labels:
            self._labels[speaker] = self._new_label(speaker)
        return self._tokeniser.line(" ".join([f"{self._labels[speaker]}:", *readable(words)]), ends)

    def add(self, speech: SpokenTurn) -> None:
        self._lines = self._rolled(self._lines_of(speech))

    def context(self, aside: Iterable[SpokenTurn], room: int, own: SpokenTurn | None = None) -> Tokens:
        """What a new line follows: the decided turns, `room` tokens of other speech, and its own turn so far."""
        lines = self._rolled(self._lines_of(own)) if own and own.words else [*self._lines, *self._aside(aside, room)]
        return tuple(chain(self._heading, *lines))

    def _heading_line(self, about: str) -> Tokens:
        tokens = self._tokeniser.line(" ".join([HEADING, *about.split()]))
        return tokens if len(tokens) <= self.layout.about else tokens[: self.layout.about] + tokens[-1:]

    def _new_label(self, speaker: str | None) -> str:
        """A name helps with the words that address its owner. An identifier would only cost tokens."""
        if speaker and is_name(speaker):
            return speaker
        taken = set(self._labels.values())
        return next((letter for letter in string.ascii_uppercase if letter not in taken), f"S{len(self._labels)}")

    def _lines_of(self, speech: SpokenTurn) -> list[Tokens]:
        words = speech.words
        pieces = (words[first : first + LINE_WORDS] for first in range(0, len(words), LINE_WORDS))
        return [self.line(speech.speaker, piece) for piece in pieces if readable(piece)]

    def _aside(self, aside: Iterable[SpokenTurn], room: int) -> list[Tokens]:
        lines = []
        for line in chain.from_iterable(map(self._lines_of, aside)):
            if room <= len(self.line(None, ())):
                break
            lines.append(line if len(line) <= room else line[: room - 1] + line[-1:])
            room -= len(line)
        return lines

    def _rolled(self, new: list[Tokens]) -> list[Tokens]:
        """Dropping many lines at once keeps the others in their places, and so in the cache, for long."""
        lines, size = list(self._lines), sum(map(len, self._lines))
        for line in new:
            lines.append(line[max(len(line) - (self.layout.most - self.layout.least), 0) :])
            size += len(lines[-1])
            if size > self.layout.most:
                while size - len(lines[0]) >= self.layout.least:
                    size -= len(lines.pop(0))
        return lines
