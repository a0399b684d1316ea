"""Keep decaying caches of the speaker's own words and of the others' (after Kuhn and De Mori 1990)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rescorer.core.compiled import ZERO, compiled, subroutine, vectorised
from rescorer.core.hashing import MULTIPLIER, SECOND_MULTIPLIER, THIRD_MULTIPLIER
from rescorer.core.text.vocabulary import ABSENT, BOS, UNK
from rescorer.lm.components.protocol import ABSTAIN, Component, Distributions, Settings, rescaled
from rescorer.lm.components.training_data import TrainingData
from rescorer.lm.search.batch import Batch
from rescorer.meeting.history import BEFORE, BEFORE_THAT, MAX_CONTEXT_TOKENS, SERIAL, SPEAKER, TOKEN, WEIGHT

# A token's weight falls with its age in tokens: exponentially in the short cache, and by a power law in the long
# one.
SHORT, LONG = range(2)
AGE_SCALE = 60  # In tokens.
LONG_EXPONENT = 0.8
_AGES = np.arange(MAX_CONTEXT_TOKENS + 1) / AGE_SCALE
_OLDEST = 50  # Ages are capped at this multiple of the scale, so that the exponential does not underflow.
DECAY = np.column_stack([np.exp(-np.minimum(_AGES, _OLDEST)), (1 + _AGES) ** -LONG_EXPONENT])
PREFIX_REACH = 24  # The caches also see this many earlier tokens of the same utterance.
PREFIX_DECAY = 0.92

# The distributions in order, each with its weight when there is no held-out data. The signals are in the
# same order.
PRIOR = {
    "own recent words": 0.01, "own words": 0.01, "others' recent words": 0.01, "others' words": 0.01,
    "own bigrams": 0.08, "others' bigrams": 0.06, "trigrams": 0.1,
    "words of this utterance": 0.02, "bigrams of this utterance": 0.03, "base model rescaled by the words": 0.8,
}  # fmt: skip
COLUMNS = tuple(PRIOR)
SIDES = 2  # The sides are the speaker's own words and the others' words.
WORD_CACHES = SIDES * 2  # The first distributions are SHORT and LONG for each side.
CONDITIONAL_CACHES = 5  # They follow the word caches.
OWN_BIGRAM, OTHERS_BIGRAM, TRIGRAM, PREFIX_WORD, PREFIX_BIGRAM = range(CONDITIONAL_CACHES)
RESCALED = WORD_CACHES + CONDITIONAL_CACHES
POOLED = 0  # Trigrams are counted under this side, whoever said them.

QUERIES = 3  # Each token has this many slots in the table of n-grams.
BIGRAM_SLOT, CONTEXT_SLOT, TRIGRAM_SLOT = range(QUERIES)
ANY = ZERO + ABSENT - 1  # Fills the unused place of a triple.
EMPTY = 1e-9  # A cache with less weight than this makes no prediction.
WORD_FLOOR, CONDITIONAL_FLOOR = 0.1, 0.01  # Added to a cache's weight before its log becomes a signal.
PRIOR_WORDS = 60.0  # In rescaling, the training frequencies count as this many words of the meeting.
RATIO_FLOOR = 0.15


@dataclass(frozen=True)
class CacheModel(Component):
    name = "cache"
    open_columns = range(RESCALED)

    frequency: np.ndarray  # Each word's frequency in training.

    @classmethod
    def train(cls, data: TrainingData, settings: Settings) -> Self:
        return cls(settings, data.frequency)

    @property
    def prior(self) -> list[float]:
        return list(PRIOR.values())

    def predict(self, batch: Batch, state: None) -> Distributions:
        context, turn = batch.context, batch.context.turn
        probs, signals, unigrams = _caches(
            context.history, context.history_values, context.position, turn.speaker, turn.serial,
            batch.token, batch.parent, context.lexicon.size,
        )  # fmt: skip
        probs[:, RESCALED], signals[:, RESCALED] = rescaled(batch, _ratios(unigrams, self.frequency))
        return Distributions(probs, signals)


@vectorised
def _ratios(unigrams: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    total = np.float32(0)
    for w in range(len(unigrams)):
        total += unigrams[w]
    scale = np.float32(1 / (total + PRIOR_WORDS))
    prior = np.float32(PRIOR_WORDS) * scale + np.float32(RATIO_FLOOR)
    ratios = np.empty(len(frequency), np.float32)
    for w in range(len(frequency)):
        ratios[w] = np.sqrt(prior + scale * unigrams[w] / frequency[w])
    return ratios


@subroutine
def _slot(keys: np.ndarray, a: int, b: int, c: int) -> tuple[int, np.uint64]:
    """Find where a triple is, or would go, in an open-addressed table."""
    key = np.uint64(a - ANY) * MULTIPLIER + np.uint64(b - ANY) * SECOND_MULTIPLIER
    key = (key + np.uint64(c - ANY) * THIRD_MULTIPLIER) | np.uint64(1)
    slot = np.int64(key >> np.uint64(36)) & (len(keys) - 1)
    while keys[slot] and keys[slot] != key:
        slot = (slot + 1) & (len(keys) - 1)
    return slot, key  # type: ignore[return-value]


@subroutine
def _queries(token: np.ndarray, parent: np.ndarray, size: int) -> tuple:
    """Return a slot for each token's bigram, trigram context and trigram, and a local number for each word."""
    room = 64
    while room < 2 * QUERIES * len(token):
        room *= 2
    keys = np.zeros(room, np.uint64)
    slots = np.empty((len(token), QUERIES), np.int64)
    local = np.zeros(size, np.int32)
    local[BOS], count = 1, 2
    for i in range(len(token)):
        if not local[token[i]]:
            local[token[i]], count = count, count + 1
        up = parent[i]
        before = BOS if up < 0 else token[up]
        before_that = ABSENT if up < 0 else BOS if parent[up] < 0 else token[parent[up]]
        for k in range(QUERIES):
            slot, key = _slot(
                keys, ANY if k == CONTEXT_SLOT else token[i], before, ANY if k == BIGRAM_SLOT else before_that
            )
            keys[slot], slots[i, k] = key, slot
    return keys, slots, local, count


