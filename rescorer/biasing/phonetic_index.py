"""Finding which of many pronunciations are near some run of an utterance's words.

They form a prefix tree, and a branch is left as soon as it is too far off, so the cost grows much slower than their
number.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rescorer.biasing.pronunciation import GAP, costs
from rescorer.core.compiled import compiled

MAX_PHONES = 40  # phones; a longer pronunciation is never found
MAX_WORDS = 6  # of a run
DRIFT = 3  # phones by which the two may be out of step
# The most that a match may cost, for each of its phones: where a word looks misheard, and elsewhere.
LOOSE, TIGHT = 0.26, 0.1
LOOSE_START, TIGHT_START, MAX_COST = 0.75, 0.35, 3.2  # what a branch may cost beyond those, and in all
NEAR = 3  # words; a doubtful word that is further into a run does not loosen it
KEPT = 4  # matches that start at one word
FAR = np.float32(1e3)


class Match(NamedTuple):
    first: int  # the run is words[first:last]
    last: int
    entry: int


class _Tree(NamedTuple):
    """Nodes in the order of a depth-first walk."""

    phone: np.ndarray
    depth: np.ndarray
    after: np.ndarray  # the first node that is not below this one
    ending: np.ndarray  # the sorted entries ending[node]:ending[node + 1] end here


class PhoneticIndex:
    def __init__(self, sounds: Sequence[bytes]) -> None:
        usable = sorted(
            (entry for entry, own in enumerate(sounds) if 0 < len(own) <= MAX_PHONES), key=sounds.__getitem__
        )
        self._entries = np.array(usable, np.int64)
        self._tree = _Tree(*_tree(*_joined([sounds[entry] for entry in usable])))

    def matches(self, words: Sequence[bytes], doubtful: Sequence[bool]) -> list[Match]:
        """No run crosses a word without phones. It may be LOOSE if a word is `doubtful`."""
        flags = np.array(doubtful, bool)
        found = _search(*self._tree, self._entries, *_joined(words), flags, costs())
        return [Match(*row) for row in found.tolist()]


def _joined(sounds: Sequence[bytes]) -> tuple[np.ndarray, np.ndarray]:
    return np.frombuffer(bytearray().join(sounds), np.uint8), np.cumsum([0, *map(len, sounds)])


@compiled
def _tree(phones: np.ndarray, offsets: np.ndarray) -> tuple:
    """Of sorted pronunciations."""
    phone, depth = np.empty(len(phones), np.uint8), np.empty(len(phones), np.int32)
    after, ending = np.empty(len(phones), np.int32), np.empty(len(phones) + 1, np.int32)
    path, length, nodes = np.empty(MAX_PHONES, np.int32), 0, 0
    for entry in range(len(offsets) - 1):
        own, shared = phones[offsets[entry] : offsets[entry + 1]], 0
        while shared < min(length, len(own)) and phone[path[shared]] == own[shared]:
            shared += 1
        after[path[shared:length]] = nodes
        for place in range(shared, len(own)):
            phone[nodes], depth[nodes], ending[nodes], path[place] = own[place], place + 1, entry, nodes
            nodes += 1
        length = len(own)
    after[path[:length]], ending[nodes] = nodes, len(offsets) - 1
    return phone[:nodes], depth[:nodes], after[:nodes], ending[: nodes + 1]


@compiled
def _search(
    phone: np.ndarray,
    depth: np.ndarray,
    after: np.ndarray,
    ending: np.ndarray,
    entries: np.ndarray,
    heard: np.ndarray,
    offsets: np.ndarray,
    doubtful: np.ndarray,
    table: np.ndarray,
) -> np.ndarray:
    """A row a `Match`."""
    found, count = np.empty((KEPT * len(doubtful), 3), np.int64), 0
    grid = np.full((MAX_PHONES + 1, MAX_PHONES + DRIFT + 2), FAR)  # by depth, and by the phones heard so far
    for first in range(len(doubtful)):
        end = first
        while end < min(first + MAX_WORDS, len(doubtful)) and offsets[end + 1] > offsets[end]:
            end += 1
        run, worst, node = heard[offsets[first] : offsets[end]], np.full(KEPT, FAR), 0
        slack, rise = (LOOSE_START, LOOSE) if doubtful[first : min(first + NEAR, end)].any() else (TIGHT_START, TIGHT)
        grid[0, 0] = 0
        for j in range(min(DRIFT, len(run))):
            grid[0, j + 1] = grid[0, j] + table[GAP, run[j]]
        while node < len(phone) and len(run):
            size = depth[node]
            if _filled(grid, size, phone[node], run, table) > min(slack + rise * size, MAX_COST):
                node = after[node]
                continue
            for last in range(first + 1, end + 1 if ending[node + 1] > ending[node] else 0):
                length = offsets[last] - offsets[first]
                rate = grid[size, length] / size if abs(length - size) <= DRIFT else FAR
                for entry in entries[ending[node] : ending[node + 1] if rate <= rise else 0]:
                    if rate < worst.max() and (rate <= TIGHT or doubtful[first:last].any()):
                        place = worst.argmax()  # the first unused one, or else the worst
                        worst[place], found[count + place] = rate, (first, last, entry)
            node += 1
        count += (worst < FAR).sum()
    return found[:count]


@compiled
def _filled(grid: np.ndarray, size: int, phone: int, run: np.ndarray, table: np.ndarray) -> float:
    """Fill a row of the edit-distance grid near its diagonal, and give its least cost."""
    least = left = FAR
    if size <= DRIFT:
        least = left = grid[size, 0] = grid[size - 1, 0] + table[phone, GAP]
    for j in range(max(size - DRIFT, 1), min(size + DRIFT, len(run)) + 1):
        changed = grid[size - 1, j - 1] + table[phone, run[j - 1]]
        left = min(changed, grid[size - 1, j] + table[phone, GAP], left + table[GAP, run[j - 1]])
        grid[size, j], least = left, min(least, left)
    return float(least)
