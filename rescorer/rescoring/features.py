"""Compute a hypothesis's dense features, and hash its words and bigrams into sparse features."""

from collections.abc import Sequence
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from rescorer.core.compiled import compiled, subroutine
from rescorer.core.hashing import MULTIPLIER
from rescorer.core.text.vocabulary import BOS, EOS, UNK, fingerprint
from rescorer.lm.search.batch import Batch, Paths
from rescorer.lm.search.decoder_model import DecoderModel, sentence_scores
from rescorer.lm.search.hypotheses import EncodedHypotheses
from rescorer.lm.weights import LIST_FEATURES, Weights
from rescorer.meeting.turn import Turn
from rescorer.rescoring.candidates.protocol import Candidate

WIDTH = len(LIST_FEATURES)
(
    MARGIN, SCORE, ACOUSTIC, LM, RANK, FIRST, WORDS, UNKNOWN, EMPTY, LM_MARGIN, WHOLE_MARGIN, EMPTIED, OTHER_LENGTH,
    BARE_RANK, LETTERS,
) = range(WIDTH)  # fmt: skip
_SCORE_FIELDS = attrgetter("score", "acoustic", "lm")
SCORES = 3  # the decoder's, in the order of their features
TOTAL, ACOUSTIC_SCORE = range(2)
# A list's statistics are all on a log-like scale: each of the decoder's scores per word, and the gap between
# hypotheses per unit of log rank.
GAP, STATISTICS = SCORES, SCORES + 1
GAP_HYPOTHESES = 5
MAX_SCORE = 1e20  # A larger magnitude stands for infinity.
WORD_KEY, BIGRAM_KEY = range(2)  # The columns of `sparse_keys`, and the lowest bit of such a key.
# It is normal to have this many words fewer or more than the first hypothesis, though more only if scores say so.
FEWER_WORDS, MORE_WORDS = 2, 6
_KEY_RANGE = 2.0**64


class EncodedLists(NamedTuple):
    """One or more lists in a row. The arrays have a row for the first hypothesis of each distinct token sequence."""

    encoded: EncodedHypotheses
    bounds: Sequence[int]  # List n owns the hypotheses bounds[n]:bounds[n + 1].
    kept: np.ndarray  # the hypothesis of each row
    row_bounds: np.ndarray
    # The total, acoustic and LM score. A list's column is NaN unless its first hypothesis and another have that score.
    scores: np.ndarray
    statistics: np.ndarray  # a row for each list, with NaN for what it cannot show

    def rows(self, number: int) -> range:
        return range(self.row_bounds[number], self.row_bounds[number + 1])

    def part(self, number: int, turn: Turn) -> EncodedHypotheses:
        first, last = self.bounds[number : number + 2]
        part = self.encoded.part(first, last, turn) if len(self.bounds) > 2 else self.encoded
        part.kept = self.kept[self.row_bounds[number] : self.row_bounds[number + 1]] - first
        return part


def encoded_lists(encoded: EncodedHypotheses, bounds: Sequence[int] | None = None) -> EncodedLists:
    hypotheses = encoded.hypotheses
    bounds = bounds or [0, len(hypotheses)]
    scores = np.fromiter(chain.from_iterable(map(_SCORE_FIELDS, hypotheses)), float, SCORES * len(hypotheses))
    return EncodedLists(encoded, bounds, *_read(encoded.tokens, encoded.offsets, scores, np.array(bounds)))


@compiled
def _read(tokens: np.ndarray, offsets: np.ndarray, given: np.ndarray, bounds: np.ndarray) -> tuple:
    kept, row_bounds = np.empty(bounds[-1], np.int64), np.zeros(len(bounds), np.int64)
    scores, statistics = np.empty((bounds[-1], SCORES)), np.empty((len(bounds) - 1, STATISTICS))
    for number in range(len(bounds) - 1):
        first = row_bounds[number]
        last = row_bounds[number + 1] = first + _distinct(
            tokens, offsets, bounds[number], bounds[number + 1], kept[first:]
        )
        _fill_scores(scores[first:last], given, kept[first:last])
        _fill_statistics(statistics[number], scores[first:last], offsets[kept[first] + 1] - offsets[kept[first]])
    return kept[: row_bounds[-1]], row_bounds, scores[: row_bounds[-1]], statistics


