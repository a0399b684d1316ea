"""Define a model's fixed vocabulary, and the growing lexicon of one meeting."""

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from hashlib import blake2b
from itertools import chain
from typing import Any

import numpy as np

from rescorer.core.compiled import subroutine
from rescorer.core.text.spoken import respellings, spoken_form
from rescorer.core.text.tokenise import word_tokens

UNK, BOS, EOS = 0, 1, 2
SPECIALS = ("<unk>", "<s>", "</s>")
ABSENT = -1  # Stands for a factor without a value, such as the history before <s>.
_IRREGULAR = -1  # Stands for a written word that is not exactly one token.
Encoded = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | None]

TOKEN_BITS = 32


@lru_cache(maxsize=1 << 16)
def fingerprint(word: str) -> int:
    """Hash a word in a way that is the same in every process and for every vocabulary."""
    return int.from_bytes(blake2b(word.encode(errors="replace"), digest_size=8).digest(), "little")


class Vocabulary:
    """Lists words by id. They are normalised, except those of an ARPA file, which keep its spelling."""

    def __init__(self, words: Sequence[str], verbatim: bool = False) -> None:
        self.words = list(words)
        self.verbatim = verbatim

    def __len__(self) -> int:
        return len(self.words)

    @cached_property
    def ids(self) -> dict[str, int]:
        """Map spellings to ids. A verbatim word is also found by its normalised form, unless that is a word itself."""
        ids = dict(zip(self.words, range(len(self.words)), strict=True))
        del ids["<s>"], ids["</s>"]
        if self.verbatim:
            for word, index in list(ids.items()):
                if not (word.isalpha() and word.islower()) and len(pieces := word_tokens(word)) == 1:
                    ids.setdefault(pieces[0], index)
        return ids


class Lexicon(dict[str, int]):
    """Maps written words to token ids. Words outside the vocabulary get ids of their own, from its size up.

    With `respells`, such a word is first looked up in its other written forms, such as "twenty percent" for
    "20%".
    """

    def __init__(self, vocabulary: Vocabulary, extra: Iterable[str] = (), respells: bool = False) -> None:
        super().__init__()
        self.vocabulary, self._respells = vocabulary, respells
        self.extra: list[str] = []
        self._extra_ids: dict[str, int] = {}
        self._prints = np.zeros(len(vocabulary) + 1024, np.uint64)
        self.letters = np.zeros(len(self._prints), np.int32)  # Indexed by token id, like `fingerprints`.
        self._prints[: len(SPECIALS)] = [fingerprint(word) for word in SPECIALS]
        for word in extra:
            self.intern(word)

    @property
    def size(self) -> int:
        return len(self.vocabulary) + len(self.extra)

    @property
    def fingerprints(self) -> np.ndarray:
        """Return the fingerprint of every token that this lexicon has handed out, indexed by token id."""
        return self._prints

    def frozen(self) -> Vocabulary:
        """Make a vocabulary of all the words so far, with the same ids."""
        if not self.extra:
            return self.vocabulary
        return Vocabulary(self.vocabulary.words + self.extra, self.vocabulary.verbatim)

    def word(self, token: int) -> str:
        known = len(self.vocabulary)
        return self.vocabulary.words[token] if token < known else self.extra[token - known]

    def known(self, piece: str) -> int | None:
        if piece in SPECIALS:
            return SPECIALS.index(piece)
        return self.vocabulary.ids.get(piece, self._extra_ids.get(piece))

    def intern(self, piece: str) -> int:
        token = self.vocabulary.ids.get(piece, self._extra_ids.get(piece))
        if token is None:
            token = self._extra_ids[piece] = self.size
            self.extra.append(piece)
            if token >= len(self._prints):
                self._prints = np.concatenate([self._prints, np.zeros_like(self._prints)])
                self.letters = np.concatenate([self.letters, np.zeros_like(self.letters)])
        self._prints[token] = fingerprint(piece)
        self.letters[token] = len(piece) if token != UNK else 0
        return token

    def single(self, piece: str) -> int:
        """Return exactly one token, as a lattice's arc needs, even if the word could be respelled as several."""
        token = self[piece]
        return self.intern(word_tokens(piece)[0]) if token == _IRREGULAR else token

    def _pieces(self, word: str) -> tuple[str, ...]:
        pieces, ids = word_tokens(word), self.vocabulary.ids
        if not self._respells or len(pieces) != 1 or pieces[0] in ids:
            return pieces
        # The vocabulary knows no form of the word, so one form can stand for all.
        if len(self.vocabulary) == len(SPECIALS):
            return spoken_form(pieces[0])
        return next((tokens for tokens in respellings(pieces[0]) if all(map(ids.__contains__, tokens))), pieces)

    def __missing__(self, word: str) -> int:
        exact = self.vocabulary.verbatim and word in self.vocabulary.ids
        pieces = (word,) if exact else self._pieces(word)
        token = self[word] = self.intern(pieces[0]) if len(pieces) == 1 else _IRREGULAR
        return token

    def encode(self, texts: Sequence[str]) -> Encoded:
        """Return the tokens of all texts in a row, each text's token offsets and word offsets, and each token's word.

        The last is None in the usual case that words and tokens are one to one.
        """
        split = list(map(str.split, texts))
        word_offsets = np.fromiter(chain((0,), map(len, split)), np.int64, len(texts) + 1).cumsum()
        tokens = np.fromiter(map(self.__getitem__, chain.from_iterable(split)), np.int32, word_offsets[-1])
        if not len(tokens) or tokens.min() >= 0:
            return tokens, word_offsets, word_offsets, None
        words = list(chain.from_iterable(split))
        return self.expanded(tokens, word_offsets, [words[i] for i in np.flatnonzero(tokens < 0)])

    def expanded(self, tokens: np.ndarray, word_offsets: np.ndarray, irregular_words: list[str]) -> Encoded:
        """Replace each negative token by the tokens of its word, which has none or several."""
        pieces = list(map(self._pieces, irregular_words))
        counts = np.ones(len(tokens), np.int64)
        counts[tokens < 0] = list(map(len, pieces))
        origin = np.repeat(np.arange(len(tokens)), counts)
        tokens = tokens[origin]
        tokens[tokens < 0] = [self.intern(piece) for group in pieces for piece in group]
        return tokens, np.concatenate([[0], counts.cumsum()])[word_offsets], word_offsets, origin


@subroutine
def pair_key(before: Any, token: Any) -> Any:
    """Pack two tokens. If `before` is ABSENT, the key is the token itself."""
    return (before - np.int64(ABSENT)) << TOKEN_BITS | token


def is_pair(key: Any) -> Any:
    return key >> TOKEN_BITS > 0


def unpacked(key: int) -> tuple[int, ...]:
    """Return the one or two tokens of a key."""
    before, token = divmod(key, 1 << TOKEN_BITS)
    return (before + ABSENT, token) if before else (token,)
