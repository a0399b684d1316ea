"""Cluster words by the exchange algorithm (Kneser and Ney 1993), under the multi-speaker paper's three criteria.

<unk>, <s> and </s> keep classes 0, 1 and 2.
"""

import numpy as np

from rescorer.core.compiled import ZERO, subroutine, vectorised
from rescorer.core.search import highest
from rescorer.lm.ngram.rows import unique_rows

RESERVED = 3
PASSES = 4
LEAVING, JOINING = ZERO - 1, ZERO + 1  # The signs with which a word moves.
MAX_CELLS = 40_000_000  # Outcomes times classes. Past it, the rarest outcomes are ignored.


def _start(counts: np.ndarray, classes: int) -> tuple[np.ndarray, np.ndarray]:
    """Give frequent words a class each, and the rest the last class. Also return the order in which words move."""
    order = RESERVED + np.argsort(-counts[RESERVED:], kind="stable")
    assigned = np.arange(len(counts), dtype=np.int32)
    assigned[order] = RESERVED + np.minimum(np.arange(len(order)), classes - 1)
    return assigned, order[counts[order] > 0]


def _neighbours(word: np.ndarray, other: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    pairs, index = unique_rows(np.column_stack([word, other]))
    bounds = np.searchsorted(pairs[:, 0], np.arange(size + 1))
    return bounds, pairs[:, 1].astype(np.int64), np.bincount(index, minlength=len(pairs))


def _entropy_terms(total: int) -> np.ndarray:
    n = np.arange(total + 1)
    return n * np.log(np.maximum(n, 1))


def brown(previous: np.ndarray, word: np.ndarray, size: int, classes: int) -> np.ndarray:
    """Maximise I(class of a word; class of the previous word)."""
    counts = np.bincount(word, minlength=size)
    assigned, order = _start(counts, classes)
    width = classes + RESERVED
    joint = np.bincount(assigned[previous].astype(np.int64) * width + assigned[word], minlength=width * width)
    sides = _neighbours(previous, word, size), _neighbours(word, previous, size)
    joint = joint.reshape(width, width)
    tables = joint, joint.T.copy(), joint.sum(axis=0)
    _exchange_bigrams(assigned, order, counts, *tables, *sides, _entropy_terms(2 * len(word)))
    return assigned


@vectorised
def _exchange_bigrams(
    assigned: np.ndarray,
    order: np.ndarray,
    counts: np.ndarray,
    joint: np.ndarray,
    flipped: np.ndarray,
    sizes: np.ndarray,
    after: tuple,
    before: tuple,
    xlogx: np.ndarray,
) -> None:
    width = len(joint)
    for _ in range(PASSES):
        for word in order:
            near, doubled = np.zeros((2, width), np.int64), ZERO
            for side in range(2):
                bounds, others, amounts = after if side == 0 else before
                for i in range(bounds[word], bounds[word + 1]):
                    if others[i] == word:
                        doubled = amounts[i]
                    else:
                        near[side, assigned[others[i]]] += amounts[i]
            _move(joint, flipped, sizes, near, doubled, counts[word], assigned[word], LEAVING)
            gain = np.empty(width)
            for c in range(width):
                gain[c] = -2 * (xlogx[sizes[c] + counts[word]] - xlogx[sizes[c]])
                n = joint[c, c]  # The diagonal takes both sides at once.
                gain[c] += xlogx[n + near[0, c] + near[1, c] + doubled] + xlogx[n]
                gain[c] -= xlogx[n + near[0, c]] + xlogx[n + near[1, c]]
            for side in range(2):
                table = flipped if side == 0 else joint
                for d in range(width):
                    for c in range(width if near[side, d] else 0):
                        gain[c] += xlogx[table[d, c] + near[side, d]] - xlogx[table[d, c]]
            assigned[word] = highest(gain, RESERVED, len(gain))
            _move(joint, flipped, sizes, near, doubled, counts[word], assigned[word], JOINING)


@subroutine
def _move(
    joint: np.ndarray,
    flipped: np.ndarray,
    sizes: np.ndarray,
    near: np.ndarray,
    doubled: int,
    count: int,
    c: int,
    sign: int,
) -> None:
    sizes[c] += sign * count
    joint[c, c] += sign * doubled
    flipped[c, c] += sign * doubled
    for d in range(len(joint)):
        if near[0, d] or near[1, d]:
            joint[c, d] += sign * near[0, d]
            flipped[d, c] += sign * near[0, d]
            joint[d, c] += sign * near[1, d]
            flipped[c, d] += sign * near[1, d]


def informative(other: np.ndarray, word: np.ndarray, given: np.ndarray, size: int, classes: int) -> np.ndarray:
    """Maximise I(word; class of the other word | the columns of `given`). This is MCMI, or MMI with no columns."""
    given = given + 1  # ABSENT counts as a value here.
    condition = unique_rows(given)[1]
    outcome = condition.max(initial=0) + 1 + unique_rows(np.column_stack([given, word]))[1]
    # The criterion is the sum of n log n over (class, outcome), less that over (class, condition).
    cells, owners = np.concatenate([condition, outcome]), np.concatenate([other, other])
    seen = np.bincount(cells, minlength=1)
    width = classes + RESERVED
    useful = np.argsort(-seen, kind="stable")[: min(int((seen > 1).sum()), MAX_CELLS // width)]
    number = np.full(len(seen), -1)
    number[useful] = np.arange(len(useful))
    owners, cells = owners[number[cells] >= 0], number[cells][number[cells] >= 0]
    assigned, order = _start(np.bincount(other, minlength=size), classes)
    joint = np.zeros((len(useful), width), np.int32)
    np.add.at(joint, (cells, assigned[owners]), 1)
    signs = np.where(useful > condition.max(initial=0), 1.0, -1.0)
    _exchange(assigned, order, joint, signs, _neighbours(owners, cells, size), _entropy_terms(len(other)))
    return assigned


@vectorised
def _exchange(
    assigned: np.ndarray, order: np.ndarray, joint: np.ndarray, signs: np.ndarray, neighbours: tuple, xlogx: np.ndarray
) -> None:
    bounds, cells, amounts = neighbours
    for _ in range(PASSES):
        for word in order:
            gain = np.zeros(joint.shape[1])
            gain[assigned[word]] = 1e-6  # On a tie the word stays in its class.
            for i in range(bounds[word], bounds[word + 1]):
                row = joint[cells[i]]
                row[assigned[word]] -= amounts[i]
                for c in range(len(row)):
                    gain[c] += signs[cells[i]] * (xlogx[row[c] + amounts[i]] - xlogx[row[c]])
            assigned[word] = highest(gain, RESERVED, len(gain))
            for i in range(bounds[word], bounds[word + 1]):
                joint[cells[i], assigned[word]] += amounts[i]
