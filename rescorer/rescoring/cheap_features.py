"""Compute in one compiled call the features of a list that cost little: the decoder's, the n-gram's and the words'.

Hypotheses repeat most of each other's n-grams, so each distinct n-gram is looked up only once.
"""

from typing import NamedTuple

import numpy as np

from rescorer.core.compiled import compiled, subroutine
from rescorer.core.hashing import MULTIPLIER
from rescorer.core.text.vocabulary import ABSENT, BOS, EOS, UNK
from rescorer.lm.ngram.layout import PLAN
from rescorer.lm.ngram.lookup import fill
from rescorer.lm.ngram.table import TOP, Table
from rescorer.lm.search.batch import DEPTH, Batch, Paths
from rescorer.lm.search.hypotheses import EncodedHypotheses
from rescorer.lm.weights import Weights
from rescorer.meeting.turn import Context
from rescorer.rescoring.features import WIDTH, bigram_key, fill_list_features, sparse_weight, word_key

NGRAM, LEXICAL = WIDTH, -1  # These columns follow the list's features. The word model's others lie between them.


class CheapFeatures(NamedTuple):
    batch: Batch  # Each hypothesis is a chain of its own in it.
    paths: Paths
    probs: np.ndarray  # This is the n-gram's probability of each token.
    features: np.ndarray  # There is a row for each hypothesis.


def cheap_features(
    encoded: EncodedHypotheses, scores: np.ndarray, gap: float, context: Context, table: Table, weights: Weights,
    width: int,
) -> CheapFeatures:  # fmt: skip
    """Score the kept hypotheses. Of the `width` columns of features, those of the costly components stay 0."""
    lexicon = context.lexicon
    token, parent, steps, bounds, probs, features = _scored(
        encoded.tokens, encoded.offsets, encoded.kept, scores, gap, table.arrays, table.size,
        lexicon.letters, lexicon.fingerprints, weights.keys, weights.values, width,
    )  # fmt: skip
    batch = Batch(context, token, parent, np.full(len(token), context.turn.start))
    batch.table = table
    return CheapFeatures(batch, Paths(steps, bounds), probs, features)


@compiled
def _scored(
    tokens: np.ndarray,
    offsets: np.ndarray,
    kept: np.ndarray,
    scores: np.ndarray,
    gap: float,
    arrays: tuple,
    size: int,
    letters: np.ndarray,
    fingerprints: np.ndarray,
    keys: np.ndarray,
    values: np.ndarray,
    width: int,
) -> tuple:
    token, parent, steps, bounds = _chains(tokens, offsets, kept)
    order = len(arrays[PLAN])
    firsts, place = _distinct_ngrams(token, parent, max(order, 2))  # The words' weights need bigrams in any case.
    by_node = _looked_up(token, parent, firsts, arrays, size)
    log_probs, lexical = np.empty(len(firsts)), np.empty(len(firsts))
    for ngram in range(len(firsts)):
        i = firsts[ngram]
        own, before = fingerprints[token[i]], fingerprints[token[parent[i]] if parent[i] >= 0 else BOS]
        log_probs[ngram] = np.log(by_node[ngram, TOP])
        lexical[ngram] = sparse_weight(word_key(own), keys, values)
        lexical[ngram] += sparse_weight(bigram_key(before, own), keys, values)
    probs, features = np.empty(len(token)), np.zeros((len(kept), width))
    fill_list_features(features, scores, gap, token, size, letters, steps, bounds)
    for h in range(len(kept)):
        for i in range(bounds[h], bounds[h + 1]):
            probs[i] = by_node[place[i], TOP]
            features[h, NGRAM] += log_probs[place[i]]
            features[h, LEXICAL] += lexical[place[i]]
    return token, parent, steps, bounds, probs, features


@subroutine
def _chains(tokens: np.ndarray, offsets: np.ndarray, kept: np.ndarray) -> tuple:
    """Lay the kept hypotheses end to end, each with its </s>. Return the tokens, their parents and the paths."""
    room = len(tokens) + len(kept)
    token, parent, steps = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.int64)
    bounds = np.zeros(len(kept) + 1, np.int64)
    count = 0
    for h in range(len(kept)):
        first, last = offsets[kept[h]], offsets[kept[h] + 1]
        for i in range(first, last + 1):
            token[count] = tokens[i] if i < last else EOS
            parent[count] = count - 1 if i > first else -1
            steps[count] = count
            count += 1
        bounds[h + 1] = count
    return token[:count], parent[:count], steps[:count], bounds


@subroutine
def _distinct_ngrams(token: np.ndarray, parent: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the token at which each distinct n-gram first ends, and each token's place among those n-grams."""
    room = 16
    while room < 2 * len(token):
        room *= 2
    slots = np.zeros(room, np.int32)  # A slot holds an n-gram's place plus 1, or 0 if it is empty.
    hashes = np.empty(len(token), np.uint64)
    firsts, place = np.empty(len(token), np.int32), np.empty(len(token), np.int32)
    count = 0
    for i in range(len(token)):
        key, at = np.uint64(1), i
        for _ in range(order):
            if at >= 0:
                key = ((key ^ key >> np.uint64(32)) + np.uint64(token[at])) * MULTIPLIER
                at = parent[at]
        slot = np.int64(key >> np.uint64(32)) & (room - 1)
        while slots[slot] and hashes[slots[slot] - 1] != key:
            slot = (slot + 1) & (room - 1)
        if not slots[slot]:
            hashes[count], firsts[count] = key, i
            count += 1
            slots[slot] = count
        place[i] = slots[slot] - 1
    return firsts[:count], place


@subroutine
def _looked_up(token: np.ndarray, parent: np.ndarray, ends: np.ndarray, arrays: tuple, size: int) -> np.ndarray:
    """Return each node's probability of the n-grams that end at these tokens."""
    words, history = np.empty(len(ends), np.int32), np.empty((len(ends), DEPTH), np.int32)
    for ngram in range(len(ends)):
        at = ends[ngram]
        words[ngram] = token[at] if token[at] < size else UNK
        for k in range(DEPTH):
            if at < 0:
                history[ngram, k] = ABSENT
            else:
                at = parent[at]
                history[ngram, k] = BOS if at < 0 else token[at] if token[at] < size else UNK
    nodes = len(arrays[PLAN])
    probs, rows = np.empty((len(ends), nodes)), np.empty((len(ends), nodes), np.int32)
    fill(arrays, size, history, words, len(ends), probs, rows)
    return probs
