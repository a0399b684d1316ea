"""Store a factored backoff model in flat arrays.

Each node of the backoff graph conditions on some factors, and holds P(word | context) = mass(context, word) +
backoff(context) * mean of the lower nodes' P(word). A node whose context is unseen, or has an absent (negative)
factor, passes the lower nodes' mean through. Below the last node lies the uniform distribution.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rescorer.core.hashing import MULTIPLIER
from rescorer.lm.ngram.layout import FACTORS, FIRST_ROW, LOWER, MAX_PARALLEL, N_FACTORS, SIGNALS_PER_NODE

TOP = 0  # The node that stands for the whole model.
CHUNK = 1 << 16  # Tokens per lookup, where memory must stay bounded.


class Node(NamedTuple):
    factors: tuple[int, ...]  # Columns of the factor matrix.
    lower: tuple[int, ...] = ()  # It backs off to these later nodes. Several are averaged, which is parallel backoff.


def path(*steps: Sequence[int]) -> list[Node]:
    """Make a graph with a single backoff path through the given sets of factors."""
    return [Node(tuple(step), (i + 1,) if i + 1 < len(steps) else ()) for i, step in enumerate(steps)]


def ngram_path(order: int) -> list[Node]:
    """Make an ordinary n-gram's graph. Factor 0 is the previous word, factor 1 the one before, and so on."""
    return path(*(range(n) for n in range(order - 1, -1, -1)))


class Level(NamedTuple):
    """Holds one node's parameters. Context i owns entries bounds[i]:bounds[i + 1], which are sorted by word."""

    contexts: np.ndarray
    bounds: np.ndarray
    backoff: np.ndarray
    totals: np.ndarray
    words: np.ndarray
    mass: np.ndarray


def unigram_level(probs: np.ndarray) -> Level:
    """Make the lowest node of a model from its unigram probabilities, which are indexed by word."""
    no_context, zero = np.zeros((1, 0), np.int32), np.zeros(1)
    return Level(no_context, np.array([0, len(probs)]), zero, zero, np.arange(len(probs)), probs)


class Lookup(NamedTuple):
    """Holds query results with a row per token and a column per node. Node 0 is the whole model."""

    probs: np.ndarray
    rows: np.ndarray  # The context's row in the table, or -1.
    signals: np.ndarray  # Each node has two columns: the context's backoff mass and its log count.

    @property
    def whole(self) -> np.ndarray:
        """Return the whole model's probabilities."""
        return self.probs[:, TOP]

    def top_signals(self, nodes: int = 2) -> np.ndarray:
        """Return how well the highest nodes know each token's context."""
        return self.signals[:, : SIGNALS_PER_NODE * nodes]


@dataclass(frozen=True)
class Table:
    size: int  # The size of the vocabulary, including <s>.
    plan: np.ndarray
    directory: np.ndarray  # By the top bits of a context's hash, its first candidate row.
    keys: np.ndarray  # 64-bit context hashes, sorted within each node.
    spans: np.ndarray
    stats: np.ndarray
    words: np.ndarray
    mass: np.ndarray
    contexts: np.ndarray  # Each row's factor values. They are kept only if the table must be listed again.

    @property
    def nodes(self) -> int:
        return len(self.plan)

    def lookup(self, factors: np.ndarray, words: np.ndarray) -> Lookup:
        """Query every node. This costs a hash probe and a binary search for each token and node."""
        from rescorer.lm.ngram.lookup import lookup

        return Lookup(*lookup(self.arrays, self.size, np.ascontiguousarray(factors), words))

    def probs(self, factors: np.ndarray, words: np.ndarray) -> np.ndarray:
        """Return only the whole model's probabilities, in bounded memory."""
        result = np.empty(len(words))
        for i in range(0, len(words), CHUNK):
            part = slice(i, i + CHUNK)
            result[part] = self.lookup(factors[part], np.ascontiguousarray(words[part])).whole
        return result

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        return self.plan, self.directory, self.keys, self.spans, self.stats, self.words, self.mass

    def entries(self, node: int) -> np.ndarray:
        """List a node's entries as rows of (word, factors...)."""
        first = self.plan[node, FIRST_ROW]
        last = self.plan[node + 1, FIRST_ROW] if node + 1 < self.nodes else len(self.keys)
        begin, end = self.spans[first:last].T.astype(np.int64)
        sizes = end - begin
        index = np.repeat(begin - (sizes.cumsum() - sizes), sizes) + np.arange(sizes.sum())
        contexts = self.contexts[first:last, : self.plan[node, N_FACTORS]]
        return np.column_stack([self.words[index], np.repeat(contexts, sizes, axis=0)])

    def pack(self) -> dict[str, Any]:
        return dict(vars(self))


def _hashes(contexts: np.ndarray) -> np.ndarray:
    """Hash contexts in the same way as `lookup.fill`."""
    hashes = np.ones(len(contexts), np.uint64)
    for column in contexts.T:
        hashes = (hashes * MULTIPLIER + column.astype(np.uint64)) * MULTIPLIER
        hashes ^= hashes >> np.uint64(32)
    return hashes * MULTIPLIER


def assemble(graph: Sequence[Node], levels: Sequence[Level], size: int, listable: bool = False) -> Table:
    plan = np.zeros((len(graph), LOWER + MAX_PARALLEL), np.int64)
    width = max(len(node.factors) for node in graph)
    directories, keys, spans, stats, contexts = [], [], [], [], []
    slots = rows = entries = 0
    for i, (node, level) in enumerate(zip(graph, levels, strict=True)):
        hashes = _hashes(level.contexts)
        order = np.argsort(hashes)
        bits = max(1, len(order).bit_length())
        plan[i, :FACTORS] = len(node.factors), len(node.lower), slots, 64 - bits, rows
        plan[i, FACTORS : FACTORS + len(node.factors)] = node.factors
        plan[i, LOWER : LOWER + len(node.lower)] = node.lower
        keys.append(hashes[order])
        filled = np.bincount((keys[-1] >> np.uint64(64 - bits)).astype(np.int64) + 1, minlength=(1 << bits) + 1)
        directories.append((rows + filled.cumsum()).astype(np.int32))
        span = np.column_stack([level.bounds[:-1], level.bounds[1:]]).astype(np.int32) + np.int32(entries)
        spans.append(span.take(order, axis=0))
        stats.append(np.column_stack([level.backoff, np.log1p(level.totals)]).astype(np.float32).take(order, axis=0))
        if listable:
            contexts.append(np.zeros((len(order), width), np.int32))
            contexts[-1][:, : len(node.factors)] = level.contexts.take(order, axis=0)
        slots, rows, entries = slots + len(filled), rows + len(order), entries + len(level.words)
    return Table(
        size,
        plan,
        np.concatenate(directories),
        np.concatenate(keys),
        np.concatenate(spans),
        np.concatenate(stats),
        np.concatenate([level.words for level in levels], dtype=np.int32),
        np.concatenate([level.mass for level in levels], dtype=np.float32),
        np.concatenate(contexts) if listable else np.zeros((0, 0), np.int32),
    )


def unigram_table(probs: np.ndarray) -> Table:
    return assemble(ngram_path(1), [unigram_level(probs)], len(probs), listable=True)
