"""Write the meeting so far as the text that a pretrained model reads: a heading, then a labelled line per turn."""

import os
import re
import string
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

from rescorer.core.errors import RescorerError
from rescorer.core.text.tokenise import is_name, is_noise
from rescorer.io.folders import PathLike, open_file
from rescorer.lm.neural.prefix_cache import MAX_TOKENS, Tokens
from rescorer.lm.neural.tokeniser import Tokeniser

HEADING = "A verbatim transcript of a conversation."
LINE_WORDS = 60  # A longer turn goes on in a new line.

MAX_LETTERS = 4_000  # More than the model is ever shown.
_FILE_NAME = re.compile(r"\S+\.(txt|md|text|rst|csv|tsv|json|html?|docx?|pdf)", re.IGNORECASE)


class Layout(NamedTuple):
    """Sets the lengths of a prompt's parts, in tokens. They shrink in proportion for a model whose window is short."""

    about: int = 192
    max_turns: int = 448  # When the turns exceed this, the oldest are dropped and the rest is read again.
    min_turns: int = 128  # The part of the turns that stays then.
    overlap: int = 48  # For speech that is not decided yet.
    following: int = 64  # For later turns, in a second pass.


class SpokenTurn(NamedTuple):
    speaker: str | None
    words: Sequence[str]


def readable(words: Iterable[str]) -> list[str]:
    """Join words without noise marks, and lower their case if they are all in capitals."""
    kept = [word for word in words if not is_noise(word)]
    return [word.lower() for word in kept] if "".join(kept).isupper() and len("".join(kept)) > 1 else kept


class Prompt:
    """Builds the prompt. Only our own labels start a line, so a user's words cannot pass for another turn."""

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

    def context(self, aside: Iterable[SpokenTurn], room: int, own_turn: SpokenTurn | None = None) -> Tokens:
        """Return what a new line follows: the decided turns, `room` tokens of other speech, and its own turn so far."""
        lines = (
            self._rolled(self._lines_of(own_turn))
            if own_turn and own_turn.words
            else [*self._lines, *self._aside(aside, room)]
        )
        return tuple(chain(self._heading, *lines))

    def _heading_line(self, about: str) -> Tokens:
        tokens = self._tokeniser.line(" ".join([HEADING, *about.split()]))
        return tokens if len(tokens) <= self.layout.about else tokens[: self.layout.about] + tokens[-1:]

    def _new_label(self, speaker: str | None) -> str:
        """Choose a speaker's label.

        A name helps with the words that address its owner, but an identifier only costs tokens.
        """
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
        """Add lines, and drop many old ones at once when they overflow.

        That keeps the others in the cache for longer.
        """
        lines, size = list(self._lines), sum(map(len, self._lines))
        for line in new:
            lines.append(line[max(len(line) - (self.layout.max_turns - self.layout.min_turns), 0) :])
            size += len(lines[-1])
            if size > self.layout.max_turns:
                while size - len(lines[0]) >= self.layout.min_turns:
                    size -= len(lines.pop(0))
        return lines


def about_text(given: PathLike | None, encoding: str | None = None) -> str:
    """Read a path, or a string that names a file or clearly means to. Any other string is the text itself."""
    if given is None:
        return ""
    if isinstance(given, str) and not os.path.isfile(given) and not _FILE_NAME.fullmatch(given):
        return given[:MAX_LETTERS]
    source = open_file(given, encoding)
    if source.binary:
        raise RescorerError(f"{given}: what the meeting is about must be plain text")
    return source.utf8.decode()[:MAX_LETTERS]
