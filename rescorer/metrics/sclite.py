"""Align as NIST's sclite does with `-D`, through alternatives on both sides and at its costs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rescorer.core.compiled import compiled, subroutine
from rescorer.core.errors import RescorerError
from rescorer.core.text.alternations import Alternation, Dispensable, Token

SUBSTITUTION_COST, GAP_COST, DISPENSABLE_COST, NOTHING_COST = 4000, 3000, 2000, 1
MAX_CELLS = 200_000_000  # The product of the two sides' lengths. A cell takes 4 bytes.
UNREACHED = 1 << 40
NOTHING, NO_ARC = -1, -1
# The columns of a network, which has a row per arc. An arc's predecessors are a range of `before`.
WORD, GAP, FIRST_BEFORE, END_BEFORE = range(4)


class AlignmentStep(NamedTuple):
    """Pairs two words. A side is None where it has no word. An optional word that is left out counts as right."""

    said: str | None
    heard: str | None


class _Network:
    """Holds a text with alternatives as a graph.

    Row 0 is the start and the last row is the end, and neither is a word.
    """

    def __init__(self, tokens: Sequence[Token], ids: dict[str, int]) -> None:
        self._ids = ids
        self.words: list[Token | None] = [None]
        self.rows: list[tuple[int, int, int, int]] = [(NOTHING, 0, 0, 0)]
        self.before: list[int] = []
        self._arc(None, self._extended([0], tokens))

    def _arc(self, token: str | Dispensable | None, before: list[int]) -> list[int]:
        word = token.word if isinstance(token, Dispensable) else token
        gap = NOTHING_COST if token is None else DISPENSABLE_COST if isinstance(token, Dispensable) else GAP_COST
        key = NOTHING if word is None else self._ids.setdefault(word, len(self._ids))
        self.rows.append((key, gap, len(self.before), len(self.before) + len(before)))
        self.before += before
        self.words.append(token)
        return [len(self.rows) - 1]

    def _extended(self, last: list[int], tokens: Sequence[Token]) -> list[int]:
        """Add arcs after those in `last`, and give the new last ones."""
        for token in tokens:
            if isinstance(token, Alternation):
                ends = [self._extended(last, option) if option else self._arc(None, last) for option in token.options]
                last = [arc for end_token in ends for arc in end_token]
            else:
                last = self._arc(token, last)
        return last

    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array(self.rows, np.int64), np.array(self.before, np.int64)


def aligned(said: Sequence[Token], heard: Sequence[Token]) -> list[AlignmentStep]:
    ids: dict[str, int] = {}
    theirs, ours = _Network(said, ids), _Network(heard, ids)
    if len(theirs.rows) * len(ours.rows) > MAX_CELLS:
        raise RescorerError(f"a reference segment of {len(theirs.rows)} words is too long to align; cut it up")
    steps = []
    for i, j in _cheapest(*theirs.arrays(), *ours.arrays())[::-1].tolist():
        tokens = [None if arc == NO_ARC else side.words[arc] for side, arc in ((theirs, i), (ours, j))]
        if None in tokens and (spared := next((t for t in tokens if isinstance(t, Dispensable)), None)):
            tokens = [spared, spared]
        if any(tokens):
            steps.append(AlignmentStep(*(t.word if isinstance(t, Dispensable) else t for t in tokens)))  # type: ignore[arg-type]
    return steps


@subroutine
def _best_step(
    costs: np.ndarray,
    i: int,
    j: int,
    said: np.ndarray,
    said_before: np.ndarray,
    heard: np.ndarray,
    heard_before: np.ndarray,
) -> tuple[int, int, int]:
    """Return the cost of a cell, and the cell that it is reached from. Ties go to a match, then to an insertion."""
    best = (UNREACHED, i, j)
    earlier_said = said_before[said[i, FIRST_BEFORE] : said[i, END_BEFORE]]
    earlier_heard = heard_before[heard[j, FIRST_BEFORE] : heard[j, END_BEFORE]]
    if (said[i, WORD] == NOTHING) == (heard[j, WORD] == NOTHING):
        cost = 0 if said[i, WORD] == heard[j, WORD] else SUBSTITUTION_COST
        for a in earlier_said:
            for b in earlier_heard:
                if costs[a, b] + cost < best[0]:
                    best = (costs[a, b] + cost, a, b)
    for b in earlier_heard:
        if costs[i, b] + heard[j, GAP] < best[0]:
            best = (costs[i, b] + heard[j, GAP], i, b)
    for a in earlier_said:
        if costs[a, j] + said[i, GAP] < best[0]:
            best = (costs[a, j] + said[i, GAP], a, j)
    return best


@compiled
def _cheapest(said: np.ndarray, said_before: np.ndarray, heard: np.ndarray, heard_before: np.ndarray) -> np.ndarray:
    """Return the pairs of arcs on the cheapest path through both networks, from the end."""
    costs = np.zeros((len(said), len(heard)), np.int32)
    for i in range(len(said)):
        for j in range(len(heard)):
            if i or j:
                costs[i, j], _, _ = _best_step(costs, i, j, said, said_before, heard, heard_before)
    pairs, count = np.empty((len(said) + len(heard), 2), np.int64), 0
    i, j = len(said) - 1, len(heard) - 1
    while i or j:
        _, a, b = _best_step(costs, i, j, said, said_before, heard, heard_before)
        pairs[count, 0], pairs[count, 1] = i if a != i else NO_ARC, j if b != j else NO_ARC
        i, j, count = a, b, count + 1
    return pairs[:count]
