"""Find a passage in a window of another recogniser's tokens (Smith and Waterman 1981).

This is plain Python, so that combining transcripts compiles nothing. It visits only the cells that can still win.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from rapidfuzz.distance import Indel, MatchingBlock

MATCH, MISMATCH = 1.0, -0.4
GAP, LONGER_GAP = -0.6, -0.15  # A gap's later tokens cost less than its first, since recognisers drop whole phrases.
ROUNDING = 1e-9
# A passage this long takes the shortcut, if this share of it matches in runs of at least this many tokens.
MIN_SHORTCUT_TOKENS, MIN_RUN_SHARE, RUN_TOKENS = 16, 0.4, 5
END_SLACK = 20  # Each end is then sought within this many further tokens of the window.
Origin = tuple[int, int]  # An alignment begins at these places in the passage and in the window.
Cell = tuple[float, float, Origin]  # A score, the score after one more skipped token, and the origin.


class LocalAlignment(NamedTuple):
    """Aligns passage[first:last] with window[begin:end]. Both ends are matches."""

    first: int
    last: int
    begin: int
    end: int


def best_local_alignment(
    passage: Sequence[str], window: Sequence[str], entry_costs: Sequence[float] | None = None
) -> LocalAlignment | None:
    """Give the best alignment with a positive score. `entry_costs` has the cost of starting at each window token.

    Where most of a passage matches in long runs, only its two ends are in doubt, and the middle is not searched.
    """
    entry_costs = entry_costs or [0.0] * len(window)
    runs = _long_runs(passage, window)
    if not runs:
        return _searched(passage, window, entry_costs)
    head, tail = runs[0], runs[-1]
    start = max(head.b - head.a - END_SLACK, 0)
    stop = tail.b + len(passage) - tail.a + END_SLACK
    head_window = slice(start, head.b + RUN_TOKENS)
    opening = _searched(passage[: head.a + RUN_TOKENS], window[head_window], entry_costs[head_window])
    own_rest, window_rest = tail.a + tail.size - RUN_TOKENS, tail.b + tail.size - RUN_TOKENS
    closing = _searched(passage[own_rest:], window[window_rest:stop], [0.0] * (stop - window_rest))
    if opening is None or closing is None or opening.last < head.a + RUN_TOKENS or closing.first > 0:
        return _searched(passage, window, entry_costs)
    return LocalAlignment(opening.first, own_rest + closing.last, start + opening.begin, window_rest + closing.end)


def _long_runs(passage: Sequence[str], window: Sequence[str]) -> list[MatchingBlock]:
    """Return the long runs of matches, if they cover much of the passage and lie close together in the window."""
    if len(passage) < MIN_SHORTCUT_TOKENS:
        return []
    runs = [run for run in Indel.opcodes(passage, window).as_matching_blocks() if run.size >= RUN_TOKENS]
    if sum(run.size for run in runs) < MIN_RUN_SHARE * len(passage):
        return []
    drifts = [run.b - run.a for run in runs]
    return runs if all(abs(later - earlier) <= END_SLACK for earlier, later in pairwise(drifts)) else []


def _searched(passage: Sequence[str], window: Sequence[str], entry_costs: Sequence[float]) -> LocalAlignment | None:
    size = len(passage)
    rows_of = defaultdict(list)
    for row, token in enumerate(passage, 1):
        rows_of[token].append(row)
    hopeless = -max(entry_costs, default=0.0) - ROUNDING  # Below this, starting anew is always better.
    nowhere: Cell = (hopeless - MATCH, hopeless - MATCH, (0, 0))
    top, best = 0.0, None
    before: dict[int, Cell] = {}  # The live cells of the previous column, by row.
    for column, token in enumerate(window):
        matches = rows_of.get(token, ())
        cells: dict[int, Cell] = {}
        row, fresh = 0, MATCH - entry_costs[column]
        for next_row in sorted({*matches, *before}):
            row = max(row, next_row)
            while row <= size and (row == next_row or row - 1 in cells or row - 1 in before):
                score, _, origin = before.get(row - 1, nowhere)
                if row in matches:
                    score += MATCH
                    if fresh > score:
                        score, origin = fresh, (row - 1, column)
                    if score > top:
                        top, best = score, LocalAlignment(origin[0], row, origin[1], column + 1)
                else:
                    score += MISMATCH
                gap = GAP
                for _, after_gap, gap_origin in (before.get(row, nowhere), cells.get(row - 1, nowhere)):
                    if after_gap > score:
                        score, origin, gap = after_gap, gap_origin, LONGER_GAP
                if score > hopeless and score + MATCH * (size - row) > top - ROUNDING:
                    cells[row] = score, score + gap, origin
                row += 1
        before = cells
    return best
