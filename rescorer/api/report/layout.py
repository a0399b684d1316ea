"""Choose where the page shows a long result as several lines."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from rescorer.core.records import TimeSpan
from rescorer.core.text.sentences import sentence_ranges, split_punctuation

MAX_LINE_WORDS = 40  # A longer result is shown in sentences, and a longer sentence in clauses.
MIN_LINE_WORDS = 4  # A shorter sentence shares the next one's line.
PARAGRAPH_WORDS = 80
COMMA_SECONDS = 0.5  # A comma is as good a place for a break as a pause of this length.


def line_starts(words: Sequence[str], times: Sequence[TimeSpan] | None, marks: Sequence[dict[str, Any]]) -> list[int]:
    """List the words that open a line, apart from the first. None is inside a mark."""
    if len(words) <= MAX_LINE_WORDS:
        return []
    inside = {place for mark in marks for place in range(mark["first"] + 1, mark["last"])}
    edges = [0]
    for sentence in sentence_ranges(words):
        if sentence.stop == len(words) or len(range(edges[-1], sentence.stop)) >= MIN_LINE_WORDS:
            edges += [place for place in _clause_starts(words, times, edges[-1], sentence.stop) if place not in inside]
            edges += [] if sentence.stop in inside else [sentence.stop]
    return edges[1:-1]


def _clause_starts(words: Sequence[str], times: Sequence[TimeSpan] | None, first: int, last: int) -> Iterator[int]:
    """Cut a long sentence about evenly, each time at the best comma or pause nearby."""
    count = math.ceil((last - first) / MAX_LINE_WORDS)
    reach = (last - first) // count // 3
    for even in (first + (last - first) * number // count for number in range(1, count)):

        def merit(place: int, even: int = even) -> tuple[float, int]:
            pause = times[place][0] - times[place - 1][1] if times else 0.0
            return pause + COMMA_SECONDS * bool(split_punctuation(words[place - 1]).closing), -abs(place - even)

        yield max(range(even - reach, even + reach + 1), key=merit)


def paragraph_starts(starts: Sequence[int]) -> list[int]:
    """Choose the lines that have some space above them."""
    return [later for earlier, later in pairwise([0, *starts]) if earlier // PARAGRAPH_WORDS < later // PARAGRAPH_WORDS]
