"""Compute a hypothesis's dense features, and hash its words and bigrams into sparse features."""

from collections.abc import Sequence
from itertools import chain
from operator import attrgetter

import numpy as np

from rescorer.core.compiled import compiled, subroutine
from rescorer.core.hashing import MULTIPLIER
from rescorer.core.text.vocabulary import BOS, EOS, UNK, fingerprint
from rescorer.lm.search.batch import Batch, Paths
from rescorer.lm.search.hypotheses import EncodedHypotheses
from rescorer.lm.weights import LIST_FEATURES, Weights
from rescorer.rescoring.candidates.protocol import Candidate

WIDTH = len(LIST_FEATURES)
(
    MARGIN, SCORE, ACOUSTIC, LM, RANK, FIRST, WORDS, UNKNOWN, EMPTY, LM_MARGIN, WHOLE_MARGIN, EMPTIED, OTHER_LENGTH,
    BARE_RANK, LETTERS,
) = range(WIDTH)  # fmt: skip
_SCORE_FIELDS = attrgetter("score", "acoustic", "lm")
SCORES = 3  # `decoder_scores` has this many columns, in the order of their features.
TOTAL, ACOUSTIC_SCORE = range(2)
MAX_SCORE = 1e20  # A larger magnitude stands for infinity.
WORD_KEY, BIGRAM_KEY = range(2)  # These are the columns of `sparse_keys`, and the lowest bit of such a key.
# It is normal to have this many words fewer or more than the first hypothesis, though more only if scores say so.
FEWER_WORDS, MORE_WORDS = 2, 6
_KEY_RANGE = 2.0**64


def decoder_scores(encoded: EncodedHypotheses) -> np.ndarray:
    """Return the total, acoustic and LM score of each kept hypothesis.

    A column is NaN unless the first hypothesis and another have it. Any that lack it then rank with the worst.
    """
    hypotheses = encoded.hypotheses
    scores = np.fromiter(chain.from_iterable(map(_SCORE_FIELDS, hypotheses)), float, SCORES * len(hypotheses))
    return _completed(scores.reshape(-1, SCORES), encoded.kept)


@compiled
def _completed(scores: np.ndarray, kept: np.ndarray) -> np.ndarray:
    result = np.empty((len(kept), SCORES))
    for column in range(SCORES):
        worst, usable = np.inf, 0
        for h in kept:
            if abs(scores[h, column]) < MAX_SCORE:
                worst, usable = min(worst, scores[h, column]), usable + 1
        comparable = usable >= min(len(kept), 2) and abs(scores[0, column]) < MAX_SCORE
        for k in range(len(kept)):
            value = scores[kept[k], column]
            result[k, column] = np.nan if not comparable else value if abs(value) < MAX_SCORE else worst
    return result


def list_features(scores: np.ndarray, gap: float, batch: Batch, paths: Paths) -> np.ndarray:
    """Compute `LIST_FEATURES` for each hypothesis of a list."""
    features = np.zeros((len(scores), WIDTH))
    letters = batch.context.lexicon.letters
    fill_list_features(features, scores, gap, batch.token, batch.size, letters, paths.tokens, paths.bounds)
    return features


@compiled
def fill_list_features(
    features: np.ndarray,
    scores: np.ndarray,
    gap: float,
    token: np.ndarray,
    size: int,
    letters: np.ndarray,
    paths: np.ndarray,
    bounds: np.ndarray,
) -> None:
    """Write into the first columns of `features`, which must hold zeros. `size` is that of the model's vocabulary."""
    has_margin = gap > 0 and not np.isnan(scores[0, TOTAL])
    for h in range(len(scores)):
        for k in range(SCORES):
            features[h, SCORE + k] = 0.0 if np.isnan(scores[h, k]) else scores[h, k] - scores[0, k]
        features[h, RANK] = -np.log(1.0 + h)
        features[h, FIRST] = h == 0
        features[h, MARGIN] = features[h, SCORE] / gap if has_margin else features[h, RANK]
        features[h, BARE_RANK] = 0.0 if has_margin else features[h, RANK]
        if has_margin and not np.isnan(scores[0, ACOUSTIC_SCORE]):
            features[h, LM_MARGIN] = (features[h, SCORE] - features[h, ACOUSTIC]) / gap
        else:
            features[h, WHOLE_MARGIN] = features[h, MARGIN]
        words = unknown = length = 0
        for step in range(bounds[h], bounds[h + 1]):
            own = token[paths[step]]
            words += own != EOS
            unknown += own == UNK or own >= size
            length += letters[own]
        features[h, WORDS], features[h, UNKNOWN], features[h, LETTERS] = words, unknown, length
        features[h, EMPTY] = words == 0
        features[h, EMPTIED] = features[h, EMPTY] > features[0, EMPTY]
        longer = words - features[0, WORDS]
        features[h, OTHER_LENGTH] = max(-longer - FEWER_WORDS, longer - (MORE_WORDS if has_margin else FEWER_WORDS), 0)


