"""Query a `Table` in compiled code."""

import numpy as np

from rescorer.core.compiled import compiled, subroutine, vectorised
from rescorer.core.hashing import MULTIPLIER
from rescorer.core.text.vocabulary import BOS
from rescorer.lm.ngram.layout import (
    BACKOFF,
    DIRECTORY,
    END_ENTRY,
    FACTORS,
    FIRST_ENTRY,
    LOG_COUNT,
    LOWER,
    N_FACTORS,
    N_LOWER,
    PLAN,
    SHIFT,
    SIGNALS_PER_NODE,
    STATS,
)

CACHED_CONTEXTS = 1023  # `expectations` caches this many contexts, besides the empty one.
MIN_PROB = 1e-30  # Probabilities are floored here, so that their logs are finite.


@subroutine
def fill(
    arrays: tuple, size: int, factors: np.ndarray, words: np.ndarray, count: int, probs: np.ndarray, rows: np.ndarray
) -> None:
    """Write every node's probability and context row for the first `count` tokens.

    Indices are unsigned where it matters, because numba tests each signed one for wrap-around.
    """
    plan, directory, keys, spans, stats, successors, mass = arrays
    one = np.uint64(1)
    for step in range(len(plan)):  # Going one node at a time lets the tokens' cache misses overlap.
        node = np.uint64(len(plan) - 1 - step)
        width, branches = plan[node, N_FACTORS], plan[node, N_LOWER]
        first_slot, shift = np.uint64(plan[node, DIRECTORY]), np.uint64(plan[node, SHIFT])
        for i in range(count):
            key, present = one, True
            for k in range(width):
                value = factors[i, np.uint64(plan[node, FACTORS + k])]
                present &= value >= 0
                key = (key * MULTIPLIER + np.uint64(value)) * MULTIPLIER
                key ^= key >> np.uint64(32)
            key *= MULTIPLIER
            rows[i, node] = -1
            if present:
                slot = first_slot + (key >> shift)
                for candidate in range(directory[slot], directory[slot + one]):
                    if keys[np.uint32(candidate)] == key:
                        rows[i, node] = candidate
        share, floor = 1.0 / max(branches, 1), 0.0 if branches else 1.0 / (size - 1)
        for i in range(count):
            p, word = floor, words[i]
            for k in range(branches):
                p += probs[i, np.uint64(plan[node, LOWER + k])] * share
            if rows[i, node] >= 0:
                row = np.uint32(rows[i, node])
                p *= stats[row, BACKOFF]
                # Successors are distinct sorted ids, so a word's place is at most its id, and not far below when few
                # ids are missing.
                length = spans[row, END_ENTRY] - spans[row, FIRST_ENTRY]
                skipped = max(word - (size - length), 0)
                low, left = (
                    np.uint64(spans[row, FIRST_ENTRY] + skipped),
                    np.uint64(max(min(length, word + 1) - skipped, 0)),
                )
                while left > one:
                    half = left >> one
                    low += half if successors[low + half] <= word else np.uint64(0)
                    left -= half
                if left and successors[low] == word:
                    p += mass[low]
            probs[i, node] = max(p, MIN_PROB)


@subroutine
def distinct_queries(plan: np.ndarray, factors: np.ndarray, words: np.ndarray) -> tuple:
    """Return the distinct queries, and each token's place among them. Hypotheses repeat most of their n-grams."""
    used = np.zeros(factors.shape[1], np.bool_)
    for node in range(len(plan)):
        for k in range(plan[node, N_FACTORS]):
            if plan[node, FACTORS + k] < len(used):
                used[plan[node, FACTORS + k]] = True
    room = 16
    while room < 2 * len(words):
        room *= 2
    mask, seen = np.uint64(room - 1), np.zeros(room, np.int32)  # A slot holds a query's place plus 1.
    keys, place = np.empty(len(words), np.uint64), np.empty(len(words), np.uint32)
    kept_factors, kept_words = np.empty(factors.shape, np.int32), np.empty(len(words), np.int32)
    count = 0
    for i in range(len(words)):
        key = np.uint64(words[i]) * MULTIPLIER
        for k in range(len(used)):
            if used[k]:
                key = ((key ^ key >> np.uint64(32)) + np.uint64(factors[i, k])) * MULTIPLIER
        slot = key >> np.uint64(32) & mask
        while seen[slot] and keys[np.uint32(seen[slot] - 1)] != key:
            slot = (slot + np.uint64(1)) & mask
        if not seen[slot]:
            seen[slot], keys[count], kept_words[count] = count + 1, key, words[i]
            for k in range(len(used)):
                kept_factors[count, k] = factors[i, k]
            count += 1
        place[i] = seen[slot] - 1
    return kept_factors[:count], kept_words[:count], place


@compiled
def lookup(arrays: tuple, size: int, factors: np.ndarray, words: np.ndarray) -> tuple:
    nodes, stats = len(arrays[PLAN]), arrays[STATS]
    factors, words, place = distinct_queries(arrays[PLAN], factors, words)
    distinct_probs, found_rows = np.empty((len(words), nodes)), np.empty((len(words), nodes), np.int32)
    fill(arrays, size, factors, words, len(words), distinct_probs, found_rows)
    probs, rows = np.empty((len(place), nodes)), np.empty((len(place), nodes), np.int32)
    signals = np.empty((len(place), SIGNALS_PER_NODE * nodes), np.float32)
    for i in range(len(place)):
        for node in range(nodes):
            probs[i, node] = distinct_probs[place[i], node]
            rows[i, node] = row = found_rows[place[i], node]
            signals[i, SIGNALS_PER_NODE * node + BACKOFF] = stats[np.uint32(row), BACKOFF] if row >= 0 else 1.0
            signals[i, SIGNALS_PER_NODE * node + LOG_COUNT] = stats[np.uint32(row), LOG_COUNT] if row >= 0 else 0.0
    return probs, rows, signals


@vectorised
def expectations(arrays: tuple, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Compute for each token the exact sum over the vocabulary of P(word | its context) * values[word].

    The table must be a single path. This visits the vocabulary once, and each distinct context's successors once.
    """
    _, _, _, spans, stats, successors, mass = arrays
    uniform = (np.float64(values.sum()) - values[BOS]) / (len(values) - 1)
    mask = CACHED_CONTEXTS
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
                for entry in range(np.uint64(spans[row, FIRST_ENTRY]), np.uint64(spans[row, END_ENTRY])):
                    direct += mass[entry] * values[np.uint32(successors[entry])]
                seen[slot], sums[slot] = row, direct
            total = sums[slot] + stats[row, BACKOFF] * total
        result[i] = total
    return result
