"""Run hidden Markov chains over a sentence. Token i advances the state by the matrix transitions[kinds[i]]."""

import numpy as np

from rescorer.core.compiled import ZERO, compiled
from rescorer.core.search import highest
from rescorer.lm.ngram.layout import PLAN
from rescorer.lm.ngram.lookup import distinct_queries, fill
from rescorer.lm.ngram.table import TOP, Table

W1, W2, STATE = range(3)
FROM, TO = range(2)
USUAL_MOVES = 3  # A pseudo-count that draws a trigger word's transitions towards the usual ones.
TRANSITION_STEPS = 3  # The transitions get this many EM steps for each estimate of the emissions.
BLOCK = 4096
FOLD_SENTENCES = 50  # Consecutive sentences that go to the same half.


def emissions(table: Table, history: np.ndarray, words: np.ndarray, states: int) -> np.ndarray:
    """Return P(word | two previous words, state), with a column per state."""
    return _emissions(table.arrays, table.size, np.ascontiguousarray(history[:, :STATE]), words, states)


@compiled
def _emissions(arrays: tuple, size: int, history: np.ndarray, words: np.ndarray, states: int) -> np.ndarray:
    plan = arrays[PLAN]
    history, words, place = distinct_queries(plan, history, words)
    result = np.empty((len(words), states))
    step = min(max(len(words), 1), BLOCK)
    factors = np.empty((step, STATE + 1), np.int32)
    probs, rows = np.empty((step, len(plan))), np.empty((step, len(plan)), np.int32)
    for first in range(0, len(words), step):
        count = min(step, len(words) - first)
        for s in range(states):
            for i in range(count):
                factors[i, W1], factors[i, W2], factors[i, STATE] = history[first + i, W1], history[first + i, W2], s
            fill(arrays, size, factors, words[first:], count, probs, rows)
            for i in range(count):
                result[first + i, s] = probs[i, TOP]
    every = np.empty((len(place), states))
    for i in range(len(place)):
        for s in range(states):
            every[i, s] = result[place[i], s]
    return every


def allowed_arcs(transitions: np.ndarray) -> np.ndarray:
    """List the pairs of states that some matrix joins."""
    return np.argwhere(transitions.sum(axis=0) > 0).astype(np.uint32, order="C")


@compiled
def predict(
    parent: np.ndarray,
    initial: np.ndarray,
    transitions: np.ndarray,
    kinds: np.ndarray,
    emitted: np.ndarray,
    arcs: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Run the forward algorithm on a forest. Return each token's P(state | prefix), and its P(word | prefix)."""
    count, states = emitted.shape
    beliefs, probs = np.zeros((count, states)), np.zeros(count)
    for i in range(count):
        if parent[i] < 0:
            for k in range(states):
                beliefs[i, k] = initial[k]
        else:
            up = np.uint32(parent[i])
            kind, scale = np.uint32(kinds[up]), 1 / probs[up]
            for arc in range(len(arcs)):
                s, t = arcs[arc, FROM], arcs[arc, TO]
                beliefs[i, t] += beliefs[up, s] * emitted[up, s] * scale * transitions[kind, s, t]
        total = 0.0
        for k in range(states):
            total += beliefs[i, k] * emitted[i, k]
        probs[i] = total
    return beliefs, probs


def forward_backward(
    parent: np.ndarray, initial: np.ndarray, transitions: np.ndarray, kinds: np.ndarray, emitted: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return state posteriors, expected transition counts and the log likelihood of sentences laid end to end."""
    beliefs, probs = predict(parent, initial, transitions, kinds, emitted, allowed_arcs(transitions))
    after, moves = np.ones_like(emitted), np.zeros_like(transitions)
    _backward(parent, transitions, kinds, emitted, beliefs, probs, after, moves)
    return after, moves, float(np.log(probs).sum())


@compiled
def _backward(
    parent: np.ndarray,
    transitions: np.ndarray,
    kinds: np.ndarray,
    emitted: np.ndarray,
    beliefs: np.ndarray,
    probs: np.ndarray,
    after: np.ndarray,
    moves: np.ndarray,
) -> None:
    """Turn `after` from ones into the state posteriors, and add the expected transition counts to `moves`."""
    count, states = emitted.shape
    for i in range(count - 1, 0, -1):
        if parent[i] < 0:
            continue
        for s in range(states):
            after[i - 1, s] = 0.0
            here = beliefs[i - 1, s] * emitted[i - 1, s] / probs[i - 1]
            for t in range(states):
                onward = transitions[kinds[i - 1], s, t] * emitted[i, t] * after[i, t] / probs[i]
                after[i - 1, s] += onward
                moves[kinds[i - 1], s, t] += here * onward
    for i in range(count):
        for s in range(states):
            after[i, s] *= beliefs[i, s] * emitted[i, s] / probs[i]


@compiled
def viterbi(
    parent: np.ndarray, initial: np.ndarray, transitions: np.ndarray, kinds: np.ndarray, emitted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the best states of sentences laid end to end, and each token's probability on that path, with its arc."""
    count, states = emitted.shape
    best, back = np.zeros((count, states)), np.zeros((count, states), np.int32)
    for i in range(count):
        for t in range(states):
            if parent[i] < 0:
                best[i, t] = initial[t]
            for s in range(states if parent[i] >= 0 else 0):
                value = best[i - 1, s] * transitions[kinds[i - 1], s, t]
                if value > best[i, t]:
                    best[i, t], back[i, t] = value, s
            best[i, t] *= emitted[i, t]
        top = best[i, highest(best[i], ZERO, states)]
        for t in range(states):
            best[i, t] /= top
    chosen, probs = np.empty(count, np.int32), np.empty(count)
    for i in range(count - 1, -1, -1):
        s = highest(best[i], ZERO, states) if i == count - 1 or parent[i + 1] < 0 else back[i + 1, chosen[i + 1]]
        chosen[i] = s
        probs[i] = emitted[i, s] * (initial[s] if parent[i] < 0 else transitions[kinds[i - 1], back[i, s], s])
    return chosen, probs


def halves(sentence: np.ndarray, cross_validate: bool) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return masks of the tokens to estimate on and to decode, given each token's sentence.

    A sentence's own n-grams pull it back to the states that it had, and the other half of the data does not.
    """
    odd = sentence // min(FOLD_SENTENCES, max(int(sentence.max()) // 4, 1)) % 2 == 1
    return [(odd, ~odd), (~odd, odd)] if cross_validate else [(odd | ~odd, odd | ~odd)]


def normalised(counts: np.ndarray) -> np.ndarray:
    return counts / np.maximum(counts.sum(axis=-1, keepdims=True), 1e-300)