def lexical_keys(batch: Batch) -> np.ndarray:
    return sparse_keys(batch.token, batch.parent, batch.context.lexicon.fingerprints)


def generated_keys(candidates: Sequence[Candidate]) -> tuple[np.ndarray, np.ndarray]:
    """Give the hash of each sparse feature that a generator named, and the place of the candidate that has it."""
    keys = np.array([fingerprint(name) for own in candidates for name in own.sparse_features], np.uint64)
    return keys, np.repeat(np.arange(len(candidates)), [len(own.sparse_features) for own in candidates])


def lexical_scores(batch: Batch, weights: Weights) -> np.ndarray:
    """Return each token's word weight plus its bigram weight."""
    if not len(weights.keys):
        return np.zeros(len(batch))
    return sparse_scores(lexical_keys(batch), weights.keys, weights.values)


@subroutine
def word_key(word: np.uint64) -> np.uint64:
    """Turn a word's fingerprint into its key, which is even."""
    return word << np.uint64(1)


@subroutine
def bigram_key(before: np.uint64, word: np.uint64) -> np.uint64:
    """Turn two fingerprints into their bigram's key, which is odd."""
    return (before * MULTIPLIER + word) << np.uint64(1) | np.uint64(BIGRAM_KEY)


@compiled
def sparse_keys(token: np.ndarray, parent: np.ndarray, fingerprints: np.ndarray) -> np.ndarray:
    """Return for each token the keys of its word and of its bigram."""
    keys = np.empty((len(token), 2), np.uint64)
    for i in range(len(token)):
        before = fingerprints[token[parent[i]] if parent[i] >= 0 else BOS]
        keys[i, WORD_KEY] = word_key(fingerprints[token[i]])
        keys[i, BIGRAM_KEY] = bigram_key(before, fingerprints[token[i]])
    return keys


@subroutine
def sparse_weight(key: np.uint64, keys: np.ndarray, values: np.ndarray) -> float:
    """Look a key up in the sorted `keys`. One that they lack counts 0."""
    if not len(keys):
        return 0.0
    # Hashes are uniform: guess the place, correct the guess by how far off its key is, and walk the rest.
    step, last = len(keys) / _KEY_RANGE, len(keys) - 1
    at = min(int(key * step), last)
    for _ in range(2):
        at = min(max(at + int((float(key) - float(keys[at])) * step), 0), last)
    while at > 0 and keys[at] > key:
        at -= 1
    while at < last and keys[at] < key:
        at += 1
    return values[at] if keys[at] == key else 0.0


@compiled
def arc_lexical_scores(
    before: np.ndarray, token: np.ndarray, fingerprints: np.ndarray, keys: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Do the work of `lexical_scores` for a graph's arcs, of which one with a negative token has no word."""
    scores = np.zeros(len(token))
    for i in range(len(token)):
        if token[i] >= 0:
            scores[i] = sparse_weight(word_key(fingerprints[token[i]]), keys, values)
            scores[i] += sparse_weight(bigram_key(fingerprints[before[i]], fingerprints[token[i]]), keys, values)
    return scores


@compiled
def sparse_scores(found: np.ndarray, keys: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Sum the values of each row of keys in `found`."""
    scores = np.zeros(len(found))
    for i in range(len(found)):
        for k in range(found.shape[1]):
            scores[i] += sparse_weight(found[i, k], keys, values)
    return scores
