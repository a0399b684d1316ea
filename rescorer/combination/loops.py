"""Detect hallucinated loops, in which a phrase is repeated more often than people repeat themselves."""

from collections.abc import Sequence

MAX_PHRASE_TOKENS = 30
MIN_REPETITIONS = 3
MIN_LOOP_TOKENS = 8


def loop_length(tokens: Sequence[str]) -> int:
    """Return the length of the longest loop, or 0."""
    if len(tokens) - len(set(tokens)) < MIN_LOOP_TOKENS // 2 + 1:
        return 0
    longest = 0
    for period in range(1, min(len(tokens) // MIN_REPETITIONS, MAX_PHRASE_TOKENS) + 1):
        length = period
        for earlier, token in zip(tokens, tokens[period:], strict=False):
            length = length + 1 if token == earlier else period
            if length >= max(MIN_REPETITIONS * period, MIN_LOOP_TOKENS):
                longest = max(longest, length)
    return longest