@compiled
def _caches(
    rows: np.ndarray,
    values: np.ndarray,
    position: int,
    speaker: int,
    serial: int,
    token: np.ndarray,
    parent: np.ndarray,
    size: int,
) -> tuple:
    """Compute the cache probabilities of every token of the batch in one pass over the history."""
    keys, slots, local, count = _queries(token, parent, size)
    unigrams = np.zeros(size, np.float32)
    words, followed, ngrams = np.zeros((count, WORD_CACHES)), np.zeros((count, SIDES)), np.zeros((len(keys), SIDES))
    for j in range(len(rows)):
        if rows[j, SERIAL] == serial or rows[j, TOKEN] == UNK:
            continue
        age, side = abs(position - j), int(rows[j, SPEAKER] != speaker)
        word, before = rows[j, TOKEN], rows[j, BEFORE]
        weight = values[j, WEIGHT] * DECAY[age, LONG]
        unigrams[word] += weight
        words[local[word], 2 * side + SHORT] += values[j, WEIGHT] * DECAY[age, SHORT]
        words[local[word], 2 * side + LONG] += weight
        if not local[before]:
            continue
        followed[local[before], side] += weight
        if local[word]:  # An n-gram that no token asked for lands in an empty slot, which is never read.
            slot, _ = _slot(keys, word, before, ANY)
            ngrams[slot, side] += weight
        if before != BOS and local[rows[j, BEFORE_THAT]]:
            slot, _ = _slot(keys, ANY, before, rows[j, BEFORE_THAT])
            ngrams[slot, POOLED] += weight
            slot, _ = _slot(keys, word, before, rows[j, BEFORE_THAT])
            ngrams[slot, POOLED] += weight
    totals, logs = np.zeros(WORD_CACHES), np.empty(WORD_CACHES)
    for k in range(WORD_CACHES):
        for number in range(count):
            totals[k] += words[number, k]
        logs[k] = np.log(totals[k] + WORD_FLOOR)
    probs = np.empty((len(token), len(COLUMNS)))
    signals = np.empty((len(token), len(COLUMNS)), np.float32)
    hits, among = np.empty(CONDITIONAL_CACHES), np.empty(CONDITIONAL_CACHES)
    for i in range(len(token)):
        for k in range(WORD_CACHES):
            probs[i, k] = words[local[token[i]], k] / totals[k] if totals[k] > EMPTY else ABSTAIN
            signals[i, k] = logs[k]
        up = parent[i]
        before = BOS if up < 0 else token[up]
        for side in (OWN_BIGRAM, OTHERS_BIGRAM):
            hits[side], among[side] = ngrams[slots[i, BIGRAM_SLOT], side], followed[local[before], side]
        hits[TRIGRAM], among[TRIGRAM] = ngrams[slots[i, TRIGRAM_SLOT], POOLED], ngrams[slots[i, CONTEXT_SLOT], POOLED]
        hits[PREFIX_WORD] = hits[PREFIX_BIGRAM] = among[PREFIX_WORD] = among[PREFIX_BIGRAM] = 0.0
        weight = 1.0
        for _ in range(PREFIX_REACH):
            if up < 0:
                break
            follows = parent[up] >= 0 and token[parent[up]] == before
            hits[PREFIX_WORD] += weight * (token[up] == token[i])
            hits[PREFIX_BIGRAM] += weight * (token[up] == token[i] and follows)
            among[PREFIX_WORD] += weight
            among[PREFIX_BIGRAM] += weight * follows
            up, weight = parent[up], weight * PREFIX_DECAY
        for k in range(CONDITIONAL_CACHES):
            probs[i, WORD_CACHES + k] = hits[k] / among[k] if among[k] > EMPTY else ABSTAIN
            signals[i, WORD_CACHES + k] = np.log(np.float32(among[k] + CONDITIONAL_FLOOR))
    return probs, signals, unigrams
