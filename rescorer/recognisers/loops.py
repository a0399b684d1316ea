"""Hallucinated loops: a phrase again and again, more often than people repeat themselves."""

from collections.abc import Sequence

LONGEST_PHRASE = 30  # tokens
FEWEST_TURNS = 3
SHORTEST_LOOP = 8  # tokens


def looping(keys: Sequence[str]) -> int:
    """The length of the longest loop, or 0."""
    if len(keys) - len(set(keys)) < SHORTEST_LOOP // 2 + 1:
        return 0
    longest = 0
    for period in range(1, min(len(keys) // FEWEST_TURNS, LONGEST_PHRASE) + 1):
        length = period
        for earlier, key in zip(keys, keys[period:], strict=False):
            length = length + 1 if key == earlier else period
            if length >= max(FEWEST_TURNS * period, SHORTEST_LOOP):
                longest = max(longest, length)
    return longest
