"""Edit the text that a file shows, while its markup and its layout stay as they are."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

_NOTHING = "(?!)"
# A reader composes accents, and drops byte-order marks and a terminal's colour codes.
_ALWAYS_HIDDEN, _DECOMPOSED = "\ufeff|\x1b\\[[\\d;]*m", ".[\u0300-\u036f\u3099\u309a]+|[\u1100-\u11ff]+"


class Markup(NamedTuple):
    """Says how a format writes text. The first three fields are regular expressions."""

    hidden: str = _NOTHING  # Shows nothing, like a tag.
    breaks: str = _NOTHING  # Separates words, like the end of a paragraph.
    escaped: str = _NOTHING  # Stands for other characters, like `&amp;`.
    unescape: Callable[[str], str] = str
    escape: Callable[[str], str] = str


PLAIN = Markup()


class Place(NamedTuple):
    """Locates a visible character, or one that no edit may remove, in one of the texts."""

    text: int
    start: int
    end: int


class VisibleText:
    """Presents some marked-up texts as one plain string, in which all white space is a single space."""

    def __init__(self, texts: Sequence[str], markup: Markup = PLAIN) -> None:
        self.texts, self.markup = texts, markup
        self.places: list[Place] = []
        self._characters: list[str] = []
        self._edits: list[tuple[Place, int, str]] = []
        special = re.compile(
            f"(?P<breaks>{markup.breaks})|(?P<hidden>{markup.hidden}|{_ALWAYS_HIDDEN})|(?P<escaped>{markup.escaped})"
            f"|(?P<decomposed>{_DECOMPOSED})",
            re.DOTALL,
        )
        for number, text in enumerate(texts):
            self._add_text(number, text, special)
        self.shown = "".join(self._characters)

    def _add_text(self, number: int, text: str, special: re.Pattern[str]) -> None:
        done = 0
        for markup_match in (*special.finditer(text), None):
            for at in range(done, markup_match.start() if markup_match else len(text)):
                self._add(text[at], Place(number, at, at + 1))
            if markup_match is None:
                break
            done = markup_match.end()
            if markup_match.lastgroup == "breaks":
                self._add(" ", Place(number, done, done))
            elif markup_match.lastgroup != "hidden":
                for character in unicodedata.normalize("NFC", self.markup.unescape(markup_match[0])):
                    self._add(character, Place(number, markup_match.start(), done))
        self._add(" ", Place(number, len(text), len(text)))

    def _add(self, character: str, place: Place) -> None:
        if not character.isspace() or self._characters[-1:] not in ([], [" "]):
            self._characters.append(" " if character.isspace() else character)
            self.places.append(place)

    def find(self, words: Sequence[str], cursor: int) -> list[range | None]:
        """Locate each of an utterance's words from the cursor on. They are taken in one run if they stand in one."""
        places: list[range | None] = []
        # Notes above the first turn may hold its words one by one.
        at = cursor = cursor or max(self._search(" ".join(words), 0), 0) if words else cursor
        for word in words:
            start = self._search(word, at)
            places.append(None if start < 0 else range(start, at := start + len(word)))
        start = self._search(" ".join(words), cursor, at + len(" ".join(words))) if words else -1
        if start < 0:
            return places
        starts = [start]
        for word in words[:-1]:
            starts.append(starts[-1] + len(word) + 1)
        return [range(first, first + len(word)) for first, word in zip(starts, words, strict=True)]

    def _search(self, phrase: str, start: int, end: int | None = None) -> int:
        """Find a phrase that is no part of a longer word, nor a speaker's label."""
        while (start := self.shown.find(phrase, start, end)) >= 0:
            before, after = (
                self.shown[max(start - 1, 0) : start],
                self.shown[start + len(phrase) : start + len(phrase) + 1],
            )
            if not (before.isascii() and before.isalnum()) and not (
                after.isascii() and after.isalnum() or after == ":"
            ):
                return start
            start += 1
        return -1

    def replace(self, shown: range, new: str) -> None:
        """Put new text in the place of some visible characters. Markup between them stays."""
        for number, place in enumerate(dict.fromkeys(self.places[at] for at in shown)):
            self._edit(place, "" if number else self.markup.escape(new))

    def remove_space(self, at: int) -> bool:
        """Remove the white space at a position if it is a plain space, and tell whether it was."""
        if not 0 <= at < len(self.places):
            return False
        place = self.places[at]
        if is_plain := self.texts[place.text][place.start : place.end] == " ":
            self._edit(place, "")
        return is_plain

    def insert_before(self, at: int, raw: str) -> None:
        place = self.places[at]
        self._edit(place._replace(end=place.start), raw)

    def insert_after(self, at: int, raw: str) -> None:
        place = self.places[at]
        self._edit(place._replace(start=place.end), raw)

    def append(self, number: int, raw: str) -> None:
        """Add to the end of one of the texts."""
        self._edit(Place(number, len(self.texts[number]), len(self.texts[number])), raw)

    def _edit(self, place: Place, raw: str) -> None:
        self._edits.append((place, len(self._edits), raw))

    def edited(self) -> list[str]:
        pieces: list[list[str]] = [[] for _ in self.texts]
        done = [0] * len(self.texts)
        for (number, start, end), _, raw in sorted(self._edits):
            pieces[number] += [self.texts[number][done[number] : start], raw]
            done[number] = max(done[number], end)
        return [
            "".join([*text_pieces, text[at:]]) for text_pieces, text, at in zip(pieces, self.texts, done, strict=True)
        ]
