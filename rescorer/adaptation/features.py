"""Turn the memory's evidence on words and word pairs into bounded features.

Counting a recogniser's output alone learns its mistakes. What pays is the contrast: a word that rescoring kept
putting in against the decoder's choice is likely to be right again, and one that it kept taking out is likely to
be wrong.
"""

from collections.abc import Sequence

import numpy as np

from rescorer.adaptation.ngram_events import Text
from rescorer.core.compiled import compiled
from rescorer.core.search import count_below
from rescorer.core.text.vocabulary import BOS, SPECIALS, Lexicon, is_pair, pair_key

FEATURES = ("memory:rare", "memory:overruled", "memory:written", "memory:overruled pairs")
RARE, OVERRULED, WRITTEN, PAIRS = range(len(FEATURES))
WORD_PRIOR, PAIR_PRIOR = 2.0, 1.0  # Counts added to both sides of a contrast.
MAX_BOOST = 4.0  # A natural log.
RECENCY = 0.95  # A meeting weighs this much, relative to the next one.
RECENT_MEETINGS = 24  # The overruled counts of this many meetings are read.


def _summed(keys: Sequence[np.ndarray], amounts: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    distinct, index = np.unique(np.concatenate([np.zeros(0, np.int64), *keys]), return_inverse=True)
    return distinct, np.bincount(index, np.concatenate([np.zeros(0), *amounts]), len(distinct))


class MemoryFeatures:
    """Scores tokens by the memory. Apart from a binary search, the cost does not grow with the number of words."""

    def __init__(self, texts: Sequence[Text], lexicon: Lexicon, usual: np.ndarray) -> None:
        """Build the tables. `usual` is each word's probability under the base model."""
        size = len(usual)
        kinds = {kind: [text for text in texts if text.entry.kind == kind] for kind in ("automatic", "corrected")}
        heard, written = np.zeros((2, size))
        won_keys, won, lost_keys, lost = [], [], [], []
        for age, text in enumerate(reversed(kinds["automatic"])):
            heard += RECENCY**age * np.bincount(text.word, minlength=size)
            if age < RECENT_MEETINGS:
                keys, amounts = text.overruled(lexicon)
                won_keys += [text.word.astype(np.int64), pair_key(text.before, text.word), keys]
                won += [np.full(2 * len(text.word), RECENCY**age), np.zeros(len(keys))]
                lost_keys.append(keys)
                lost.append(RECENCY**age * amounts)
        for text in kinds["corrected"]:
            written += np.bincount(text.word, minlength=size)
        keys, ours = _summed(won_keys, won)
        theirs = ours.copy()
        contested, differences = _summed(lost_keys, lost)
        theirs[np.searchsorted(keys, contested)] += differences
        prior = np.where(is_pair(keys), PAIR_PRIOR, WORD_PRIOR)
        contrast = np.clip(np.log((ours + prior) / (np.maximum(theirs, 0) + prior)), -MAX_BOOST, MAX_BOOST)

        def surprise(counts: np.ndarray) -> np.ndarray:
            """Measure how much more often each rare word occurred than the base model expects."""
            expected = usual * counts.sum()
            return np.log((counts + 1) / (expected + 1)) / (1 + expected)

        self.words = np.zeros((size, len(FEATURES)))
        self.words[:, RARE], self.words[:, WRITTEN] = surprise(heard), surprise(written)
        self.words[keys[keys < size], OVERRULED] = contrast[keys < size]
        self.words[: len(SPECIALS)] = 0
        np.clip(self.words, -MAX_BOOST, MAX_BOOST, out=self.words)
        paired = is_pair(keys) & (contrast != 0)
        self.pairs, self.pair_values = keys[paired], contrast[paired]

    def features(self, token: np.ndarray, parent: np.ndarray) -> np.ndarray:
        return _features(self.words, self.pairs, self.pair_values, token, parent)


@compiled
def _features(
    words: np.ndarray,
    pairs: np.ndarray,
    pair_values: np.ndarray,
    token: np.ndarray,
    parent: np.ndarray,
) -> np.ndarray:
    by_token = np.zeros((len(token), words.shape[1]))
    for i in range(len(token)):
        for k in range(words.shape[1] if token[i] < len(words) else 0):
            by_token[i, k] = words[token[i], k]
        key = pair_key(token[parent[i]] if parent[i] >= 0 else BOS, token[i])
        at = count_below(pairs, key)
        if at < len(pairs) and pairs[at] == key:
            by_token[i, PAIRS] = pair_values[at]
    return by_token
