"""Sort and group rows of small non-negative integers."""

from collections.abc import Iterable

import numpy as np


def row_keys(columns: Iterable[np.ndarray], length: int) -> np.ndarray:
    """Pack each row into an int64 that sorts as the rows do, with the first column most significant."""
    keys = np.zeros(length, np.int64)
    span = 1
    for column in columns:
        width = int(column.max(initial=0)) + 1
        if span * width >= 1 << 63:
            distinct, keys = np.unique(keys, return_inverse=True)
            span = len(distinct)
        keys *= width
        keys += column
        span *= width
    return keys


def run_starts(values: np.ndarray) -> np.ndarray:
    """Find where each run of equal values begins."""
    change = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=change[1:])
    return np.flatnonzero(change)


def unique_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct rows in order, and each given row's index among them."""
    keys = row_keys(rows.T, len(rows))
    order = np.argsort(keys)
    starts = run_starts(keys[order])
    inverse = np.empty(len(rows), np.int64)
    inverse[order] = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(rows)))
    return rows[order[starts]], inverse


def histories(tokens: np.ndarray, offsets: np.ndarray, depth: int) -> tuple[np.ndarray, np.ndarray]:
    """Turn sentences into prediction events: the `depth` previous words (latest first), and the word or </s>."""
    from rescorer.core.text.vocabulary import ABSENT, BOS, EOS

    words = np.insert(tokens, offsets[1:], EOS)
    firsts = offsets[:-1] + np.arange(len(offsets) - 1)
    history = np.empty((depth, len(words)), np.int32)
    for k in range(depth):
        history[k, 1:] = (history[k - 1] if k else words)[:-1]
        history[k, firsts] = ABSENT if k else BOS
    return history.T, words