@subroutine
def _distinct(tokens: np.ndarray, offsets: np.ndarray, first: int, last: int, kept: np.ndarray) -> int:
    """Write the first hypothesis of each distinct token sequence, and count them. This costs their number squared."""
    keys, count = np.empty(last - first, np.uint64), 0
    for h in range(first, last):
        key = np.uint64(1)
        for i in range(offsets[h], offsets[h + 1]):
            key = (key + np.uint64(tokens[i])) * MULTIPLIER
            key ^= key >> np.uint64(29)
        new = True
        for k in range(count):
            new &= keys[k] != key
        if new:
            kept[count], keys[count] = h, key
            count += 1
    return count


@subroutine
def _fill_scores(scores: np.ndarray, given: np.ndarray, kept: np.ndarray) -> None:
    """Hypotheses that lack a score which others have rank with the worst."""
    for column in range(SCORES):
        worst, usable = np.inf, 0
        for h in kept:
            if abs(given[SCORES * h + column]) < MAX_SCORE:
                worst, usable = min(worst, given[SCORES * h + column]), usable + 1
        comparable = usable >= min(len(kept), 2) and abs(given[SCORES * kept[0] + column]) < MAX_SCORE
        for row in range(len(kept)):
            value = given[SCORES * kept[row] + column]
            scores[row, column] = np.nan if not comparable else value if abs(value) < MAX_SCORE else worst


@subroutine
def _fill_statistics(statistics: np.ndarray, scores: np.ndarray, words: int) -> None:
    for k in range(SCORES):
        statistics[k] = np.arcsinh(scores[0, k] / (words + 1))
    top = min(len(scores), GAP_HYPOTHESES)
    best = worst = scores[0, TOTAL]
    for h in range(top):
        best, worst = max(best, scores[h, TOTAL]), min(worst, scores[h, TOTAL])
    statistics[GAP] = np.log((best - worst) / np.log(top)) if best > worst else np.nan


def subtracted_scores(lists: EncodedLists, first_pass_lm: DecoderModel) -> np.ndarray:
    return sentence_scores(first_pass_lm, [lists.encoded.hypotheses[index].text for index in lists.kept])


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
            word = token[paths[step]]
            words += word != EOS
            unknown += word == UNK or word >= size
            length += letters[word]
        features[h, WORDS], features[h, UNKNOWN], features[h, LETTERS] = words, unknown, length
        features[h, EMPTY] = words == 0
        features[h, EMPTIED] = features[h, EMPTY] > features[0, EMPTY]
        longer = words - features[0, WORDS]
        features[h, OTHER_LENGTH] = max(-longer - FEWER_WORDS, longer - (MORE_WORDS if has_margin else FEWER_WORDS), 0)


def lexical_keys(batch: Batch) -> np.ndarray:
    return sparse_keys(batch.token, batch.parent, batch.context.lexicon.fingerprints)


def generated_keys(candidates: Sequence[Candidate]) -> tuple[np.ndarray, np.ndarray]:
    """Give the hash of each sparse feature that a generator named, and the place of the candidate that has it."""
    keys = np.array([fingerprint(name) for candidate in candidates for name in candidate.sparse_features], np.uint64)
    return keys, np.repeat(np.arange(len(candidates)), [len(candidate.sparse_features) for candidate in candidates])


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
def sparse_scores(wanted: np.ndarray, keys: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Sum the values of each row of keys in `found`."""
    scores = np.zeros(len(wanted))
    for i in range(len(wanted)):
        for k in range(wanted.shape[1]):
            scores[i] += sparse_weight(wanted[i, k], keys, values)
    return scores
