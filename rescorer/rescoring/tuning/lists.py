"""Lists of candidates with their word errors, as the arrays that tuning works on."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rescorer.lm.weights import LEXICAL
from rescorer.rescoring import mbr

FOLDS = 4
MIN_LISTS = 2  # a word, bigram or habit gets a weight if it tells candidates apart in this many lists


class DevList(NamedTuple):
    """The candidates for an utterance or for a stretch. The first is the one that changes nothing."""

    meeting: str
    features: np.ndarray
    errors: Sequence[float]
    differences: tuple  # of the sparse features, from `sparse_differences`
    tokens: np.ndarray  # these three as in `EncodedHypotheses`
    offsets: np.ndarray
    kept: np.ndarray


class Lists:
    """List i owns rows bounds[i]:bounds[i + 1]. Features are relative to a list's first row."""

    def __init__(self, entries: Sequence[DevList], names: Sequence[str]) -> None:
        self.entries = entries
        self.names = [name for name in names if name != LEXICAL]
        dense = np.concatenate([entry.features - entry.features[0] for entry in entries])
        self.dense = dense[:, [name != LEXICAL for name in names]]
        self.errors = np.concatenate([entry.errors for entry in entries]).astype(float)
        self.sizes = np.array([len(entry.errors) for entry in entries])
        self.bounds = np.append(0, self.sizes.cumsum())
        self.folds = _folds([entry.meeting for entry in entries])
        self.keys, self.sparse = _matrix([entry.differences for entry in entries], self.bounds)

    @property
    def firsts(self) -> np.ndarray:
        return self.bounds[:-1]

    def decide(self, totals: np.ndarray, risk: float) -> tuple[np.ndarray, list[np.ndarray]]:
        """The row that each list's decision picks, and its words' posteriors."""
        found = [
            mbr.choose(totals[first:last], risk, entry.tokens, entry.offsets, entry.kept)
            for entry, first, last in zip(self.entries, self.bounds, self.bounds[1:], strict=False)
        ]
        return self.firsts + [winner for winner, _ in found], [posteriors for _, posteriors in found]

    def vector(self, weights: Mapping[str, float]) -> np.ndarray:
        return np.array([weights.get(name, 0.0) for name in self.names])


def _folds(meetings: list[str]) -> np.ndarray:
    """Whole meetings where there are enough, and otherwise consecutive stretches."""
    names, index = np.unique(meetings, return_inverse=True)
    return index % FOLDS if len(names) >= FOLDS else np.arange(len(meetings)) * FOLDS // len(meetings)


def _matrix(found: list[tuple], bounds: np.ndarray) -> tuple[np.ndarray, sparse.csr_matrix]:
    by_list, rows, by_row, amounts = zip(*found, strict=True)
    keys, lists = np.unique(np.concatenate(by_list), return_counts=True)
    row = np.concatenate([own + first for own, first in zip(rows, bounds, strict=False)])
    column = np.searchsorted(keys, np.concatenate(by_row))
    matrix = sparse.csr_matrix((np.concatenate(amounts), (row, column)), shape=(bounds[-1], len(keys)))
    return keys[lists >= MIN_LISTS], matrix[:, lists >= MIN_LISTS]
