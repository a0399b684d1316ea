"""Find a passage in a window of another recogniser's tokens (Smith and Waterman 1981).

This is plain Python, so that combining transcripts compiles nothing. It visits only the cells that can still win.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

MATCH, MISMATCH = 1.0, -0.4
GAP, LONGER_GAP = -0.6, -0.15  # A gap's later tokens cost less than its first, since recognisers drop whole phrases.
ROUNDING = 1e-9
Origin = tuple[int, int]  # An alignment begins at these places in the passage and in the window.
Cell = tuple[float, float, Origin]  # It holds a score, the score after one more skipped token, and the origin.


class LocalAlignment(NamedTuple):
    """It aligns passage[first:last] with window[begin:end]. Both ends are matches."""

    first: int
    last: int
    begin: int
    end: int


def best_local_alignment(
    passage: Sequence[str], window: Sequence[str], entry_costs: Sequence[float] | None = None
) -> LocalAlignment | None:
    """Give the best alignment with a positive score. `entry_costs` has the cost of starting at each window token."""
    size, entry_costs = len(passage), entry_costs or [0.0] * len(window)
    rows_of = defaultdict(list)
    for row, token in enumerate(passage, 1):
        rows_of[token].append(row)
    hopeless = -max(entry_costs, default=0.0) - ROUNDING  # Below this, starting anew is always better.
    nowhere: Cell = (hopeless - MATCH, hopeless - MATCH, (0, 0))
    top, best = 0.0, None
    before: dict[int, Cell] = {}  # These are the live cells of the previous column, by row.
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
