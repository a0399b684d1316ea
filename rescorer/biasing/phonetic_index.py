"""Find which of many pronunciations are near some run of an utterance's words.

The pronunciations form a prefix tree, which is searched from every word at once, one level at a time. A branch is
left as soon as it costs too much, so the time grows much more slowly than the number of pronunciations.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from rescorer.biasing.pronunciation import GAP, costs

MAX_PHONES = 40  # A longer pronunciation is never found.
MAX_WORDS = 6  # A run has at most this many.
DRIFT = 3  # A run and a pronunciation may be this many phones out of step.
BAND = 2 * DRIFT + 1
# A match may cost this much for each of its phones: loose where a word looks misheard, and tight elsewhere.
LOOSE, TIGHT = 0.26, 0.1
LOOSE_START, TIGHT_START = 0.75, 0.35  # A branch may cost this much more on its way.
MAX_COST = 3.2
DOUBT_REACH = 3  # A doubtful word that is further into a run than this does not loosen the search.
MAX_MATCHES = 4  # At most this many matches start at one word.
FAR = np.float32(1e3)
ROUNDING = 1e-6
NO_PHONE = GAP + 1  # Pads a run at both ends.


class Match(NamedTuple):
    """Says that the run words[first:last] sounds like the pronunciation with the number `entry`."""

    first: int
    last: int
    entry: int


class _Level(NamedTuple):
    """Holds the tree's nodes at one depth. Entries are numbered in the order of their sorted pronunciations."""

    children: np.ndarray  # Node n of the level above has the children children[n]:children[n + 1].
    phone: np.ndarray
    longest: np.ndarray  # The length of the longest pronunciation below each node.
    first_entry: np.ndarray
    endings: np.ndarray  # How many entries end at each node, starting from its first.


class _Ending(NamedTuple):
    """Holds a run that has reached the end of some entries."""

    first_entry: int
    last: int
    entries: int
    cost_per_phone: float


class PhoneticIndex:
    def __init__(self, pronunciations: Sequence[bytes]) -> None:
        usable = (entry for entry, phones in enumerate(pronunciations) if 0 < len(phones) <= MAX_PHONES)
        self._entries = sorted(usable, key=pronunciations.__getitem__)
        self._levels = list(_levels([pronunciations[entry] for entry in self._entries]))

    def matches(self, words: Sequence[bytes], doubtful: Sequence[bool], loose_cost: float = LOOSE) -> list[Match]:
        """Give the best few matches from each word on. No run crosses a word that has no phones."""
        runs = [list(takewhile(bool, words[first : first + MAX_WORDS])) for first in range(len(words))]
        loose = [any(doubtful[first : first + min(DOUBT_REACH, len(run))]) for first, run in enumerate(runs)]
        endings = defaultdict(list)
        for first, ending in self._search(runs, np.array(loose, bool), loose_cost) if any(runs) else ():
            if ending.cost_per_phone <= TIGHT or any(doubtful[first : ending.last]):
                endings[first].append(ending)
        return [match for first in sorted(endings) for match in self._cheapest(first, sorted(endings[first]))]

    def _cheapest(self, first: int, endings: list[_Ending]) -> list[Match]:
        kept: list[Match] = []
        kept_costs: list[float] = []
        for first_entry, last, count, cost in endings:
            for entry in self._entries[first_entry : first_entry + count]:
                if len(kept) < MAX_MATCHES or cost < max(kept_costs):
                    place = len(kept) if len(kept) < MAX_MATCHES else kept_costs.index(max(kept_costs))
                    kept[place : place + 1] = [Match(first, last, entry)]
                    kept_costs[place : place + 1] = [float(np.float32(cost))]
        return kept

    def _search(self, runs: list[list[bytes]], loose: np.ndarray, loose_cost: float) -> Iterator[tuple[int, _Ending]]:
        """Walk down the tree with every run, keeping one row of the edit-distance grid for each run and node.

        Only the band around the diagonal is kept: at depth d, its cell k has used d + k - DRIFT phones of the run.
        """
        heard, word_ends = _padded(runs, len(self._levels))
        table = _padded_costs()
        insertions = table[GAP][heard]
        slack, rise = np.where(loose, LOOSE_START, TIGHT_START), np.where(loose, loose_cost, TIGHT)
        run = np.flatnonzero(list(map(bool, runs)))
        node = np.zeros(len(run), int)
        band = np.full((BAND, len(run)), FAR)
        band[DRIFT] = 0
        band[DRIFT + 1 :] = insertions[DRIFT + 1 : BAND, run].cumsum(axis=0)
        for depth, level in enumerate(self._levels, 1):
            parent, node = _children(level, node)
            run, phone, above = run[parent], level.phone[node], band.take(parent, axis=1)
            cells = slice(depth, depth + BAND)
            band = above + table.take(heard[cells].take(run, axis=1) + phone * len(table))
            np.minimum(band[:-1], above[1:] + table[phone, GAP], out=band[:-1])
            limit = np.minimum(slack + rise * depth, MAX_COST)[run]
            alive = np.flatnonzero(band.min(axis=0) <= np.minimum(limit, rise[run] * level.longest[node] + ROUNDING))
            if not len(alive):
                return
            run, node, band = run[alive], node[alive], band.take(alive, axis=1)
            # Insertions cannot lower the cheapest cell, so only the branches that are left need them.
            inserted = insertions[cells].take(run, axis=1)
            for cell in range(1, BAND):
                np.minimum(band[cell], band[cell - 1] + inserted[cell], out=band[cell])
            if len(complete := level.endings[node].nonzero()[0]):
                lasts, cost = word_ends[cells, run[complete]], band[:, complete].astype(float) / depth
                for cell, place in zip(*np.nonzero((lasts > 0) & (cost <= rise[run[complete]])), strict=True):
                    entry_node = node[complete[place]]
                    ending = _Ending(
                        level.first_entry[entry_node],
                        int(lasts[cell, place]),
                        level.endings[entry_node],
                        cost[cell, place],
                    )
                    yield int(run[complete[place]]), ending


