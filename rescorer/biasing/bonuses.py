"""Give a bonus to a candidate that has a term. The term's last token gets all of it, so a part earns nothing."""

from collections.abc import Iterable, Sequence

import numpy as np

from rescorer.biasing.spelling import word_zipf
from rescorer.core.text.frequency import RARE
from rescorer.core.text.spoken import spoken_form
from rescorer.core.text.tokenise import tokens
from rescorer.core.text.vocabulary import fingerprint

# Log probabilities. The bonus falls from the largest to the smallest as the term's rarest word gets more
# common than RARE.
MAX_BONUS, MIN_BONUS, BONUS_PER_STEP = 4.0, 0.5, 2.0
PHRASE_STEPS = 1.5  # Several words in a row are rarer than the rarest of them by this many Zipf steps.


class Bonuses:
    """Holds the terms' bonuses. Scoring costs the same however many terms there are."""

    def __init__(self, terms: Iterable[Sequence[str]]) -> None:
        # A key is the fingerprints of a term's last tokens, from its end. Only a whole term has a bonus.
        self._by_suffix: dict[tuple[int, ...], float] = {}
        for words in terms:
            steps = min(map(word_zipf, words)) - RARE - PHRASE_STEPS * (len(words) > 1)
            for form in _forms(words):
                key = tuple(map(fingerprint, reversed(form)))
                for length in range(1, len(key)):
                    self._by_suffix.setdefault(key[:length], 0.0)
                self._by_suffix[key] = min(max(MAX_BONUS - BONUS_PER_STEP * steps, MIN_BONUS), MAX_BONUS)

    def of(self, fingerprints: list[int], parents: list[int]) -> np.ndarray:
        """Give the bonus of each token of a forest."""
        bonuses = np.zeros(len(parents))
        for last, word_print in enumerate(fingerprints):
            key: tuple[int, ...] = (word_print,)
            place = last
            while key in self._by_suffix:
                bonuses[last] = max(bonuses[last], self._by_suffix[key])
                if (place := parents[place]) < 0:
                    break
                key += (fingerprints[place],)
        return bonuses


def _forms(words: Sequence[str]) -> set[tuple[str, ...]]:
    """List a term's forms: as written, as a lexicon may respell it, and for a single word also as a possessive."""
    written = tuple(tokens(" ".join(words)))
    forms = {
        written,
        tuple(part for piece in written for part in ((piece,) if piece.isalpha() else spoken_form(piece))),
    }
    return {form for form in forms | {(piece + "'s",) for piece in written if len(written) == 1} if form}
