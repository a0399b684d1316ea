"""Detect hallucinated loops, in which a phrase is repeated more often than people repeat themselves."""

from collections.abc import Sequence
from typing import NamedTuple

MAX_PHRASE_TOKENS = 30
MIN_REPETITIONS = 3
MIN_LOOP_TOKENS = 8


class Loop(NamedTuple):
    """Says that tokens[first:last] repeat a phrase of `period` tokens."""

    first: int = 0
    last: int = 0
    period: int = 0


def longest_loop(tokens: Sequence[str]) -> Loop:
    """Return the longest loop, which is empty if there is none."""
    longest = Loop()
    if len(tokens) - len(set(tokens)) < MIN_LOOP_TOKENS // 2 + 1:
        return longest
    # A loop has the same three tokens at two places at least, which most texts do not.
    if len(set(zip(tokens, tokens[1:], tokens[2:], strict=False))) > len(tokens) - MIN_LOOP_TOKENS // 2 - 1:
        return longest
    for period in range(1, min(len(tokens) // MIN_REPETITIONS, MAX_PHRASE_TOKENS) + 1):
        length = period
        for last, (earlier, token) in enumerate(zip(tokens, tokens[period:], strict=False), period + 1):
            length = length + 1 if token == earlier else period
            if length >= max(MIN_REPETITIONS * period, MIN_LOOP_TOKENS) and length > longest.last - longest.first:
                longest = Loop(last - length, last, period)
    return longest


def loop_length(tokens: Sequence[str]) -> int:
    loop = longest_loop(tokens)
    return loop.last - loop.first