def _levels(pronunciations: list[bytes]) -> Iterator[_Level]:
    """Build the prefix tree of sorted pronunciations."""
    lengths = np.array(list(map(len, pronunciations)), int)
    depth = int(lengths.max(initial=0))
    padded = b"".join(phones.ljust(depth, bytes([NO_PHONE])) for phones in pronunciations)
    matrix = np.frombuffer(padded, np.uint8).reshape(len(lengths), depth)
    entries, node = np.arange(len(lengths)), np.zeros(len(lengths), int)
    parents = 1
    for column in range(depth):
        goes_on = lengths[entries] > column
        entries, parent = entries[goes_on], node[goes_on]
        phone = matrix[entries, column].astype(int)
        is_new = np.append(True, (parent[1:] != parent[:-1]) | (phone[1:] != phone[:-1]))
        node, starts = is_new.cumsum() - 1, np.flatnonzero(is_new)
        yield _Level(
            children=np.searchsorted(parent[starts], np.arange(parents + 1)),
            phone=phone[starts],
            longest=np.maximum.reduceat(lengths[entries], starts),
            first_entry=entries[starts],
            endings=np.bincount(node[lengths[entries] == column + 1], minlength=len(starts)),
        )
        parents = len(starts)


def _children(level: _Level, parents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give all the children of some nodes, each with its parent's place among those."""
    firsts = level.children[parents]
    counts = level.children[parents + 1] - firsts
    place = np.repeat(np.arange(len(parents)), counts)
    return place, np.arange(len(place)) + (firsts - counts.cumsum() + counts)[place]


def _padded(runs: list[list[bytes]], depth: int) -> tuple[np.ndarray, np.ndarray]:
    """Give two arrays with a column for each run, whose row j + DRIFT stands for the run's first j phones.

    The first has the last of those phones. The second has the number of the next word if one ends there, or else 0.
    """
    height, padding = depth + BAND, bytes([NO_PHONE])
    columns = [(padding * (DRIFT + 1) + b"".join(run)).ljust(height, padding)[:height] for run in runs]
    word_ends = np.zeros((height, len(runs)), int)
    for first, run in enumerate(runs):
        row = DRIFT
        for last, phones in enumerate(run, first + 1):
            if (row := row + len(phones)) < height:
                word_ends[row, first] = last
    heard = np.frombuffer(b"".join(columns), np.uint8).reshape(len(runs), height)
    return heard.T.astype(int, order="C"), word_ends


@cache
def _padded_costs() -> np.ndarray:
    return np.pad(costs(), (0, 1), constant_values=FAR)
