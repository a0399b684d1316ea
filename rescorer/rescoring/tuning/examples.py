"""Count the word errors of candidate sets, and collect them as the arrays that weights are fitted on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from rapidfuzz.distance import Levenshtein
from scipy import sparse

from rescorer.core.text.alignment import aligned_positions
from rescorer.core.text.normalise import normalised_words
from rescorer.core.text.stumbles import clean_words, without_stumbles
from rescorer.lm.weights import LEXICAL, LIST_STAGE
from rescorer.rescoring import mbr
from rescorer.rescoring.candidates import REGISTRY
from rescorer.rescoring.differences import SparseCounts

FOLDS = 4
MIN_SETS = 2  # A sparse feature gets a weight if it tells the candidates apart in this many sets.

CONTEXT_TOKENS = 25  # Errors are counted within this many tokens on each side of a span.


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
    keys: np.ndarray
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
        chosen = [
            mbr.best_and_posteriors(totals[first:last], risk, *encoded)
            for encoded, (first, last) in zip(self.encoded, pairwise(self.bounds), strict=True)
        ]
        return self.firsts + [winner for winner, _ in chosen], [posteriors for _, posteriors in chosen]


def _folds(meetings: list[str]) -> np.ndarray:
    """Assign folds of whole meetings if there are enough of them, and otherwise of consecutive sets."""
    names, index = np.unique(meetings, return_inverse=True)
    return index % FOLDS if len(names) >= FOLDS else np.arange(len(meetings)) * FOLDS // len(meetings)


def _sparse_matrix(by_set: list[SparseCounts], sizes: np.ndarray) -> tuple[np.ndarray, sparse.csr_matrix]:
    keys, sets = np.unique(np.concatenate([np.unique(set_counts.keys) for set_counts in by_set]), return_counts=True)
    rows = np.concatenate(
        [set_counts.rows + first for set_counts, first in zip(by_set, sizes.cumsum() - sizes, strict=True)]
    )
    columns = np.searchsorted(keys, np.concatenate([set_counts.keys for set_counts in by_set]))
    counts = np.concatenate([set_counts.counts for set_counts in by_set])
    matrix = sparse.csr_matrix((counts, (rows, columns)), shape=(sizes.sum(), len(keys)))
    return keys[sets >= MIN_SETS], matrix[:, sets >= MIN_SETS]


class Excerpt(NamedTuple):
    """Holds the tokens around a span, and the reference for all of that."""

    before: list[str]
    after: list[str]
    reference: list[str]
    change_cost: float  # A change that saves no error counts as this many more.
    clean: bool  # Repeats and filler phrases are left out before errors are counted.

    def errors(self, texts: list[list[str]]) -> list[float]:
        form = without_stumbles if self.clean else list
        reference = form(self.reference)
        first, *others = (Levenshtein.distance(form([*self.before, *text, *self.after]), reference) for text in texts)
        return [first, *(count + self.change_cost * (count >= first) for count in others)]

    def right_tokens(self, text: list[str]) -> np.ndarray:
        """Mark the tokens of one candidate that match the reference."""
        whole = [*self.before, *text, *self.after]
        right = np.zeros(len(whole))
        for block in Levenshtein.opcodes(whole, self.reference).as_matching_blocks():
            right[block.a : block.a + block.size] = 1
        return right[len(self.before) : len(self.before) + len(text)]


class AlignedReference:
    """Aligns an utterance's reference to the context of one stage. The context of an N-best list is empty."""

    def __init__(self, stage: str, context: list[str], reference: list[str]) -> None:
        self._context = context
        generator = REGISTRY.get(stage)
        self._clean, self._change_cost = (
            (generator.counts_clean_errors, generator.change_cost) if generator else (False, 0.0)
        )
        normalise = list if stage == LIST_STAGE else clean_words if self._clean else normalised_words
        self._reference = normalise(reference)
        self._positions = aligned_positions(context, self._reference)

    def around(self, first: int, last: int) -> Excerpt:
        context = self._context
        start, end = max(first - CONTEXT_TOKENS, 0), min(last + CONTEXT_TOKENS, len(context))
        reference = self._reference[self._positions[start] if context else 0 : self._positions[end]]
        return Excerpt(context[start:first], context[last:end], reference, self._change_cost, self._clean)
