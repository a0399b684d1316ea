"""Compiled queries of a `Table`."""

import numpy as np

from rescorer.compiled import compiled, vectorised
from rescorer.lm.table import DIRECTORY, FACTORS, LOWER, MULTIPLIER, N_FACTORS, N_LOWER, SHIFT
from rescorer.text.vocabulary import BOS

TINY = 1e-30  # probabilities are floored here, so that their logs are finite


@compiled
def fill(
    arrays: tuple, size: int, factors: np.ndarray, words: np.ndarray, count: int, probs: np.ndarray, rows: np.ndarray
) -> None:
    """Write every node's probability and context row for the first `count` tokens."""
    plan, directory, keys, spans, stats, successors, mass = arrays
    for node in range(len(plan) - 1, -1, -1):  # a node at a time, so that the tokens' cache misses overlap
        for i in range(count):
            key = np.uint64(1)
            present = True
            for k in range(plan[node, N_FACTORS]):
                value = factors[i, plan[node, FACTORS + k]]
                present &= value >= 0
                key = (key * MULTIPLIER + np.uint64(value)) * MULTIPLIER
                key ^= key >> np.uint64(32)
            key *= MULTIPLIER
            rows[i, node] = -1
            if present:
                slot = plan[node, DIRECTORY] + np.int64(key >> np.uint64(plan[node, SHIFT]))
                for row in range(directory[slot], directory[slot + 1]):
                    if keys[row] == key:
                        rows[i, node] = row
        branches = plan[node, N_LOWER]
        for i in range(count):
            p = 0.0 if branches else 1.0 / (size - 1)
            for k in range(branches):
                p += probs[i, plan[node, LOWER + k]] / branches
            row = rows[i, node]
            if row >= 0:
                p *= stats[row, 0]
                low, left = np.int64(spans[row, 0]), np.int64(spans[row, 1] - spans[row, 0])
                while left > 1:
                    half = left >> 1
                    low += half if successors[low + half] <= words[i] else 0
                    left -= half
                if left and successors[low] == words[i]:
                    p += mass[low]
            probs[i, node] = max(p, TINY)


@compiled
def lookup(arrays: tuple, size: int, factors: np.ndarray, words: np.ndarray) -> tuple:
    nodes, stats = len(arrays[0]), arrays[4]
    probs = np.empty((len(words), nodes))
    rows = np.empty((len(words), nodes), np.int32)
    fill(arrays, size, factors, words, len(words), probs, rows)
    signals = np.empty((len(words), 2 * nodes), np.float32)
    for i in range(len(words)):
        for node in range(nodes):
            row = rows[i, node]
            signals[i, 2 * node] = stats[row, 0] if row >= 0 else 1.0
            signals[i, 2 * node + 1] = stats[row, 1] if row >= 0 else 0.0
    return probs, rows, signals


@vectorised
def expectations(arrays: tuple, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each token, the exact sum over the vocabulary of P(word | its context) * values[word].

    The table must be a single path. Costs the vocabulary once, and each distinct context's successors once.
    """
    _, _, _, spans, stats, successors, mass = arrays
    uniform = (np.float64(values.sum()) - values[BOS]) / (len(values) - 1)
    mask = 1023
    seen = np.full(mask + 1, -1, np.int32)
    sums = np.empty(mask + 1)
    result = np.empty(len(rows))
    for i in range(len(rows)):
        total = uniform
        for node in range(rows.shape[1] - 1, -1, -1):
            row = rows[i, node]
            if row < 0:
                continue
            slot = mask if node == rows.shape[1] - 1 else row % mask
            if seen[slot] != row:
                direct = 0.0
                for entry in range(np.uint64(spans[row, 0]), np.uint64(spans[row, 1])):
                    direct += mass[entry] * values[np.uint32(successors[entry])]
                seen[slot], sums[slot] = row, direct
            total = sums[slot] + stats[row, 0] * total
        result[i] = total
    return result
