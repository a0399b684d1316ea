"""The bonus of a candidate that has a term. The term's last token gets all of it, so a part earns nothing."""

from collections.abc import Iterable, Sequence

import numpy as np

from rescorer.biasing.english import RARE
from rescorer.biasing.spelling import word_zipf
from rescorer.core.compiled import compiled
from rescorer.core.hashing import MULTIPLIER
from rescorer.core.text.spoken import spoken_form
from rescorer.core.text.tokenise import tokens
from rescorer.core.text.vocabulary import fingerprint

# In log probability. It falls from the most to the least as the term's rarest word gets more common than RARE.
MAX_BONUS, MIN_BONUS, BONUS_PER_STEP = 4.0, 0.5, 2.0
PHRASE_STEPS = 1.5  # by which several words in a row are rarer than the rarest of them
_KEY_MASK = (1 << 64) - 1


class Bonuses:
    """Scoring costs the same however many terms there are, but for a binary search."""

    def __init__(self, terms: Iterable[Sequence[str]]) -> None:
        by_key, self._longest = {}, 0
        for words in terms:
            steps = min(map(word_zipf, words)) - RARE - PHRASE_STEPS * (len(words) > 1)
            for form in _forms(words):
                by_key[_key(form)] = min(max(MAX_BONUS - BONUS_PER_STEP * steps, MIN_BONUS), MAX_BONUS)
                self._longest = max(self._longest, len(form))
        self._keys = np.array(sorted(by_key), np.uint64)
        self._values = np.array([by_key[key] for key in self._keys.tolist()], float)

    def of(self, token: np.ndarray, parent: np.ndarray, fingerprints: np.ndarray) -> np.ndarray:
        """For each token of a forest."""
        return _bonuses(self._keys, self._values, self._longest, token, parent, fingerprints)


def _forms(words: Sequence[str]) -> set[tuple[str, ...]]:
    """As written, and as a lexicon may respell it; a single word also as a possessive."""
    written = tuple(tokens(" ".join(words)))
    forms = {
        written,
        tuple(part for piece in written for part in ((piece,) if piece.isalpha() else spoken_form(piece))),
    }
    return {form for form in forms | {(piece + "'s",) for piece in written if len(written) == 1} if form}


def _key(form: tuple[str, ...]) -> int:
    key = 0
    for piece in reversed(form):
        key = (key * int(MULTIPLIER) + fingerprint(piece)) & _KEY_MASK
    return key


@compiled
def _bonuses(
    keys: np.ndarray, values: np.ndarray, longest: int, token: np.ndarray, parent: np.ndarray, fingerprints: np.ndarray
) -> np.ndarray:
    found = np.zeros(len(token))
    for i in range(len(token)):
        key, at = np.uint64(0), i
        for _ in range(longest):
            key = key * MULTIPLIER + fingerprints[token[at]]
            place = np.searchsorted(keys, key)
            if place < len(keys) and keys[place] == key:
                found[i] = max(found[i], values[place])
            at = parent[at]
            if at < 0:
                break
    return found
