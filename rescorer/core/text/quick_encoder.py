"""Do the work of `Lexicon.encode` for the usual list, without making a Python string of each word."""

from collections.abc import Sequence

import numpy as np

from rescorer.core.compiled import compiled
from rescorer.core.hashing import MULTIPLIER
from rescorer.core.text.vocabulary import Encoded, Lexicon

SLOT_BITS = 15
SLOTS = 1 << SLOT_BITS  # The cache maps a word's hash to its token, and a word may take either of two slots.
_BREAK = "\0"
MISS_WIDTH = 4
PLACE, FIRST_BYTE, END_BYTE, HASH = range(MISS_WIDTH)
_IN_WORD = np.array([byte != 0 and not chr(byte).isspace() for byte in range(256)])


class QuickEncoder:
    def __init__(self, lexicon: Lexicon) -> None:
        self.lexicon = lexicon
        self._keys, self._tokens = np.zeros(SLOTS, np.uint64), np.zeros(SLOTS, np.int32)

    def encode(self, texts: Sequence[str]) -> Encoded:
        text = _BREAK.join(texts)
        if len(texts) == 1 or not text.isascii() or text.count(_BREAK) >= len(texts):
            return self.lexicon.encode(texts)
        tokens, offsets, missed = _scan(text.encode(), len(texts), self._keys, self._tokens)
        words = [text[first:last] for first, last in missed[:, FIRST_BYTE : END_BYTE + 1].tolist()]
        new_tokens = list(map(self.lexicon.__getitem__, words))
        if words:
            _learn(tokens, missed, np.array(new_tokens, np.int32), self._keys, self._tokens)
        if irregular := [word for word, token in zip(words, new_tokens, strict=True) if token < 0]:
            return self.lexicon.expanded(tokens, offsets, irregular)
        return tokens, offsets, offsets, None


@compiled
def _scan(data: bytes, count: int, keys: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the tokens, their offsets, and a row for each word that the cache lacks."""
    tokens, missed = np.empty(len(data) // 2 + 1, np.int32), np.empty((len(data) // 2 + 1, MISS_WIDTH), np.int64)
    offsets = np.zeros(count + 1, np.int64)
    words = misses = texts = first = 0
    key = np.uint64(0)
    for i in range(len(data) + 1):
        byte = data[i] if i < len(data) else 0
        if _IN_WORD[byte]:
            key = ((key ^ key >> np.uint64(32)) + np.uint64(byte)) * MULTIPLIER
            continue
        if i > first:
            slot = key >> np.uint64(64 - SLOT_BITS)
            slot ^= np.uint64(keys[slot] != key)
            tokens[words] = known[slot]
            if keys[slot] != key:
                missed[misses, PLACE], missed[misses, HASH] = words, np.int64(key)
                missed[misses, FIRST_BYTE], missed[misses, END_BYTE] = first, i
                misses += 1
            words += 1
        key, first = np.uint64(0), i + 1
        if not byte:
            texts += 1
            offsets[texts] = words
    return tokens[:words], offsets, missed[:misses]


@compiled
def _learn(tokens: np.ndarray, missed: np.ndarray, new_tokens: np.ndarray, keys: np.ndarray, known: np.ndarray) -> None:
    for i in range(len(missed)):
        key = np.uint64(missed[i, HASH])
        slot = key >> np.uint64(64 - SLOT_BITS)
        slot ^= np.uint64(keys[slot] != 0 and keys[slot] != key)
        tokens[missed[i, PLACE]] = new_tokens[i]
        if new_tokens[i] >= 0:  # A word that is not exactly one token stays out of the cache.
            keys[slot], known[slot] = key, new_tokens[i]
