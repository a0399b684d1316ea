"""Turn a lattice record into a trimmed graph in topological order."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rescorer.core.records import Hypothesis, Lattice
from rescorer.core.text.tokenise import word_tokens
from rescorer.core.topology import node_order

NOTHING = -1  # For an arc with no written word, or with no token.
CONTINUED = -2  # The `label` of the later tokens of a written word.
CLOSING = -2  # The `piece` of the last arc, which predicts </s>.
_TARGET = 1  # A graph is built from rows of (source, target, label, piece, arc).


class Graph(NamedTuple):
    """Holds a word graph. Node 0 is the start and the last node is the end. Arcs are sorted by target."""

    lattice: Lattice
    words: list[str]  # The words as written, indexed by `label`.
    pieces: list[str]  # The tokens that the models see, indexed by `piece`.
    source: np.ndarray
    target: np.ndarray
    label: np.ndarray
    piece: np.ndarray
    arc: np.ndarray  # The arc's index in the lattice record, or -1.
    acoustic: np.ndarray
    lm: np.ndarray
    subtracted: np.ndarray  # The log probability under the first-pass LM that the user gave.
    times: np.ndarray | None

    @property
    def decoder_scores(self) -> np.ndarray:
        return self.acoustic + self.lattice.lm_weight * self.lm + self.lattice.word_penalty * (self.label >= 0)

    def derived(self, arcs: np.ndarray, source: np.ndarray, target: np.ndarray, nodes: np.ndarray | slice) -> "Graph":
        """Make a graph of copies of these arcs, whose node i is a copy of nodes[i]."""
        columns = self.label, self.piece, self.arc, self.acoustic, self.lm, self.subtracted
        label, piece, arc, acoustic, lm, subtracted = (column[arcs] for column in columns)
        times = None if self.times is None else self.times[nodes]
        return Graph(
            self.lattice, self.words, self.pieces, source, target, label, piece, arc, acoustic, lm, subtracted, times
        )

    def restricted(self, arcs: np.ndarray) -> "Graph":
        """Keep only these arcs, which must form whole paths."""
        return self.derived(arcs, self.source[arcs], self.target[arcs], slice(None)).renumbered()

    def renumbered(self) -> "Graph":
        """Drop the nodes that no arc uses."""
        used = np.zeros(self.target[-1] + 1, bool)
        used[0] = used[self.target] = True
        number = used.cumsum() - 1
        times = None if self.times is None else self.times[: len(used)][used]
        return self._replace(source=number[self.source], target=number[self.target], times=times)


def graph_of(lattice: Lattice) -> Graph:
    words = [word for word in dict.fromkeys(lattice.word) if word.strip()]
    index = dict(zip(words, range(len(words)), strict=True))
    words = ["_".join(word.split()) for word in words]
    spelled = [(word,) if len(word_tokens(word)) == 1 else word_tokens(word) for word in words]
    firsts = np.cumsum([0, *map(len, spelled)])
    labels = np.array([index.get(word, NOTHING) for word in lattice.word], np.int64)
    final = max(lattice.start, lattice.end, *lattice.source, *lattice.target) + 1
    times = [*lattice.times[:final], lattice.times[lattice.end]] if lattice.times else None
    first_piece = np.append(np.where(np.diff(firsts) > 0, firsts[:-1], NOTHING), NOTHING)
    arcs = np.column_stack([lattice.source, lattice.target, labels, first_piece[labels], np.arange(len(labels))])
    arcs = arcs.astype(np.int64)
    added, node = [(lattice.end, final, NOTHING, CLOSING, -1)], final
    for i in np.flatnonzero(np.append(np.diff(firsts), 0)[labels] > 1):  # A word of several tokens becomes a chain.
        target, arcs[i, _TARGET] = arcs[i, _TARGET], node + 1
        for piece in range(firsts[labels[i]] + 1, firsts[labels[i] + 1]):
            node += 1
            added.append((node, node + 1 if piece + 1 < firsts[labels[i] + 1] else target, CONTINUED, piece, -1))
            if times:
                times.append(times[target])
    source, target, label, piece, arc = np.concatenate([arcs, added]).T.copy()
    order = node_order(source, target, lattice.start, final)
    number = np.full(node + 1, -1)
    number[order] = np.arange(len(order))
    kept = np.flatnonzero((number[source] >= 0) & (number[target] >= 0))
    kept = kept[np.argsort(number[target[kept]], kind="stable")]
    acoustic, lm = (np.append(column or np.zeros(len(labels)), 0.0)[arc] for column in (lattice.acoustic, lattice.lm))
    flat = [piece for word in spelled for piece in word]
    clock = np.array(times, float) if times else None
    whole = Graph(lattice, words, flat, source, target, label, piece, arc, acoustic, lm, np.zeros(len(arc)), clock)
    return whole.derived(kept, number[source[kept]], number[target[kept]], order)


def prefix_tree(hypotheses: Sequence[Hypothesis]) -> Lattice:
    """Turn a list into a lattice.

    A hypothesis's scores sit on its last arc, with `lm` as the total less the acoustic.
    """
    timed = all(len(h.times or ()) == len(h.text.split()) for h in hypotheses) and any(h.times for h in hypotheses)
    spans = [span for h in hypotheses for span in h.times or ()] if timed else [(0.0, 0.0)]
    times = [min(start for start, _ in spans), max(end for _, end in spans)]
    arcs: list[tuple[int, int, str, float, float]] = []
    children: dict[tuple[int, str, float], int] = {}

    def child(node: int, word: str, time: float) -> int:
        if (node, word, time) not in children:
            children[node, word, time] = len(times)
            arcs.append((node, len(times), word, 0.0, 0.0))
            times.append(time)
        return children[node, word, time]

    for rank, h in enumerate(hypotheses):
        node = 0
        for i, word in enumerate(h.text.split()):
            start, end = h.times[i] if timed and h.times else (0.0, 0.0)
            node = child(child(node, "", start) if start > times[node] else node, word, end)
        total = -math.log1p(rank) if h.score is None else h.score
        acoustic = total if h.acoustic is None else h.acoustic
        arcs.append((node, 1, "", acoustic, total - acoustic))
    source, target, words, acoustics, lms = map(list, zip(*arcs, strict=True))
    return Lattice(source, target, words, acoustics, 0, 1, lms, times if timed else None)
