"""Score lines after a context with a prefix tree as the cache, so that no token is read twice."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from rescorer.lm.neural.runtime import Network, Step

Tokens = tuple[int, ...]
MAX_TOKENS = 1_024  # The context and the line together, if the model's window allows so many.
SPARE_SLOTS = 512  # For the branches.
STEP = 128  # One pass reads this many tokens, whose distributions must fit in memory.
UNREAD = -1


@dataclass(slots=True, eq=False)
class _Node:
    token: int
    parent: "_Node | None"
    position: int
    slot: int = UNREAD
    log_prob: float | None = None  # The token's log probability after its ancestors.
    children: dict[int, "_Node"] = field(default_factory=dict)

    def child(self, token: int) -> "_Node":
        if token not in self.children:
            self.children[token] = _Node(token, self, self.position + 1)
        return self.children[token]

    def path(self, tokens: Tokens) -> list["_Node"]:
        nodes, node = [], self
        for token in tokens:
            nodes.append(node := node.child(token))
        return nodes

    def descendants(self) -> Iterator["_Node"]:
        waiting = list(self.children.values())
        while waiting:
            yield (node := waiting.pop())
            waiting += node.children.values()


class PrefixCache:
    """Serves one meeting. A context that goes on with a line that was read finds that line in the cache."""

    def __init__(self, network: Network) -> None:
        self._network, self.longest = network, min(network.window, MAX_TOKENS)
        self._slots = self.longest + SPARE_SLOTS
        self._cache = network.new_cache(self._slots)
        self._root = _Node(UNREAD, None, -1)
        self.tokens_read = 0

    def log_probs(self, context: Tokens, lines: Sequence[Tokens]) -> list[np.ndarray]:
        """Return the log probability of each token of each line.

        The context must not be empty, and must leave at least half of `longest` free. What does not fit is read
        in pieces, each after the context's first token and the line's latest ones.
        """
        room, half = self.longest - len(context), self.longest // 2
        by_line = self._fitting(context, [line[:room] for line in lines])
        for place, line in enumerate(lines):
            for first in range(room, len(line), half):
                before = context[:1] + line[first - half + 1 : first]
                by_line[place] = np.append(by_line[place], self._fitting(before, [line[first : first + half]]))
        return by_line

    def _fitting(self, context: Tokens, lines: Sequence[Tokens]) -> list[np.ndarray]:
        """Score the lines in batches that the cache has room for."""
        trunk = self._root.path(context)
        for node, kept in zip([self._root, *trunk], trunk, strict=False):
            node.children = {kept.token: kept}
        by_line: list[np.ndarray] = []
        batch: list[list[_Node]] = []
        used = {*trunk, *trunk[-1].descendants()}
        for line in lines:
            if len(used) + len(line) > self._slots:
                by_line += self._read(trunk, batch)
                trunk[-1].children, batch, used = {}, [], set(trunk)
            batch.append(trunk[-1].path(line))
            used.update(batch[-1])
        return by_line + self._read(trunk, batch)

    def _read(self, trunk: list[_Node], paths: list[list[_Node]]) -> list[np.ndarray]:
        """Read the tokens that the cache lacks.

        One that a new token follows is read again, as no distribution is kept.
        """
        asked = {node.parent: None for path in paths for node in path if node.log_prob is None and node.parent}
        if asked:
            unread = [node for path in (trunk, *(p[:-1] for p in paths)) for node in path if node.slot == UNREAD]
            new = sorted(dict.fromkeys([*unread, *asked]), key=lambda node: node.position)
            taken = {node.slot for node in self._root.descendants()}
            free = (slot for slot in range(self._slots) if slot not in taken)
            for first in range(0, len(new), STEP):
                self._step(trunk, new[first : first + STEP], asked, free)
        return [np.array([node.log_prob for node in path], float) for path in paths]

    def _step(self, trunk: list[_Node], new: list[_Node], asked: dict[_Node, None], free: Iterator[int]) -> None:
        past, visible = _visibility(trunk, new)
        rows = [row for row, node in enumerate(new) if node in asked]
        tokens, positions = np.array([(node.token, node.position) for node in new]).T
        past_slots = np.array([node.slot for node in past], np.int64)
        step = Step(tokens, positions, past_slots, visible, np.array(rows, np.int64))
        log_probs, states = self._network.read(step, self._cache)
        for node in new:
            node.slot = next(free) if node.slot == UNREAD else node.slot
        self._cache[..., [node.slot for node in new], :] = states
        for row, following in zip(rows, log_probs, strict=True):
            for child in new[row].children.values():
                child.log_prob = float(following[child.token]) if child.log_prob is None else child.log_prob
        self.tokens_read += len(new)


def _visibility(trunk: list[_Node], new: list[_Node]) -> tuple[list[_Node], np.ndarray]:
    """Return the cached ancestors of the new tokens, and mark each one's ancestors and itself as visible."""
    shared = trunk[: min(new[0].position, len(trunk))]
    rows = {node: row for row, node in enumerate(new)}
    columns = {node: column for column, node in enumerate(shared)}
    cached: list[list[int]] = []  # For each new token, this lists its cached ancestors up to a new or a shared one.
    nearest: list[int | None] = []  # The row of that new ancestor.
    for node in new:
        at, ancestors = node.parent, []
        while at is not None and at.position >= len(shared) and at not in rows:
            ancestors.append(columns.setdefault(at, len(columns)))
            at = at.parent
        cached.append(ancestors)
        nearest.append(rows.get(at) if at else None)
    visible = np.zeros((len(new), len(columns) + len(new)), bool)
    visible[:, : len(shared)] = True
    for row, (ancestors, above) in enumerate(zip(cached, nearest, strict=True)):
        if above is not None:
            visible[row] = visible[above]
        visible[row, [*ancestors, len(columns) + row]] = True
    return list(columns), visible
