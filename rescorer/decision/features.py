"""A hypothesis's dense features, and its words and bigrams as hashed sparse features."""

from itertools import chain
from operator import attrgetter

import numpy as np

from rescorer.compiled import compiled
from rescorer.decision.weights import LIST_FEATURES
from rescorer.search.candidates import Candidates
from rescorer.text.vocabulary import BOS, EOS, UNK

WIDTH = len(LIST_FEATURES)
_SCORES = attrgetter("score", "acoustic", "lm")


def decoder_scores(candidates: Candidates) -> np.ndarray:
    """Total, acoustic and LM score of each kept hypothesis. A column that most of them lack is NaN."""
    hypotheses = candidates.hypotheses
    scores = np.fromiter(chain.from_iterable(map(_SCORES, hypotheses)), float, 3 * len(hypotheses))
    return _completed(scores.reshape(-1, 3), candidates.kept)


@compiled
def _completed(scores: np.ndarray, kept: np.ndarray) -> np.ndarray:
    result = np.empty((len(kept), 3))
    for column in range(3):
        worst, usable = np.inf, 0
        for h in kept:
            if abs(scores[h, column]) < 1e20:
                worst, usable = min(worst, scores[h, column]), usable + 1
        whole = 2 * usable > len(kept) and abs(scores[0, column]) < 1e20
        for k in range(len(kept)):
            value = scores[kept[k], column]
            result[k, column] = np.nan if not whole else value if abs(value) < 1e20 else worst
    return result


@compiled
def dense_features(
    scores: np.ndarray,
    ranks: np.ndarray,
    gap: float,
    word: np.ndarray,
    parent: np.ndarray,
    leaves: np.ndarray,
    by_token: np.ndarray,
) -> np.ndarray:
    """LIST_FEATURES, and then the token features summed along each hypothesis."""
    features = np.zeros((len(leaves), WIDTH + by_token.shape[1]))
    for h in range(len(leaves)):
        for k in range(3):
            features[h, 1 + k] = 0.0 if np.isnan(scores[h, k]) else scores[h, k] - scores[0, k]
        features[h, 4], features[h, 5] = -np.log(1.0 + ranks[h]), h == 0
        features[h, 0] = features[h, 1] / gap if gap > 0 and not np.isnan(scores[0, 0]) else features[h, 4]
        at = leaves[h]
        while at >= 0:
            features[h, 6] += word[at] != EOS
            features[h, 7] += word[at] == UNK
            for k in range(by_token.shape[1]):
                features[h, WIDTH + k] += by_token[at, k]
            at = parent[at]
        features[h, 8] = features[h, 6] == 0
    return features


@compiled
def sparse_keys(token: np.ndarray, parent: np.ndarray, fingerprints: np.ndarray) -> np.ndarray:
    """For each token, the hash of its word (even) and of its bigram (odd)."""
    keys = np.empty((len(token), 2), np.uint64)
    for i in range(len(token)):
        before = fingerprints[token[parent[i]] if parent[i] >= 0 else BOS]
        keys[i, 0] = fingerprints[token[i]] << np.uint64(1)
        keys[i, 1] = (before * np.uint64(0x9E3779B97F4A7C15) + fingerprints[token[i]]) << np.uint64(1) | np.uint64(1)
    return keys


@compiled
def sparse_scores(found: np.ndarray, keys: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each token's word weight plus its bigram weight."""
    scores, step = np.zeros(len(found)), len(keys) / 2.0**64
    for i in range(len(found) if len(keys) else 0):
        for k in range(2):
            key = found[i, k]
            # Hashes are uniform: guess the place, correct the guess by how far off its key is, and walk the rest.
            low = min(int(key * step), len(keys) - 1)
            for _ in range(2):
                low = min(max(low + int((float(key) - float(keys[low])) * step), 0), len(keys) - 1)
            while low > 0 and keys[low] > key:
                low -= 1
            while low < len(keys) - 1 and keys[low] < key:
                low += 1
            if keys[low] == key:
                scores[i] += values[low]
    return scores
