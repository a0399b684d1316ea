"""Take lists from their tokens to their winners in one compiled call, by the features that cost little.

Those are the decoder's, the n-gram's and the words'. Hypotheses repeat most of each other's n-grams, so each distinct
n-gram of a list is looked up only once.
"""

import numpy as np

from rescorer.core.compiled import compiled, subroutine
from rescorer.core.hashing import MULTIPLIER
from rescorer.core.text.vocabulary import ABSENT, BOS, EOS, UNK
from rescorer.lm.gate import BASE_FEATURE
from rescorer.lm.ngram.layout import PLAN
from rescorer.lm.ngram.lookup import fill
from rescorer.lm.ngram.table import TOP
from rescorer.lm.search.batch import DEPTH
from rescorer.rescoring.features import WIDTH, bigram_key, fill_list_features, sparse_weight, word_key
from rescorer.rescoring.mbr import winner_of

NGRAM = WIDTH  # The word model's columns follow the list's features, and the words' weights follow those.
UNDECIDED = -1  # the winner of a list that has several contenders


@compiled
def decide_lists(
    tokens: np.ndarray, offsets: np.ndarray, kept: np.ndarray, row_bounds: np.ndarray, scores: np.ndarray,
    gaps: np.ndarray, features: np.ndarray, model_features: int, lexicon: tuple, table: tuple, weights: tuple,
    contender_beam: float,
) -> tuple:  # fmt: skip
    """Score each hypothesis as a chain of tokens with its </s>. `features` is filled in, apart from costly columns.

    List n has the rows row_bounds[n]:row_bounds[n + 1], and row r the tokens bounds[r]:bounds[r + 1]. Parents count
    from the start of their list. A winner's posteriors and confidences stand at the start of its own tokens.
    """
    dense, keys, values, risk, calibration = weights
    bounds = np.zeros(len(kept) + 1, np.int64)
    for row in range(len(kept)):
        is_wanted = row_bounds[0] <= row < row_bounds[-1]
        bounds[row + 1] = bounds[row] + (offsets[kept[row] + 1] - offsets[kept[row]] + 1 if is_wanted else 0)
    token, parent = np.empty(bounds[-1], np.int32), np.empty(bounds[-1], np.int32)
    probs, by_token = np.empty(bounds[-1]), np.zeros((bounds[-1], model_features))
    posteriors, confidences = np.empty(bounds[-1]), np.empty(bounds[-1])
    totals, winners = np.zeros(len(kept)), np.empty(len(gaps), np.int64)
    for number in range(len(gaps)):
        first, last = row_bounds[number], row_bounds[number + 1]
        start, end = bounds[first], bounds[last]
        steps, list_bounds = _chains(tokens, offsets, kept[first:last], token[start:end], parent[start:end])
        size, letters, _ = lexicon
        rows = features[first:last]
        fill_list_features(rows, scores[first:last], gaps[number], token[start:end], size, letters, steps, list_bounds)
        _add_ngrams(
            rows, token[start:end], parent[start:end], list_bounds, probs[start:end], by_token[start:end], lexicon,
            table, keys, values,
        )  # fmt: skip
        winners[number] = UNDECIDED
        if _weigh(rows, dense, totals[first:last], contender_beam) < 2:
            winner, own_posteriors, own_confidences = winner_of(
                totals[first:last], risk, tokens, offsets, kept[first:last], probs[start:end], list_bounds, calibration
            )
            winners[number] = winner
            for i in range(len(own_posteriors)):
                posteriors[bounds[first + winner] + i] = own_posteriors[i]
                confidences[bounds[first + winner] + i] = own_confidences[i]
    return token, parent, bounds, probs, by_token, totals, winners, posteriors, confidences


@subroutine
def _chains(tokens: np.ndarray, offsets: np.ndarray, kept: np.ndarray, token: np.ndarray, parent: np.ndarray) -> tuple:
    """Lay a list's hypotheses end to end in `token` and `parent`, and return their paths."""
    steps, bounds = np.empty(len(token), np.int64), np.zeros(len(kept) + 1, np.int64)
    count = 0
    for h in range(len(kept)):
        first, last = offsets[kept[h]], offsets[kept[h] + 1]
        for i in range(first, last + 1):
            token[count] = tokens[i] if i < last else EOS
            parent[count] = count - 1 if i > first else -1
            steps[count] = count
            count += 1
        bounds[h + 1] = count
    return steps, bounds


@subroutine
def _add_ngrams(
    features: np.ndarray, token: np.ndarray, parent: np.ndarray, bounds: np.ndarray, probs: np.ndarray,
    by_token: np.ndarray, lexicon: tuple, table: tuple, keys: np.ndarray, values: np.ndarray,
) -> None:  # fmt: skip
    """Write the n-gram's probability of each token, and add its log and the words' weights to each hypothesis."""
    size, _, fingerprints = lexicon
    firsts, place = _distinct_ngrams(token, parent, max(len(table[PLAN]), 2))  # The words' weights need bigrams.
    by_node = _looked_up(token, parent, firsts, table, size)
    log_probs, lexical = np.empty(len(firsts)), np.empty(len(firsts))
    for ngram in range(len(firsts)):
        i = firsts[ngram]
        word, before = fingerprints[token[i]], fingerprints[token[parent[i]] if parent[i] >= 0 else BOS]
        log_probs[ngram] = np.log(by_node[ngram, TOP])
        lexical[ngram] = sparse_weight(word_key(word), keys, values)
        lexical[ngram] += sparse_weight(bigram_key(before, word), keys, values)
    for h in range(len(features)):
        log_prob = word_weights = 0.0
        for i in range(np.uint64(bounds[h]), np.uint64(bounds[h + 1])):
            ngram = place[i]
            probs[i], by_token[i, BASE_FEATURE] = by_node[ngram, TOP], log_probs[ngram]
            log_prob, word_weights = log_prob + log_probs[ngram], word_weights + lexical[ngram]
        features[h, NGRAM], features[h, NGRAM + by_token.shape[1]] = log_prob, word_weights


@subroutine
def _weigh(features: np.ndarray, weights: np.ndarray, totals: np.ndarray, beam: float) -> int:
    """Write the totals, and count those within the beam of the best."""
    best, within = -np.inf, 0
    for h in range(len(features)):
        for k in range(len(weights)):
            totals[h] += features[h, k] * weights[k]
        best = max(best, totals[h])
    for total in totals:
        within += total >= best - beam
    return within


@subroutine
def _distinct_ngrams(token: np.ndarray, parent: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the token at which each distinct n-gram first ends, and each token's place among those n-grams."""
    room = 16
    while room < 2 * len(token):
        room *= 2
    slots = np.zeros(room, np.int32)  # A slot holds an n-gram's place plus 1, or 0 if it is empty.
    hashes = np.empty(len(token), np.uint64)
    firsts, place = np.empty(len(token), np.int32), np.empty(len(token), np.uint32)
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
