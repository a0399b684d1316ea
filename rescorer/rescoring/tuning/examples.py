"""Collect candidate sets with their word errors, as the arrays that weights are fitted on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from rescorer.lm.weights import LEXICAL
from rescorer.rescoring import mbr
from rescorer.rescoring.differences import SparseCounts

FOLDS = 4
MIN_SETS = 2  # A sparse feature gets a weight if it tells the candidates apart in this many sets.


class Example(NamedTuple):
    """Holds one candidate set, whose first candidate changes nothing."""

    meeting: str
    features: np.ndarray
    errors: Sequence[float]
    sparse: SparseCounts
    encoded: tuple[np.ndarray, ...] = ()  # MBR needs the candidates' tokens, offsets and indices.


@dataclass
class Examples:
    """Holds all sets, of which set i owns the rows bounds[i]:bounds[i + 1].

    Features are relative to a set's first row.
    """

    names: list[str]
    dense: np.ndarray
    errors: np.ndarray
    sizes: np.ndarray
    folds: np.ndarray
    keys: np.ndarray  # These name the columns of `sparse`.
    sparse: sparse.csr_matrix
    encoded: Sequence[tuple[np.ndarray, ...]] = ()

    @classmethod
    def of(cls, examples: Sequence[Example], names: Sequence[str]) -> Self:
        """Join the examples. The feature `LEXICAL` is left out, because the sparse features take its place."""
        dense = np.concatenate([example.features - example.features[0] for example in examples])
        sizes = np.array([len(example.errors) for example in examples])
        return cls(
            [name for name in names if name != LEXICAL],
            dense[:, [name != LEXICAL for name in names]],
            np.concatenate([example.errors for example in examples]).astype(float),
            sizes,
            _folds([example.meeting for example in examples]),
            *_sparse_matrix([example.sparse for example in examples], sizes),
            [example.encoded for example in examples],
        )

    @property
    def bounds(self) -> np.ndarray:
        return np.append(0, self.sizes.cumsum())

    @property
    def firsts(self) -> np.ndarray:
        return self.bounds[:-1]

    def vector(self, weights: Mapping[str, float]) -> np.ndarray:
        return np.array([weights.get(name, 0.0) for name in self.names])

    def varies(self, name: str) -> bool:
        return name in self.names and bool(self.dense[:, self.names.index(name)].any())

    def best_rows(self, totals: np.ndarray) -> np.ndarray:
        """Give the row with the highest total in each set."""
        return np.array([first + totals[first:last].argmax() for first, last in pairwise(self.bounds)])

    def decide(self, totals: np.ndarray, risk: float) -> tuple[np.ndarray, list[np.ndarray]]:
        """Give the row that MBR picks in each set, and the posteriors of its tokens."""
        found = [
            mbr.best_and_posteriors(totals[first:last], risk, *encoded)
            for encoded, (first, last) in zip(self.encoded, pairwise(self.bounds), strict=True)
        ]
        return self.firsts + [winner for winner, _ in found], [posteriors for _, posteriors in found]


def _folds(meetings: list[str]) -> np.ndarray:
    """Assign folds of whole meetings if there are enough of them, and otherwise of consecutive sets."""
    names, index = np.unique(meetings, return_inverse=True)
    return index % FOLDS if len(names) >= FOLDS else np.arange(len(meetings)) * FOLDS // len(meetings)


def _sparse_matrix(by_set: list[SparseCounts], sizes: np.ndarray) -> tuple[np.ndarray, sparse.csr_matrix]:
    keys, sets = np.unique(np.concatenate([np.unique(own.keys) for own in by_set]), return_counts=True)
    rows = np.concatenate([own.rows + first for own, first in zip(by_set, sizes.cumsum() - sizes, strict=True)])
    columns = np.searchsorted(keys, np.concatenate([own.keys for own in by_set]))
    counts = np.concatenate([own.counts for own in by_set])
    matrix = sparse.csr_matrix((counts, (rows, columns)), shape=(sizes.sum(), len(keys)))
    return keys[sets >= MIN_SETS], matrix[:, sets >= MIN_SETS]
