"""Decaying caches of the speaker's own words and of the others' (after Kuhn and De Mori 1990)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rescorer.compiled import compiled, vectorised
from rescorer.components.protocol import ABSTAIN, Component, Distributions, Settings, rescaled
from rescorer.components.training_data import TrainingData
from rescorer.hashing import MULTIPLIER, SECOND_MULTIPLIER, THIRD_MULTIPLIER
from rescorer.meeting.history import BEFORE, BEFORE_THAT, REACH, SERIAL, SPEAKER, START, TOKEN, WEIGHT
from rescorer.search.batch import Batch
from rescorer.text.vocabulary import ABSENT, BOS, UNK

_AGES = np.arange(REACH + 1)
# A token's weight by its age in tokens: a short exponential memory, and a long power law.
DECAY = np.column_stack([np.exp(-np.minimum(_AGES / 60, 50)), (1 + _AGES / 60) ** -0.8])
PREFIX_REACH = 24  # own tokens of the same utterance

# The distributions, in order.
COLUMNS = (
    "own recent words", "own words", "others' recent words", "others' words",
    "own bigrams", "others' bigrams", "trigrams",
    "words of this utterance", "bigrams of this utterance", "base model rescaled by the words",
)  # fmt: skip


@dataclass(frozen=True)
class CacheModel(Component):
    name = "cache"
    open_columns = range(len(COLUMNS) - 1)

    frequency: np.ndarray  # of each word in training

    @classmethod
    def train(cls, data: TrainingData, settings: Settings) -> Self:
        return cls(settings, data.frequency)

    @property
    def prior(self) -> list[float]:
        return [0.01, 0.01, 0.01, 0.01, 0.08, 0.06, 0.1, 0.02, 0.03, 0.8]

    def predict(self, batch: Batch, state: None) -> Distributions:
        context, turn = batch.context, batch.context.turn
        probs, signals, unigrams = _caches(
            context.history, context.history_values, context.position, context.cut, turn.speaker, turn.serial,
            batch.token, batch.parent, context.lexicon.size,
        )  # fmt: skip
        probs[:, -1], signals[:, -1] = rescaled(batch, _ratios(unigrams, self.frequency))
        return Distributions(probs, signals)


@vectorised
def _ratios(unigrams: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    scale = np.float32(1 / (unigrams.sum() + 60.0))
    prior = np.float32(60.0) * scale + np.float32(0.15)
    ratios = np.empty(len(frequency), np.float32)
    for w in range(len(frequency)):
        ratios[w] = np.sqrt(prior + scale * unigrams[w] / frequency[w])
    return ratios


@compiled
def _slot(keys: np.ndarray, a: int, b: int, c: int) -> tuple[int, np.uint64]:
    """Where the triple is, or would go, in an open-addressed table."""
    key = np.uint64(a + 2) * MULTIPLIER + np.uint64(b + 2) * SECOND_MULTIPLIER
    key = (key + np.uint64(c + 2) * THIRD_MULTIPLIER) | np.uint64(1)
    slot = np.int64(key >> np.uint64(36)) & (len(keys) - 1)
    while keys[slot] and keys[slot] != key:
        slot = (slot + 1) & (len(keys) - 1)
    return slot, key  # type: ignore[return-value]


@compiled
def _queries(token: np.ndarray, parent: np.ndarray, size: int) -> tuple:
    """A slot for each token's bigram, trigram context and trigram; and a local number for each word."""
    room = 64
    while room < 6 * len(token):
        room *= 2
    keys = np.zeros(room, np.uint64)
    slots = np.empty((len(token), 3), np.int64)
    local = np.zeros(size, np.int32)
    local[BOS], count = 1, 2
    for i in range(len(token)):
        if not local[token[i]]:
            local[token[i]], count = count, count + 1
        up = parent[i]
        before = BOS if up < 0 else token[up]
        before_that = ABSENT if up < 0 else BOS if parent[up] < 0 else token[parent[up]]
        for k in range(3):
            slot, key = _slot(keys, -2 if k == 1 else token[i], before, before_that if k else -2)
            keys[slot], slots[i, k] = key, slot
    return keys, slots, local, count


@compiled
def _caches(
    rows: np.ndarray,
    values: np.ndarray,
    position: int,
    cut: float,
    speaker: int,
    serial: int,
    token: np.ndarray,
    parent: np.ndarray,
    size: int,
) -> tuple:
    """One pass over the history serves every token of the batch."""
    keys, slots, local, count = _queries(token, parent, size)
    unigrams = np.zeros(size, np.float32)
    words, followed, ngrams = np.zeros((count, 4)), np.zeros((count, 2)), np.zeros((len(keys), 2))
    for j in range(len(rows)):
        if values[j, START] >= cut or rows[j, SERIAL] == serial or rows[j, TOKEN] == UNK:
            continue
        age, side = abs(position - j), int(rows[j, SPEAKER] != speaker)
        word, before = rows[j, TOKEN], rows[j, BEFORE]
        weight = values[j, WEIGHT] * DECAY[age, 1]
        unigrams[word] += weight
        words[local[word], 2 * side] += values[j, WEIGHT] * DECAY[age, 0]
        words[local[word], 2 * side + 1] += weight
        if not local[before]:
            continue
        followed[local[before], side] += weight
        if local[word]:  # an n-gram that nobody asked for lands in an empty slot, which nobody reads
            ngrams[_slot(keys, word, before, -2)[0], side] += weight
        if before != BOS and local[rows[j, BEFORE_THAT]]:
            ngrams[_slot(keys, -2, before, rows[j, BEFORE_THAT])[0], 0] += weight
            ngrams[_slot(keys, word, before, rows[j, BEFORE_THAT])[0], 0] += weight
    totals = words.sum(axis=0)
    logs = np.log(totals + 0.1)
    probs = np.empty((len(token), len(COLUMNS)))
    signals = np.empty((len(token), len(COLUMNS)), np.float32)
    found, among = np.empty(5), np.empty(5)
    for i in range(len(token)):
        for k in range(4):
            probs[i, k] = words[local[token[i]], k] / totals[k] if totals[k] > 1e-9 else ABSTAIN
            signals[i, k] = logs[k]
        up = parent[i]
        before = BOS if up < 0 else token[up]
        for side in range(2):
            found[side], among[side] = ngrams[slots[i, 0], side], followed[local[before], side]
        found[2], among[2] = ngrams[slots[i, 2], 0], ngrams[slots[i, 1], 0]
        found[3] = found[4] = among[3] = among[4] = 0.0
        weight = 1.0
        for _ in range(PREFIX_REACH):
            if up < 0:
                break
            follows = parent[up] >= 0 and token[parent[up]] == before
            found[3] += weight * (token[up] == token[i])
            found[4] += weight * (token[up] == token[i] and follows)
            among[3] += weight
            among[4] += weight * follows
            up, weight = parent[up], weight * 0.92
        for k in range(5):
            probs[i, 4 + k] = found[k] / among[k] if among[k] > 1e-9 else ABSTAIN
            signals[i, 4 + k] = np.log(np.float32(among[k] + 0.01))
    return probs, signals, unigrams
