"""Turn lines of text into a pretrained model's tokens."""

import json
from functools import lru_cache

REMEMBERED_LINES = 2_000


class Tokeniser:
    """Tokenises text. Special tokens are taken out of the `tokenizers` description, so no text can turn into one.

    `start` is the token that opens a document, if the model has one.
    """

    def __init__(self, description: str, start: int | None) -> None:
        from tokenizers import Tokenizer

        plain = json.loads(description) | {"added_tokens": [], "truncation": None, "padding": None}
        self._tokenizer = Tokenizer.from_str(json.dumps(plain))
        self._newline = self._encoded("\n")
        self.start: tuple[int, ...] = self._newline if start is None else (start,)
        self.last: int = max(self._tokenizer.get_vocab().values())
        self.line = lru_cache(REMEMBERED_LINES)(self._line)

    def _line(self, text: str, ends: bool = True) -> tuple[int, ...]:
        """Tokenise a line as if it followed another, because some tokenisers put a space before a text's first word."""
        return self._encoded("\n" + text + ("\n" if ends else ""))[len(self._newline) :]

    def _encoded(self, text: str) -> tuple[int, ...]:
        return tuple(self._tokenizer.encode(text, add_special_tokens=False).ids)
